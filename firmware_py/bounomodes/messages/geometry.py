"""Lays a field out: its grid, area and keep-out zones, in the form that a journal stores."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError
from bounomodes.field.boundary import Field
from bounomodes.field.frame import Frame
from bounomodes.field.grid import MAX_CELLS, Grid, unit_vector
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


def net_area(field: Field, frame: Frame) -> BaseGeometry:
    """The field less its holes and exclusion zones, in metres."""
    keep_out = shapely.union_all([frame.project(zone).buffer(0) for zone in field.keep_out])
    return frame.project(field.outline).buffer(0).difference(keep_out)


def lay_grid(field: Field, cell_m: float, bearing_deg: float | None = None) -> Grid:
    """Cover a field, along `bearing_deg` or else the bearing that needs the fewest turns."""
    centre = field.outline.centroid
    lat, lon = round(centre.y, 7), round(centre.x, 7)
    area = net_area(field, Frame(lat, lon))
    if area.is_empty:
        raise InputError(f"field {field.name!r}: its exclusion zones cover all of it")
    if bearing_deg is None:
        bearing_deg = _fewest_turns_bearing_deg(area, cell_m)
    east, north = unit_vector(bearing_deg)
    x, y = shapely.get_coordinates(area).T
    along, down = x * east + y * north, x * north - y * east
    # A sliver of under 2% of a cell is projection error, and earns no row of its own.
    cols, rows = (max(1, math.ceil(np.ptp(side) / cell_m - 0.02)) for side in (along, down))
    if rows * cols > MAX_CELLS:
        raise InputError(
            f"field.cell_m: {cell_m:g} m cells make a {rows:,} x {cols:,} grid, "
            f"over the limit of {MAX_CELLS:,} cells; use larger cells"
        )
    left = float(along.min() + along.max() - cols * cell_m) / 2
    top = float(down.min() + down.max() - rows * cell_m) / 2
    corner_m = (round(left * east + top * north, 3), round(left * north - top * east, 3))
    return Grid(lat, lon, corner_m, bearing_deg, cell_m, rows, cols)


def _fewest_turns_bearing_deg(area: BaseGeometry, cell_m: float) -> float:
    """Passes end where they meet an edge, so turns go with the edges' extent across them."""
    parts = shapely.get_parts(area.simplify(cell_m / 2))
    rings = shapely.get_rings([part for part in parts if isinstance(part, Polygon)])
    edges = np.concatenate([np.diff(shapely.get_coordinates(ring), axis=0) for ring in rings])
    # The least extent always lies along some edge. Due east comes first, and so wins a near tie.
    bearings = np.unique(np.degrees(np.arctan2(edges[:, 0], edges[:, 1])).round(1) % 180)
    candidates = [90.0, *(round(float(bearing), 1) for bearing in bearings)]
    extents = [np.abs(edges @ unit_vector(bearing + 90)).sum() for bearing in candidates]
    return 90.0 if extents[0] <= min(extents) * 1.001 else candidates[int(np.argmin(extents))]
