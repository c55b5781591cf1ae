"""All that a supervisor starts from. It heads the journal, so a replay needs nothing else."""

import msgspec
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes import __version__
from bounomodes.field.boundary import Field
from bounomodes.field.fence import FenceItem
from bounomodes.field.frame import Point
from bounomodes.field.grid import lay_grid, net_area
from bounomodes.journal.records import FORMAT, Entry, Survey
from bounomodes.mission import FieldSettings, Mission

Rings = tuple[tuple[Point, ...], ...]


class Briefing(msgspec.Struct, frozen=True):
    """What the autopilot has told of itself."""

    system_id: int
    is_arducopter: bool
    params: dict[str, float]
    fence: tuple[FenceItem, ...]
    fence_on: bool = False  # a command or an RC switch turns it on without FENCE_ENABLE


class Recall(msgspec.Struct, frozen=True, omit_defaults=True):
    """What earlier flights of this survey left behind."""

    cells: tuple[tuple[int, int, bool], ...] = ()  # row, col, anomalous
    takeoff_s: float | None = None  # if the last flight may still be in the air


class Setup(Entry, frozen=True, tag="setup", omit_defaults=False):
    mission: Mission
    survey: Survey
    keep_out_m: tuple[Rings, ...]
    briefing: Briefing
    recall: Recall = Recall()
    may_arm: bool = False
    policy_sha256: str | None = None
    gps_unix_s: float | None = None
    format: int = FORMAT
    version: str = __version__


def lay_out(field: Field, settings: FieldSettings) -> tuple[Survey, tuple[Rings, ...]]:
    """A field's grid, area and keep-out zones, in the form that a journal stores."""
    grid = lay_grid(field, settings.cell_m, settings.sweep_bearing_deg)
    frame = grid.frame()
    keep_out = shapely.union_all([frame.project(zone).buffer(0) for zone in field.keep_out])
    return Survey(field.name, grid, _to_rings(net_area(field, frame))), _to_rings(keep_out)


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
