"""The height of a mission's sweep, and what its sensor sees from a height in level flight."""

import math
from typing import NamedTuple

from bounomodes.messages.events import Camera, PixelRange
from bounomodes.mission import CAMERA_SCHEME, Mission, SensorSettings

# The share of a picture's width that overlaps the next pass. A crosswind rolls a fixed camera.
FIXED_SIDELAP, GIMBAL_SIDELAP = 0.2, 0.05
PI_CAMERA_FOV_DEG = (66.0, 41.0)  # Camera Module 3
DETECTOR_WIDTH_PX = 640  # a colour detector looks at the picture at about this width
PIXELS_ACROSS_SMALLEST = 5  # with fewer, `benchmarks/detectors.py` loses some small weeds
BLUR_PX = 1.5  # the most that a sharp picture moves while it is exposed
LEAN_DEG = 25.0  # of a copter that brakes or speeds up
LOW_M = 30.0  # up to here, a camera with no `smallest_cm` takes all the pictures that it can
SHORTEST_PERIOD_S, CLOSE_PERIOD_S, LONGEST_PERIOD_S = 0.2, 0.5, 4.0
BUSY_SHARE = 0.8  # of the time between two pictures, that scoring one may take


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


def nominal_camera(sensor: SensorSettings, taught: PixelRange | None = None) -> Camera:
    """The camera that a plan at the desk assumes."""
    return Camera(sensor.width_px, s_per_megapixel=0.0, exposure_s=0.001, taught=taught)


def camera_ceiling(mission: Mission, camera: Camera) -> Ceiling:
    """The greatest height above the ground at which the detector gets the detail it needs."""
    sensor = mission.sensor
    if not needs_detail(sensor, camera.taught) or field_of_view_deg(sensor) is None:
        return Ceiling(math.inf, "")
    need = "the taught scale" if range_decides(sensor, camera.taught) else "sensor.smallest_cm"
    cause = "the Pi's memory" if camera.short_of_memory else need
    return min(
        Ceiling(pixel_ceiling_m(sensor, camera), cause),
        Ceiling(detector_ceiling_m(mission, camera), "the detector's speed"),
    )


def needs_detail(sensor: SensorSettings, taught: PixelRange | None) -> bool:
    """Whether a greater height calls for more pixels."""
    return bool(sensor.smallest_cm or taught)


def range_decides(sensor: SensorSettings, taught: PixelRange | None) -> bool:
    """Whether the detector's range calls for finer pixels than `smallest_cm` does."""
    return _needed_cm(sensor, taught) < _needed_cm(sensor, None)


def pixel_ceiling_m(sensor: SensorSettings, camera: Camera) -> float:
    """The greatest height at which the camera has pixels enough."""
    return _needed_cm(sensor, camera.taught) / _smallest_cm(sensor, camera.width_px, 1)


def detector_ceiling_m(mission: Mission, camera: Camera) -> float:
    """The greatest height at which the detector keeps up with the flight, at the detail it needs.

    A picture's pixels grow with the square of the height, and the time for it with the height.
    """
    sensor = mission.sensor
    if not needs_detail(sensor, camera.taught) or not camera.s_per_megapixel:
        return math.inf
    # These three are from 1 m up.
    width_px = _smallest_cm(sensor, 1, 1) / _needed_cm(sensor, camera.taught)
    needed_s = camera.s_per_megapixel * megapixels(sensor, width_px) / BUSY_SHARE
    period_s = frame_step_m(sensor, 1) / mission.flight.speed_m_s
    return min(period_s / needed_s, math.sqrt(LONGEST_PERIOD_S / needed_s))


def smallest_seen_cm(sensor: SensorSettings, camera: Camera, height_m: float) -> float:
    """The width of the smallest thing that the detector is sure to see from a height."""
    width_px = camera.width_px
    if not sensor.smallest_cm:
        scored_px = detector_width_px(sensor, height_m, camera.taught)
        width_px = min(width_px, scored_px) if camera.taught else scored_px
    return max(_smallest_cm(sensor, width_px, height_m), sensor.smallest_cm or 0)


def sharp_m_s(camera: Camera, pixel_m: float) -> float:
    """The fastest flight at which pixels of that size on the ground are still sharp."""
    return BLUR_PX * pixel_m / max(camera.exposure_s, 1e-5)


def detector_width_px(
    sensor: SensorSettings, height_m: float, taught: PixelRange | None = None
) -> int:
    """The width of picture that the detector needs from a height, whatever the camera has."""
    if not needs_detail(sensor, taught):
        return DETECTOR_WIDTH_PX
    return max(math.ceil(_smallest_cm(sensor, 1, height_m) / _needed_cm(sensor, taught)), 1)


def best_width_px(sensor: SensorSettings, height_m: float, taught: PixelRange | None) -> int:
    """The width that it gets if there is time: a network does best at its pictures' own scale."""
    taught_px = 100 * ground_across_m(sensor, height_m) / taught.finest_cm if taught else 0
    return max(detector_width_px(sensor, height_m, taught), round(taught_px))


def scored_megapixels(sensor: SensorSettings, camera: Camera, height_m: float) -> float:
    width_px = detector_width_px(sensor, height_m, camera.taught)
    return megapixels(sensor, min(width_px, camera.width_px))


def frame_step_m(sensor: SensorSettings, height_m: float) -> float:
    """The way flown between two pictures.

    In steady flight all ground is in two pictures at least. A fixed camera takes more, so that
    it leaves no gap if it swings forward by `LEAN_DEG` from one picture to the next.
    """
    half_deg = min(min(field_of_view_deg(sensor) or (0, 0)) / 2, sensor.max_aside_deg)
    ahead = math.tan(math.radians(half_deg))
    swung = math.tan(math.radians(half_deg - _lean_deg(sensor) / 2))
    # A narrow lens swings clear of its last picture at any step, but takes several to do so.
    return height_m * min(max(2 * swung, 0.4 * ahead), ahead)


def frame_period_s(sensor: SensorSettings, framing: Framing) -> float:
    """The time from one picture to the next, in whole tenths of a second."""
    if framing.close:
        return CLOSE_PERIOD_S
    if sensor.smallest_cm is None and framing.height_m <= LOW_M:
        return SHORTEST_PERIOD_S
    period_s = frame_step_m(sensor, framing.height_m) / max(framing.speed_m_s, 0.01)
    return min(max(math.floor(10 * period_s) / 10, SHORTEST_PERIOD_S), LONGEST_PERIOD_S)


def ground_across_m(sensor: SensorSettings, height_m: float) -> float:
    return footprint_m(field_of_view_deg(sensor) or (0, 0), height_m)[0]


def _needed_cm(sensor: SensorSettings, taught: PixelRange | None) -> float:
    """The smallest thing that a picture must show, for the mission's sake or the detector's."""
    in_range_cm = PIXELS_ACROSS_SMALLEST * taught.coarsest_cm if taught else math.inf
    return min(sensor.smallest_cm or math.inf, in_range_cm)


def _smallest_cm(sensor: SensorSettings, width_px: float, height_m: float) -> float:
    """What a picture of that width shows. A camera that leans is further from what it sees."""
    lean_deg = min(_lean_deg(sensor) + math.hypot(*sensor.mount_deg[:2]), sensor.max_aside_deg)
    across_m = ground_across_m(sensor, height_m / math.cos(math.radians(lean_deg)))
    return 100 * PIXELS_ACROSS_SMALLEST * across_m / width_px


def _lean_deg(sensor: SensorSettings) -> float:
    return LEAN_DEG if sensor.mount == "fixed" else 0.0


def megapixels(sensor: SensorSettings, width_px: float) -> float:
    across, along = footprint_m(field_of_view_deg(sensor) or PI_CAMERA_FOV_DEG, 1)
    return width_px**2 * along / across / 1e6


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
    return odd_cells(height_m * slope, mission)


def swath_of(mission: Mission, height_m: float) -> Swath | None:
    """What is seen from a height. None for a sensor that reads one point."""
    if (fov_deg := field_of_view_deg(mission.sensor)) is None:
        return None
    # At a pass's end, a fixed camera may be leaning away from the edge.
    along_m = min(footprint_m(fov_deg, height_m)) * (0.5 if mission.sensor.mount == "fixed" else 1)
    across = swath_cells(mission, height_m)
    return Swath(across, min(odd_cells(along_m, mission), across))


def odd_cells(width_m: float, mission: Mission) -> int:
    cells = math.floor(width_m / mission.field.cell_m + 1e-6)
    return max(cells - 1 + cells % 2, 1)


def survey_heading_deg(sensor: SensorSettings, rows_deg: float, now_deg: float) -> float:
    """The heading to hold, which lays the picture's wider side across the passes.

    Two headings do that, and the copter flies as well backwards, so it takes the nearer.
    """
    across_deg, along_deg = field_of_view_deg(sensor) or (0, 0)
    wanted_deg = rows_deg - sensor.mount_deg[2] + (90 if along_deg > across_deg else 0)
    return round(now_deg + (wanted_deg - now_deg + 90) % 180 - 90, 1) % 360
