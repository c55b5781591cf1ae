"""What the sensors have in common."""

import time
from collections.abc import Iterable

from bounomodes.mission import SensorSettings
from bounomodes.sensors.decoding import GarbageError, decode_line
from bounomodes.sensors.interface import Sample

# Input that queued for longer than this has an unknown age, so it cannot be placed on the map.
MAX_QUEUED_S = 1.0


class BaseSensor:
    def __init__(self, settings: SensorSettings) -> None:
        self.problem: str | None = None
        self._settings = settings
        self._polled_s = time.monotonic()

    def fileno(self) -> int | None:
        return None

    def named_value(self, name: str, value: float) -> None:
        pass

    def close(self) -> None:
        pass

    def _decode(self, lines: Iterable[bytes]) -> list[Sample]:
        samples = []
        for line in lines:
            try:
                samples.append(decode_line(line, self._settings))
                self.problem = None
            except GarbageError as error:
                self.problem = str(error)
        return samples

    def _stalled(self) -> bool:
        """Whether the caller was away for too long since the last time that this was asked."""
        previous_s, self._polled_s = self._polled_s, time.monotonic()
        return self._polled_s - previous_s > MAX_QUEUED_S
