"""From a sensor's bytes to a score. Whatever is in doubt gets none."""

import json
import math
import re

from bounomodes.messages.scores import OLDEST_READING_S, UNKNOWN, WHOLE, Tiles, score_of
from bounomodes.mission import SensorSettings
from bounomodes.sensors.interface import Sample

MAX_LINE_BYTES = 4096
MAX_FRAME_BYTES = 65_000  # a line from a sensor that has a field of view; it fits a datagram
MAX_TILES = 4096

# Stricter than float(), which also takes "1_0" and the digits of other scripts.
_NUMBER = re.compile(rb"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


class GarbageError(ValueError):
    """Input that is not a reading. The message is short enough for a ground station."""


def decode_value(value: object, settings: SensorSettings) -> float:
    """The score of a flag or a number. It is graded if `sensor.threshold` is between 0 and 1."""
    anomalous, threshold = _is_anomalous(value, settings), settings.threshold
    if threshold is None or isinstance(value, bool) or not isinstance(value, int | float):
        return float(anomalous)
    if settings.invert:
        value, threshold = 1 - value, 1 - threshold
    return score_of(value, threshold, anomalous)


def _is_anomalous(value: object, settings: SensorSettings) -> bool:
    """Whether a flag or a number means an anomaly."""
    if isinstance(value, bool):
        return value != settings.invert
    if not isinstance(value, int | float) or not abs(value) < math.inf:
        raise GarbageError(f"not a reading: {value!a:.24}")
    if settings.threshold is not None:
        if math.isnan(settings.threshold):
            raise GarbageError("sensor.threshold is not a number")
        return (value >= settings.threshold) != settings.invert
    if value not in (0, 1):
        raise GarbageError(f"got {value!a:.12}: set sensor.threshold")
    return bool(value) != settings.invert


def decode_reading(value: object, settings: SensorSettings) -> float | Tiles:
    """A flag, a number, or a frame: rows of them, in which null or NaN is a tile not read."""
    if not isinstance(value, list) or not value or not isinstance(value[0], list):
        return decode_value(value, settings)
    if settings.fov_deg is None:
        raise GarbageError("got a frame: set sensor.fov_deg")
    if not all(isinstance(row, list) and len(row) == len(value[0]) for row in value):
        raise GarbageError("a frame needs rows of one length")
    scores = [score for row in value for score in row]
    if len(scores) > MAX_TILES:
        raise GarbageError(f"a frame has over {MAX_TILES} tiles")
    shares = bytes(
        UNKNOWN if score is None or score != score else WHOLE * _is_anomalous(score, settings)
        for score in scores
    )
    if shares.count(UNKNOWN) == len(shares):
        raise GarbageError("a frame with no score in it")
    return Tiles(len(value[0]), shares)


def line_limit(settings: SensorSettings) -> int:
    return MAX_FRAME_BYTES if settings.fov_deg else MAX_LINE_BYTES


def decode_line(line: bytes, settings: SensorSettings) -> Sample:
    """A number, `true`, `false`, or a JSON object with `json_key` and perhaps `age_s`."""
    if len(line) > line_limit(settings):
        raise GarbageError("line too long")
    line = line.removeprefix(b"\xef\xbb\xbf").strip()
    if _NUMBER.fullmatch(line):
        return Sample(decode_value(float(line), settings))
    if line.lower() in (b"true", b"false"):
        return Sample(decode_value(line.lower() == b"true", settings))
    try:
        message = json.loads(line.decode())
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise GarbageError(f"not a reading: {line[:24].decode('latin-1')!a:.24}")
    if settings.json_key not in message:
        raise GarbageError(f"no {settings.json_key!a} in its JSON")
    age_s = message.get("age_s", 0.0)
    if type(age_s) not in (int, float) or not 0 <= age_s < math.inf:
        raise GarbageError(f"bad age_s: {age_s!a:.24}")
    return timely_sample(decode_reading(message[settings.json_key], settings), age_s, settings)


def timely_sample(score: float | Tiles, age_s: float, settings: SensorSettings) -> Sample:
    """A sample, unless it is so old that nobody knows any more where it was taken."""
    if age_s > (limit_s := OLDEST_READING_S - settings.latency_s):
        raise GarbageError(f"too late to map: age_s is over {limit_s:g}")
    return Sample(score, float(age_s))


class LineSplitter:
    """Whole lines from a stream, in bounded memory."""

    def __init__(self, *, mid_line: bool, max_bytes: int = MAX_LINE_BYTES) -> None:
        self._max_bytes = max_bytes
        # Joined in mid-line, "0.91" could read as "1": wait for a line to begin.
        self._skipping = mid_line
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, self._rest = re.split(rb"[\r\n]", self._rest + data)
        if self._skipping and lines:
            self._skipping = False
            del lines[0]
        if len(self._rest) > self._max_bytes:
            lines.append(self._rest)  # for the decoder to refuse
            self._rest, self._skipping = b"", True
        return [line for line in lines if line.strip()]
