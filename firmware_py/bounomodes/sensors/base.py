"""What the sensors have in common."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from bounomodes.mission import SensorSettings
from bounomodes.sensors.decoding import GarbageError, decode_line
from bounomodes.sensors.interface import Sample

if TYPE_CHECKING:
    from bounomodes.sensors.camera.placed import PlacedPicture


class BaseSensor:
    """The parts of `Sensor` that a source may have no use for."""

    def __init__(self, settings: SensorSettings) -> None:
        self.problem: str | None = None
        self._settings = settings

    def fileno(self) -> int | None:
        return None

    def named_value(self, name: str, value: float) -> None:
        pass

    def resynchronise(self) -> None:
        pass

    def keep_picture(self, placed: "PlacedPicture") -> None:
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
