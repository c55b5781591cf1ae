"""Where a sensor looks: from a point of its picture to the ground, and back.

A picture's coordinates run from -1 to 1, `right` to starboard and `up` toward the nose. The
ground is taken to be level, and the lens to be a pinhole.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounomodes.field.frame import Point
from bounomodes.flight.mapping.optics import field_of_view_deg
from bounomodes.mission import SensorSettings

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
