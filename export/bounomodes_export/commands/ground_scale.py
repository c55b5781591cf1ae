"""The options by which `bnm detect` and `bnm teach` know how much ground a picture shows."""

import math
from pathlib import Path
from typing import NamedTuple

import click

from bounomodes.errors import InputError
from bounomodes.flight.mapping.optics import PI_CAMERA_FOV_DEG, footprint_m
from bounomodes.mission import AUTOPILOT_FENCE, FieldSettings, Mission, load_mission

mission_file = click.option(
    "--mission",
    "mission_file",
    metavar="FILE",
    type=Path,
    help="Take its sensor, height and cells.",
)
width_m = click.option(
    "--width-m",
    type=click.FloatRange(0.1, 10_000),
    help="The ground across a picture. Default: what the camera sees.",
)
mask_colour = click.option(
    "--mask-colour", metavar="#RRGGBB", help="The colour of trouble in the mask. Default: light."
)


class GroundScale(NamedTuple):
    """A picture's width, in a mission's terms."""

    mission: Mission
    cells_across: float
    frames_across: float


def ground_scale(mission_file: Path | None, width_m: float | None) -> GroundScale:
    if width_m is not None and math.isnan(width_m):
        raise InputError("--width-m: expected a number")
    mission = (
        load_mission(mission_file) if mission_file else Mission(FieldSettings(AUTOPILOT_FENCE))
    )
    frame_m, _ = footprint_m(mission.sensor.fov_deg or PI_CAMERA_FOV_DEG, mission.flight.altitude_m)
    width_m = width_m or frame_m
    return GroundScale(mission, width_m / mission.field.cell_m, width_m / frame_m)
