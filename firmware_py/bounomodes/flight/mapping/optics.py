"""The height of a mission's sweep, and what its sensor sees from a height in level flight."""

import math
from typing import NamedTuple

from bounomodes.messages.events import Camera
from bounomodes.mission import CAMERA_SCHEME, Mission, SensorSettings

# The share of a picture's width that overlaps the next pass. A crosswind rolls a fixed camera.
FIXED_SIDELAP, GIMBAL_SIDELAP = 0.2, 0.05
PI_CAMERA_FOV_DEG = (66.0, 41.0)  # Camera Module 3
DETECTOR_WIDTH_PX = 640  # a colour detector looks at the picture at about this width
PIXELS_ACROSS_SMALLEST = 5
BLUR_PX = 1.5  # the most that a sharp picture moves while it is exposed


class Framing(NamedTuple):
    """What the camera must know of the flight, to choose its resolution and when to look."""

    height_m: float  # above the ground
    speed_m_s: float  # the fastest that the aircraft may fly there
    close: bool = False  # near the place of a close look, where a full picture is wanted soon


class Swath(NamedTuple):
    """The cells that are sure to be seen round the aircraft."""

    across: int  # the passes
    along: int


class Ceiling(NamedTuple):
    """The highest that a sweep may be, and what sets that, in the pilot's words."""

    height_m: float
    cause: str


def nominal_camera(sensor: SensorSettings) -> Camera:
    """The camera that a plan at the desk assumes."""
    return Camera(sensor.width_px, s_per_megapixel=0.0, exposure_s=0.001)


def camera_ceiling(mission: Mission, camera: Camera) -> Ceiling:
    """The greatest height above the ground at which `smallest_cm` is seen at the flight's speed."""
    sensor, fov_deg = mission.sensor, field_of_view_deg(mission.sensor)
    if sensor.smallest_cm is None or fov_deg is None:
        return Ceiling(math.inf, "")
    across_m = camera.width_px * sensor.smallest_cm / 100 / PIXELS_ACROSS_SMALLEST
    return Ceiling(across_m / footprint_m(fov_deg, 1)[0], "sensor.smallest_cm")


def smallest_seen_cm(sensor: SensorSettings, camera: Camera, height_m: float) -> float:
    """The width of the smallest thing that the detector is sure to see from a height."""
    width_px = camera.width_px if sensor.smallest_cm else DETECTOR_WIDTH_PX
    across_m = footprint_m(field_of_view_deg(sensor) or (0, 0), height_m)[0]
    return max(100 * PIXELS_ACROSS_SMALLEST * across_m / width_px, sensor.smallest_cm or 0)


def sharp_m_s(sensor: SensorSettings, camera: Camera, height_m: float) -> float:
    """The fastest flight at which a picture of full resolution is still sharp."""
    across_m = footprint_m(field_of_view_deg(sensor) or (0, 0), height_m)[0]
    return BLUR_PX * across_m / camera.width_px / max(camera.exposure_s, 1e-5)


def uses_camera(sensor: SensorSettings) -> bool:
    return sensor.url.startswith(CAMERA_SCHEME)


def field_of_view_deg(sensor: SensorSettings) -> tuple[float, float] | None:
    """The angles across and along the picture. None for a sensor that reads one point."""
    return sensor.fov_deg or (PI_CAMERA_FOV_DEG if uses_camera(sensor) else None)


def needs_attitude(sensor: SensorSettings) -> bool:
    """Whether what the sensor sees depends on how the aircraft is turned."""
    return sensor.mount == "fixed" or any(sensor.mount_deg[:2]) or bool(field_of_view_deg(sensor))


def footprint_m(fov_deg: tuple[float, float], height_m: float) -> tuple[float, float]:
    """The ground across and along a picture that is taken straight down."""
    across_m, along_m = (2 * height_m * math.tan(math.radians(angle / 2)) for angle in fov_deg)
    return across_m, along_m


def swath_cells(mission: Mission, height_m: float) -> int:
    """The whole cells across a pass. It is odd, since the aircraft flies over a row's middle."""
    sensor, flight = mission.sensor, mission.flight
    if (fov_deg := field_of_view_deg(sensor)) is None:
        return 1
    left_deg, right_deg = (
        max(-sensor.max_aside_deg, min(sensor.max_aside_deg, edge_deg + sensor.mount_deg[1]))
        for edge_deg in (-max(fov_deg) / 2, max(fov_deg) / 2)
    )
    slope = math.tan(math.radians(right_deg)) - math.tan(math.radians(left_deg))
    if flight.altitude_m == "auto" or sensor.smallest_cm:  # these promise to leave no gaps
        slope *= 1 - (FIXED_SIDELAP if sensor.mount == "fixed" else GIMBAL_SIDELAP)
    return _odd_cells(height_m * slope, mission)


def swath_of(mission: Mission, height_m: float) -> Swath | None:
    """What is seen from a height. None for a sensor that reads one point."""
    if (fov_deg := field_of_view_deg(mission.sensor)) is None:
        return None
    # At a pass's end, a fixed camera may be leaning away from the edge.
    along_m = min(footprint_m(fov_deg, height_m)) * (0.5 if mission.sensor.mount == "fixed" else 1)
    across = swath_cells(mission, height_m)
    return Swath(across, min(_odd_cells(along_m, mission), across))


def _odd_cells(width_m: float, mission: Mission) -> int:
    cells = math.floor(width_m / mission.field.cell_m + 1e-6)
    return max(cells - 1 + cells % 2, 1)


def survey_heading_deg(sensor: SensorSettings, rows_deg: float, now_deg: float) -> float:
    """The heading to hold, which lays the picture's wider side across the passes.

    Two headings do that, and the copter flies as well backwards, so it takes the nearer.
    """
    across_deg, along_deg = field_of_view_deg(sensor) or (0, 0)
    wanted_deg = rows_deg - sensor.mount_deg[2] + (90 if along_deg > across_deg else 0)
    return round(now_deg + (wanted_deg - now_deg + 90) % 180 - 90, 1) % 360
