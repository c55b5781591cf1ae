"""Readings as lines on a serial port, which may be unplugged and come back."""

from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.link.byte_stream import IN_USE, Serial
from bounomodes.mission import SensorSettings
from bounomodes.sensors.decoding import LineSensor, LineSplitter, line_limit
from bounomodes.sensors.interface import Sample


class SerialSensor(LineSensor):
    """Reads a line for each reading."""

    def __init__(self, settings: SensorSettings, _folder: Path) -> None:
        super().__init__(settings)
        device = Path(settings.url)
        if device.exists() and not device.is_char_device():
            raise InputError("not a serial device")
        self._port = Serial(settings.url, settings.baud)
        self.resynchronise()
        self.poll()
        # A missing device is no mistake: USB may still be coming up.
        if self._port.problem == IN_USE:
            raise InputError("another program is using the port")

    def fileno(self) -> int | None:
        return self._port.fileno()

    def poll(self) -> list[Sample]:
        was_open = self.fileno() is not None
        data = self._port.read()
        if self.fileno() is None:
            self.problem = f"{self._settings.url}: {self._port.problem}"
            self.resynchronise()
            return []
        if not was_open:
            self.problem = None
        return self._decode(self._lines.feed(data))

    def resynchronise(self) -> None:
        self._lines = LineSplitter(mid_line=True, max_bytes=line_limit(self._settings))

    def close(self) -> None:
        self._port.close()
