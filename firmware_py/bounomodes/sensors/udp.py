"""Readings in UDP datagrams, one per datagram or per line."""

import contextlib
import re
import socket
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.mission import SensorSettings
from bounomodes.sensors.decoding import LineSensor, line_limit
from bounomodes.sensors.interface import Sample

# More than the kernel queues by default, yet few enough that a flood cannot hold the loop.
MAX_READINGS_PER_POLL = 1000
MAX_FRAMES_PER_POLL = 20


class UdpSensor(LineSensor):
    """Listens on a UDP port."""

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
