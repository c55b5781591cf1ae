"""A sensor whose latest reading and rate can be looked up."""

import time
from collections import deque
from typing import TYPE_CHECKING

from bounomodes.messages.tiles import UNKNOWN, WHOLE, Tiles
from bounomodes.mission import SensorSettings
from bounomodes.sensors.interface import Sample, Sensor
from bounomodes.status import SensorStatus

if TYPE_CHECKING:
    from bounomodes.sensors.camera.placed import PlacedPicture

TIMED_READINGS = 20


def flagged_tiles(tiles: Tiles, vote_share: float) -> list[bool]:
    """Those that would make a cell anomalous, if it were like them all over."""
    least = max(WHOLE * (vote_share if tiles.min_share is None else tiles.min_share), 1)
    return [least <= share != UNKNOWN for share in tiles.shares]


class MeteredSensor:
    """Passes all that is asked of it on to the real sensor."""

    def __init__(self, sensor: Sensor, settings: SensorSettings) -> None:
        self._sensor, self._settings = sensor, settings
        self.problem = sensor.problem
        self._latest: bool | Tiles = False
        self._times_s: deque[float] = deque(maxlen=TIMED_READINGS)

    def status(self) -> SensorStatus:
        url, times_s, latest = self._settings.url, self._times_s, self._latest
        if not times_s or time.monotonic() - times_s[-1] > self._settings.stale_s:
            return SensorStatus(url, self.problem)
        span_s = times_s[-1] - times_s[0]
        rate_hz = round((len(times_s) - 1) / span_s, 2) if span_s else 0.0
        if not isinstance(latest, Tiles):
            return SensorStatus(url, self.problem, rate_hz, bool(latest))
        flags = flagged_tiles(latest, self._settings.vote_share)
        return SensorStatus(url, self.problem, rate_hz, any(flags), sum(flags) / len(flags))

    def poll(self) -> list[Sample]:
        samples = self._sensor.poll()
        self.problem = self._sensor.problem
        if samples:
            self._latest = samples[-1].anomalous
            self._times_s.extend([time.monotonic()] * len(samples))
        return samples

    def fileno(self) -> int | None:
        return self._sensor.fileno()

    def named_value(self, name: str, value: float) -> None:
        self._sensor.named_value(name, value)

    def resynchronise(self) -> None:
        self._sensor.resynchronise()
        self.problem = self._sensor.problem

    def keep_picture(self, placed: "PlacedPicture") -> None:
        self._sensor.keep_picture(placed)

    def close(self) -> None:
        self._sensor.close()
