"""Ground truth stretched over a field, and a sensor that reads it where it truly looks."""

import json
import random
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from bounomodes.field.frame import Frame
from bounomodes.mission import SensorSettings
from bounomodes_sim.sitl.autopilot import STEP_S
from bounomodes_sim.sitl.ground_station import TrueState
from bounomodes_sim.sitl.sight import picture_to_ground, tile_centres

FRAME_TILES = (12, 16)  # rows and columns
STEPS_PER_FRAME = 2


class GroundTruth:
    """The map fills the field's bounding box, north up. Outside it all is healthy."""

    def __init__(self, health: NDArray[np.floating[Any]], frame: Frame, area: BaseGeometry) -> None:
        self.health, self.frame, self.bounds = health, frame, area.bounds

    def anomalous(self, east_m: Any, north_m: Any) -> Any:
        """For one point or for arrays of them."""
        west, south, east, north = self.bounds
        rows, cols = self.health.shape
        row = np.floor((north - north_m) / (north - south) * rows).astype(int)
        col = np.floor((east_m - west) / (east - west) * cols).astype(int)
        inside = (row >= 0) & (row < rows) & (col >= 0) & (col < cols)
        return inside & (self.health[row % rows, col % cols] < 1)


class SimulatedSensor:
    """Speaks, and lags, as the mission says its sensor does. Each reading errs on its own."""

    def __init__(
        self,
        ground_truth: GroundTruth,
        false_positive: float = 0,
        false_negative: float = 0,
        seed: int = 0,
        settings: SensorSettings | None = None,
    ) -> None:
        self._ground_truth, self._error_rates = (
            ground_truth,
            {False: false_positive, True: false_negative},
        )
        self._random = random.Random(seed)
        self._settings = settings = settings or SensorSettings()
        self._steps = 0
        self._seen: deque[Any] = deque(maxlen=1 + round(settings.latency_s / STEP_S))
        self.fault: bytes | None = None  # what it sends in place of readings; b"" is silence

    def line(self, state: TrueState) -> bytes:
        """Called once a step. With a field of view it gives frames, and with none a flag."""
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
