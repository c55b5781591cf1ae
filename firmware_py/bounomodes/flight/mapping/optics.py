"""The height of a mission's sweep, and what its sensor sees from a height in level flight."""

import math

from bounomodes.mission import Mission, SensorSettings
from bounomodes.planning.factory import MAX_SWATH

CAMERA_SCHEME = "camera:"
PI_CAMERA_FOV_DEG = (66.0, 41.0)  # Camera Module 3
DETECTOR_WIDTH_PX = 640  # a colour detector looks at the picture at about this width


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


def sweep_height_m(mission: Mission) -> float:
    return mission.flight.altitude_m


def swath_cells(mission: Mission, height_m: float) -> int:
    """The whole cells across a pass. It is odd, since the aircraft flies over a row's middle."""
    sensor = mission.sensor
    if (fov_deg := field_of_view_deg(sensor)) is None:
        return 1
    left_deg, right_deg = (
        max(-sensor.max_aside_deg, min(sensor.max_aside_deg, edge_deg + sensor.mount_deg[1]))
        for edge_deg in (-max(fov_deg) / 2, max(fov_deg) / 2)
    )
    slope = math.tan(math.radians(right_deg)) - math.tan(math.radians(left_deg))
    cells = math.floor(height_m * slope / mission.field.cell_m + 1e-6)
    cells = min(cells, MAX_SWATH)
    return max(cells - 1 + cells % 2, 1)


def survey_heading_deg(sensor: SensorSettings, rows_deg: float, now_deg: float) -> float:
    """The heading to hold, which lays the picture's wider side across the passes.

    Two headings do that, and the copter flies as well backwards, so it takes the nearer.
    """
    across_deg, along_deg = field_of_view_deg(sensor) or (0, 0)
    wanted_deg = rows_deg - sensor.mount_deg[2] + (90 if along_deg > across_deg else 0)
    return round(now_deg + (wanted_deg - now_deg + 90) % 180 - 90, 1) % 360
