"""How much ground a picture at the desk shows, and how many pixels a flight would have of it."""

import math
import warnings
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from bounomodes.errors import InputError
from bounomodes.flight.mapping import optics
from bounomodes.messages.events import PixelRange
from bounomodes.mission import Mission, SensorSettings
from bounomodes.sensors.camera.photo_file import read_pose
from bounomodes_export.models.detector.pictures import Note

COARSE = 0.8  # of the pixels that `smallest_cm` needs


class GroundScale(NamedTuple):
    """A picture's width on the ground, and the camera and height that it is judged for."""

    across_m: float
    sensor: SensorSettings
    height_m: float
    assumed: bool  # neither the user nor the picture said how wide it is

    @property
    def frames_across(self) -> float:
        return self.across_m / optics.ground_across_m(self.sensor, self.height_m)

    def flown_px(self, taught: PixelRange | None = None) -> float:
        """The pixels across it that the detector has in flight, if there is time."""
        return self.frames_across * optics.best_width_px(self.sensor, self.height_m, taught)

    def note_if_coarse(self, picture: Path, width_px: int, note: Note) -> None:
        if self.sensor.smallest_cm and width_px < COARSE * self.flown_px():
            flown = f"a flight has {self.flown_px():,.0f}"
            note(f"{picture}: {width_px:,} pixels across are used, and {flown}")


def ground_scale(mission: Mission, picture: Path, width_m: float | None) -> GroundScale:
    """A survey's own photograph says how high it was taken. Another is taken to be the sweep's."""
    if width_m is not None and math.isnan(width_m):
        raise InputError("--width-m: expected a number")
    sensor = replace(mission.sensor, fov_deg=mission.sensor.fov_deg or optics.PI_CAMERA_FOV_DEG)
    height_m = mission.flight.highest_m
    if mission.flight.altitude_m == "auto":
        height_m = min(height_m, optics.pixel_ceiling_m(sensor, optics.nominal_camera(sensor)))
    with warnings.catch_warnings(action="ignore"):  # Pillow's limit of pixels is below ours
        pose = read_pose(picture)
    if pose:
        height_m, sensor = pose.height_m, replace(sensor, fov_deg=pose.fov_deg)
    across_m = width_m or optics.ground_across_m(sensor, height_m)
    return GroundScale(across_m, sensor, height_m, assumed=not (pose or width_m))
