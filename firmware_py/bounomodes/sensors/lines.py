"""Sensors that send a line or a datagram for each reading, over UDP or a serial port."""

import contextlib
import re
import socket
from collections.abc import Iterable
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.link.transport import IN_USE, Serial
from bounomodes.mission import SensorSettings
from bounomodes.sensors.decoding import GarbageError, LineSplitter, decode_line, line_limit
from bounomodes.sensors.interface import Sample, Sensor

# More than the kernel queues by default, yet few enough that a flood cannot hold the loop.
MAX_READINGS_PER_POLL = 1000
MAX_FRAMES_PER_POLL = 20


class LineSensor(Sensor):
    """A sensor that writes a line for each reading."""

    def _decode(self, lines: Iterable[bytes]) -> list[Sample]:
        samples = []
        for line in lines:
            try:
                samples.append(decode_line(line, self._settings))
                self.problem = None
            except GarbageError as error:
                self.problem = str(error)
        return samples


class UdpSensor(LineSensor):
    """A sensor that sends to a UDP port."""

    def __init__(self, settings: SensorSettings, _folder: Path) -> None:
        super().__init__(settings)
        host, _, port = settings.url.partition(":")[2].rpartition(":")
        if not re.fullmatch(r"[0-9]{1,5}", port) or not 0 < int(port) < 65536:
            raise InputError("expected udp:PORT or udp:HOST:PORT, with a port from 1 to 65535")
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind((host.strip("[]") or "127.0.0.1", int(port)))
        except (OSError, TypeError) as error:  # TypeError: a name that IDNA cannot encode
            self._socket.close()
            raise InputError(f"cannot listen: {getattr(error, 'strerror', error)}") from None
        self._socket.setblocking(False)

    def fileno(self) -> int | None:
        return self._socket.fileno()

    def poll(self) -> list[Sample]:
        lines: list[bytes] = []
        limit = line_limit(self._settings)
        most = MAX_FRAMES_PER_POLL if self._settings.fov_deg else MAX_READINGS_PER_POLL
        with contextlib.suppress(OSError):
            while len(lines) < most:
                lines += _readings(self._socket.recv(limit + 1), limit)
        return self._decode(lines)

    def close(self) -> None:
        self._socket.close()


def _readings(datagram: bytes, limit: int) -> list[bytes]:
    cut_short = len(datagram) > limit
    indented_json = datagram.startswith((b"{\n", b"{\r"))
    if cut_short or indented_json:
        return [datagram]
    # C programs often send their string's terminator too.
    return [line for line in datagram.rstrip(b"\0").splitlines() if line.strip()] or [b""]


class SerialSensor(LineSensor):
    """A sensor on a serial port, which may be unplugged and come back."""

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
