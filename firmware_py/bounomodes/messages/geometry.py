"""A field's grid, area and keep-out zones, in the form that a journal stores."""

from typing import NamedTuple

import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes.field.boundary import Field
from bounomodes.field.layout import lay_grid, net_area
from bounomodes.messages.records import Rings, Survey
from bounomodes.mission import FieldSettings


class SurveyGeometry(NamedTuple):
    """The ground to survey and the ground to keep out of, in the grid's metres."""

    survey: Survey
    keep_out_m: tuple[Rings, ...]


def lay_out(field: Field, settings: FieldSettings) -> SurveyGeometry:
    grid = lay_grid(field, settings.cell_m, settings.sweep_bearing_deg)
    frame = grid.frame()
    keep_out = shapely.union_all([frame.project(zone).buffer(0) for zone in field.keep_out])
    survey = Survey(field.name, grid, _to_rings(net_area(field, frame)))
    return SurveyGeometry(survey, _to_rings(keep_out))


def from_rings(polygons: tuple[Rings, ...]) -> BaseGeometry:
    return shapely.union_all([Polygon(rings[0], rings[1:]).buffer(0) for rings in polygons])


def _to_rings(region: BaseGeometry) -> tuple[Rings, ...]:
    return tuple(
        tuple(
            tuple((round(x, 3), round(y, 3)) for x, y, *_ in ring.coords)
            for ring in (part.exterior, *part.interiors)
        )
        for part in shapely.get_parts(region)
        if isinstance(part, Polygon)
    )
