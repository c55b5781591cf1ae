"""A mission's field, set up for a rehearsal: its ground truth, a home and a fence."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from bounomodes.field.boundary import Field
from bounomodes.field.fence import FenceItem
from bounomodes.field.grid import Grid
from bounomodes.link.codec import mavlink
from bounomodes.messages.geometry import from_rings, lay_out
from bounomodes.mission import Mission
from bounomodes.preview.outlook import default_home
from bounomodes_sim.generators import epidemic
from bounomodes_sim.sitl.camera.imagery import Imagery
from bounomodes_sim.sitl.ground_truth import GroundTruth

EXAMPLE_MISSION = Path(__file__).parent.parent / "example" / "mission.toml"
EXAMPLE_CAMERA_MISSION = EXAMPLE_MISSION.with_name("camera.toml")
EPIDEMIC_DAY = 11


@dataclass(frozen=True)
class Scene:
    """The simulated field."""

    grid: Grid
    area: BaseGeometry  # in the grid's metres
    keep_out: BaseGeometry
    ground_truth: GroundTruth
    home: tuple[float, float]  # latitude and longitude
    imagery: Imagery | None = None  # what a camera sees
    ortho_digest: str = ""
    truth_known: bool = True  # False for an ortho with no map


def set_scene(
    field: Field,
    mission: Mission,
    health: NDArray[np.floating[Any]] | None = None,
    home: tuple[float, float] | None = None,
    seed: int = 0,
) -> Scene:
    """With no `health` map, an epidemic is grown at the size of the cells."""
    survey, keep_out_m = lay_out(field, mission.field)
    grid, area = survey.grid, from_rings(survey.area_m)
    frame = grid.frame()
    if health is None:
        west, south, east, north = area.bounds
        rows, cols = (max(round(side / grid.cell_m), 4) for side in (north - south, east - west))
        health = epidemic((rows, cols), EPIDEMIC_DAY, seed)
    home = home or frame.to_lat_lon(default_home(field, mission)[1])
    home = round(home[0], 7), round(home[1], 7)
    return Scene(grid, area, from_rings(keep_out_m), GroundTruth(health, frame, area), home)


def fence_items(field: Field) -> list[FenceItem]:
    """A field as an inclusion polygon and exclusion polygons."""
    zones = [
        (mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION, field.outline),
        *((mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION, zone) for zone in field.keep_out),
    ]
    return [
        (command, len(zone.exterior.coords) - 1.0, round(lat, 7), round(lon, 7))
        for command, zone in zones
        for lon, lat, *_ in zone.exterior.coords[:-1]
    ]
