"""Where a sensor looks: from a point of its picture to the ground, and back.

A picture's coordinates run from -1 to 1, `right` to starboard and `up` toward the nose. The
ground is taken to be level, and the lens to be a pinhole.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounomodes.field.frame import Point
from bounomodes.flight.mapping.optics import field_of_view_deg, needs_attitude
from bounomodes.flight.vehicle import HISTORY, MAX_EXTRAPOLATION_S, Vehicle
from bounomodes.messages import events as ev
from bounomodes.mission import SensorSettings

MAX_GAP_S = 0.65  # between two attitudes; in any longer the aircraft may have rocked and returned
LOST_S = 2.0
LEAST_HEIGHT_M = 0.5

Matrix = NDArray[np.float64]
Angles = tuple[float, float, float]  # roll, pitch and yaw in degrees, as an autopilot gives them


class View(NamedTuple):
    """A sensor's place and direction at one moment."""

    point: Point
    height_m: float  # above the ground
    angles_deg: Angles  # of the sensor itself; all 0 looks straight down, its top to the north
    fov_deg: tuple[float, float]

    def rays(self, right: Any, up: Any) -> tuple[Any, Any, Any]:
        """The east, north and down parts of the directions through points of the picture."""
        north, east, down = (a * up + b * right + c for a, b, c in self._picture_to_ray())
        return east, north, down

    def ground(self, right: Any, up: Any) -> tuple[Any, Any]:
        """Points of the picture as metres east and north, for rays that point down."""
        east, north, down = self.rays(right, up)
        reach = self.height_m / np.maximum(down, 1e-6)
        return self.point[0] + east * reach, self.point[1] + north * reach

    def in_picture(self, east_m: Any, north_m: Any) -> tuple[Any, Any]:
        """Ground as right and up in the picture. What is out of it lies beyond -1 or 1."""
        north, east = north_m - self.point[1], east_m - self.point[0]
        up, right, depth = (
            a * north + b * east + c * self.height_m
            for a, b, c in np.linalg.inv(self._picture_to_ray())
        )
        depth = np.maximum(depth, 1e-6)
        return right / depth, up / depth

    def within(self, aside_deg: float, right: Any, up: Any) -> Any:
        """Whether the rays are no further than this from straight down."""
        east, north, down = self.rays(right, up)
        return np.hypot(east, north) <= down * math.tan(math.radians(aside_deg))

    def _picture_to_ray(self) -> Matrix:
        across, along = (math.tan(math.radians(angle / 2)) for angle in self.fov_deg)
        return _rotation(self.angles_deg) * (along, across, 1.0)


def sensor_view(sensor: SensorSettings, point: Point, height_m: float, attitude: Angles) -> View:
    """The view from an attitude. A gimbal takes out roll and pitch, and turns with the nose."""
    carrier = attitude if sensor.mount == "fixed" else (0.0, 0.0, attitude[2])
    forward, right, clockwise = sensor.mount_deg
    mount = _rotation((-right, forward, 0.0)) @ _rotation((0.0, 0.0, clockwise))
    angles_deg = _angles(_rotation(carrier) @ mount)
    return View(point, height_m, angles_deg, field_of_view_deg(sensor) or (0.0, 0.0))


def _rotation(angles_deg: Angles) -> Matrix:
    """From forward, right and down to north, east and down."""
    sr, sp, sy = (math.sin(math.radians(angle)) for angle in angles_deg)
    cr, cp, cy = (math.cos(math.radians(angle)) for angle in angles_deg)
    return np.array(
        [
            [cp * cy, sr * sp * cy - cr * sy, cr * sp * cy + sr * sy],
            [cp * sy, sr * sp * sy + cr * cy, cr * sp * sy - sr * cy],
            [-sp, sr * cp, cr * cp],
        ]
    )


def _angles(rotation: Matrix) -> Angles:
    roll = math.atan2(rotation[2, 1], rotation[2, 2])
    pitch = math.atan2(-rotation[2, 0], math.hypot(rotation[2, 1], rotation[2, 2]))
    yaw = math.atan2(rotation[1, 0], rotation[0, 0])
    return math.degrees(roll), math.degrees(pitch), math.degrees(yaw)


class ViewHistory:
    """Keeps attitudes and heights, so that a reading is placed by those of its exposure."""

    def __init__(self, vehicle: Vehicle, sensor: SensorSettings) -> None:
        self._vehicle, self._sensor = vehicle, sensor
        self.needed = needs_attitude(sensor)
        self.in_frames = False  # whether the latest reading was a frame
        self._attitudes: deque[ev.Attitude] = deque(maxlen=HISTORY)
        self._heights: deque[tuple[float, float]] = deque(maxlen=HISTORY)

    def on_event(self, event: ev.Event) -> None:
        match event:
            case ev.Attitude() if event.time_s > self.known_until_s:
                self._attitudes.append(event)
            case ev.Position() if self.needed:
                height_m = self._vehicle.height_above_ground_m
                # With nothing to measure it, the ground is taken to be level with home.
                self._heights.append(
                    (event.time_s, event.altitude_m if height_m is None else height_m)
                )
            case ev.Reading() | ev.FrameReading():
                self.in_frames = isinstance(event, ev.FrameReading)

    @property
    def known_until_s(self) -> float:
        return self._attitudes[-1].time_s if self._attitudes else -math.inf

    @property
    def attitude_lost(self) -> bool:
        return self.needed and self._vehicle.now_s - self.known_until_s > LOST_S

    @property
    def heading_deg(self) -> float:
        return self._attitudes[-1].yaw_deg if self._attitudes else 0.0

    def view_at(self, time_s: float) -> View | None:
        """The view at a time, or None if the position, height or attitude then is not known."""
        point, attitude = self._vehicle.point_at(time_s), self._attitude_at(time_s)
        at_s, height_m = next((h for h in reversed(self._heights) if h[0] <= time_s), (0, 0))
        known = time_s - at_s <= MAX_EXTRAPOLATION_S and height_m >= LEAST_HEIGHT_M
        if point is None or attitude is None or not known:
            return None
        return sensor_view(self._sensor, point, height_m, attitude)

    def _attitude_at(self, time_s: float) -> Angles | None:
        after = None
        for before in reversed(self._attitudes):
            if before.time_s == time_s:
                return before.angles_deg
            if before.time_s < time_s:
                if after is None or after.time_s - before.time_s > MAX_GAP_S:
                    return None
                share = (time_s - before.time_s) / (after.time_s - before.time_s)
                roll, pitch, yaw = (
                    a + share * ((b - a + 180) % 360 - 180)
                    for a, b in zip(before.angles_deg, after.angles_deg, strict=True)
                )
                return roll, pitch, yaw
            after = before
        return None
