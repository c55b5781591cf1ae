"""Ground truth stretched over a field, and a sensor that reads it where it truly looks.

It shares no geometry with the code that it tests.
"""

import json
import random
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation
from shapely.geometry.base import BaseGeometry

from bounomodes.field.frame import Frame
from bounomodes.mission import SensorSettings
from bounomodes_sim.sitl.autopilot import STEP_S
from bounomodes_sim.sitl.ground_station import TrueState

FRAME_TILES = (12, 16)  # rows and columns
STEPS_PER_FRAME = 2
LEAST_HEIGHT_M = 0.2  # the landing gear


class GroundTruth:
    """A health map that fills the field's bounding box, north up. Outside it all is healthy."""

    def __init__(self, health: NDArray[np.floating[Any]], frame: Frame, area: BaseGeometry) -> None:
        self.health, self.frame, self.bounds = health, frame, area.bounds

    def anomalous(self, east_m: Any, north_m: Any) -> Any:
        """Whether the ground is anomalous, at one point or at arrays of them."""
        return self.health_at(east_m, north_m) < 1

    def health_at(self, east_m: Any, north_m: Any) -> Any:
        west, south, east, north = self.bounds
        rows, cols = self.health.shape
        row = np.floor((north - north_m) / (north - south) * rows).astype(int)
        col = np.floor((east_m - west) / (east - west) * cols).astype(int)
        inside = (row >= 0) & (row < rows) & (col >= 0) & (col < cols)
        return np.where(inside, self.health[row % rows, col % cols], 1)


class SimulatedSensor:
    """A sensor with the format and latency of the mission's. Each reading errs on its own."""

    def __init__(
        self,
        ground_truth: GroundTruth,
        false_positive: float = 0,
        false_negative: float = 0,
        seed: int = 0,
        settings: SensorSettings | None = None,
    ) -> None:
        self._ground_truth = ground_truth
        self._error_rates = {False: false_positive, True: false_negative}
        self._random = random.Random(seed)
        self._settings = settings = settings or SensorSettings()
        self._steps = 0
        self._seen: deque[Any] = deque(maxlen=1 + round(settings.latency_s / STEP_S))
        self.fault: bytes | None = None  # what it sends in place of readings; b"" is silence

    def line(self, state: TrueState) -> bytes:
        """This step's output: a frame if the sensor has a field of view, and else a flag."""
        settings, truth = self._settings, self._ground_truth
        if self.fault is not None:
            return self.fault
        if settings.fov_deg:
            to_ground = picture_to_ground(settings, settings.fov_deg, state, truth.frame)
            tiles = truth.anomalous(*tile_centres(to_ground, *FRAME_TILES)).tolist()
            self._seen.append([[self._value(tile) for tile in row] for row in tiles])
            self._steps += 1
            line = json.dumps({settings.json_key: self._seen[0]}, separators=(",", ":"))
            return b"" if self._steps % STEPS_PER_FRAME else f"{line}\n".encode()
        point: Any = truth.frame.to_metres(state.lat, state.lon)
        if settings.mount == "fixed" or any(settings.mount_deg):
            point = tile_centres(picture_to_ground(settings, (1, 1), state, truth.frame), 1, 1).flat
        self._seen.append(self._value(bool(truth.anomalous(*point))))
        return f"{self._seen[0]}\n".encode()

    def _value(self, anomalous: bool) -> float:
        seen = anomalous != (self._random.random() < self._error_rates[anomalous])
        high, threshold = seen != self._settings.invert, self._settings.threshold
        return int(high) if threshold is None else threshold + (1 if high else -1)


def picture_to_ground(
    sensor: SensorSettings, fov_deg: tuple[float, float], state: TrueState, frame: Frame
) -> NDArray[np.float64]:
    """The homography from (x, y, 1) to (east, north, 1), over level ground.

    x and y run from 0 to 1, from the picture's top left corner.
    """
    lean = (state.pitch_deg, state.roll_deg) if sensor.mount == "fixed" else (0, 0)
    forward, right, clockwise = sensor.mount_deg
    carrier, bracket = Rotation.from_euler(
        "ZYX", [(state.yaw_deg, *lean), (0, forward, -right)], degrees=True
    ).as_matrix()
    turn = Rotation.from_euler("Z", clockwise, degrees=True).as_matrix()
    across, along = np.tan(np.radians(fov_deg) / 2)
    to_forward_right_down = [[0, -2 * along, along], [2 * across, 0, -across], [0, 0, 1]]
    east_m, north_m = frame.to_metres(state.lat, state.lon)
    height_m = max(state.height_m, LEAST_HEIGHT_M)
    to_ground = np.array([[0, height_m, east_m], [height_m, 0, north_m], [0, 0, 1]])
    return np.asarray(to_ground @ carrier @ bracket @ turn @ to_forward_right_down)


def tile_centres(homography: NDArray[np.float64], rows: int, cols: int) -> NDArray[np.float64]:
    """Each tile's metres east and north. The sky counts as ground a long way off."""
    y, x = (np.indices((rows, cols)) + 0.5) / np.array([rows, cols])[:, None, None]
    ground = np.tensordot(homography, [x, y, np.ones_like(x)], 1)
    return np.asarray(ground[:2] / np.maximum(ground[2], 1e-3))
