"""Ground truth stretched over a field, and a sensor that reads it at the aircraft's true place."""

import random
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from bounomodes.field.frame import Frame
from bounomodes.mission import SensorSettings
from bounomodes_sim.sitl.autopilot import STEP_S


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
        self._seen: deque[bool] = deque(maxlen=1 + round(settings.latency_s / STEP_S))
        self.fault: bytes | None = None  # what it sends in place of readings; b"" is silence

    def line(self, lat: float, lon: float) -> bytes:
        """Called once a step."""
        if self.fault is not None:
            return self.fault
        anomalous = bool(
            self._ground_truth.anomalous(*self._ground_truth.frame.to_metres(lat, lon))
        )
        self._seen.append(anomalous != (self._random.random() < self._error_rates[anomalous]))
        high, threshold = self._seen[0] != self._settings.invert, self._settings.threshold
        value = int(high) if threshold is None else threshold + (1 if high else -1)
        return f"{value}\n".encode()
