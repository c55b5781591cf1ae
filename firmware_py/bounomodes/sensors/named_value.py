"""Readings that arrive on the MAVLink link as NAMED_VALUE_FLOAT or NAMED_VALUE_INT."""

from collections import deque
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.mission import SensorSettings
from bounomodes.sensors.decoding import GarbageError, decode_value
from bounomodes.sensors.interface import Sample, Sensor

MAX_NAME_BYTES = 10
MAX_WAITING = 1000


class NamedValueSensor(Sensor):
    """Picks the values of one name out of the link's."""

    def __init__(self, settings: SensorSettings, _folder: Path) -> None:
        super().__init__(settings)
        name = settings.url.partition(":")[2]
        if not name.isascii() or not 0 < len(name) <= MAX_NAME_BYTES:
            raise InputError(f"a MAVLink name has 1 to {MAX_NAME_BYTES} ASCII characters")
        self._name = name
        self._waiting: deque[Sample] = deque(maxlen=MAX_WAITING)

    def named_value(self, name: str, value: float) -> None:
        if name != self._name:
            return
        if isinstance(value, float):
            # Sent in 32 bits, 0.7 arrives as 0.69999999 and would miss a threshold of 0.7.
            value = float(f"{value:.7g}")
        try:
            self._waiting.append(Sample(decode_value(value, self._settings)))
            self.problem = None
        except GarbageError as error:
            self.problem = str(error)

    def poll(self) -> list[Sample]:
        samples = list(self._waiting)
        self._waiting.clear()
        return samples
