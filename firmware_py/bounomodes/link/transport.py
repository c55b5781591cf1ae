"""Serial, UDP and TCP connections that never block, and that come back by themselves.

pymavlink's own connections can block, spin on a closed socket, or run a file as a program.
These take its spelling of URLs and leave it the protocol.
"""

import errno
import os
import re
import select
import socket
import sys
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import serial

from bounomodes.errors import InputError

if sys.platform == "win32":  # where no port is opened, but a mission is loaded for a card
    TerminalError = OSError
else:
    from termios import error as TerminalError  # noqa: N812

REOPEN_S = 0.5
READ_BYTES = 65_536
MAX_READS = 64  # per call, so that a flood cannot hold the loop
FORMS = "/dev/DEVICE, tcp:HOST:PORT, udpin:HOST:PORT or udpout:HOST:PORT"
IN_USE = "in use by another program"


class Stream(ABC):
    """A byte stream that is opened again whenever it fails."""

    def __init__(self) -> None:
        self.problem: str | None = None
        self._port: Any = None
        self._reopen_at_s = 0.0

    @abstractmethod
    def _open(self) -> Any: ...

    def fileno(self) -> int | None:
        return None if self._port is None else int(self._port.fileno())

    def read(self) -> bytes:
        data = b""
        try:
            if self._port is None and time.monotonic() >= self._reopen_at_s:
                self._port = self._open()
            for _ in range(MAX_READS):
                if self._port is None or not select.select([self._port], [], [], 0)[0]:
                    break
                if not (chunk := os.read(self._port.fileno(), READ_BYTES)):
                    raise OSError(errno.EPIPE, "closed at the other end")
                data += chunk
                self.problem = None
        except BlockingIOError:
            pass
        except (OSError, ValueError, TerminalError) as error:
            self._fail(error)
        return data

    def write(self, data: bytes) -> None:
        # What does not fit is dropped, not queued: a late command is worse than a lost one.
        try:
            if self._port is not None:
                os.write(self._port.fileno(), data)
        except BlockingIOError:
            pass
        except OSError as error:
            self._fail(error)

    def close(self) -> None:
        if self._port is not None:
            with suppress(OSError):
                self._port.close()
        self._port = None

    def _fail(self, error: Exception) -> None:
        code = getattr(error, "errno", None)
        if code in (errno.EAGAIN, errno.EBUSY):
            self.problem = IN_USE
        else:
            self.problem = os.strerror(code) if code else str(error)
        self.close()
        self._reopen_at_s = time.monotonic() + REOPEN_S


class Serial(Stream):
    """A serial port that no other program may share."""

    def __init__(self, device: str, baud: int) -> None:
        super().__init__()
        self._device, self._baud = device, baud

    def _open(self) -> serial.Serial:
        return serial.Serial(self._device, self._baud, timeout=0, exclusive=True)


class Transport(Protocol):
    """Carries the link's bytes."""

    problem: str | None  # why it is not connected

    def fileno(self) -> int | None: ...
    def read(self) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


_NETWORK = re.compile(r"(tcp|udp|udpin|udpout):([^:]*):(\d{1,5})")
_DEVICE = re.compile(r"(/[^,\0]+)(?:,(\d+))?")


def check_link_url(url: str) -> None:
    """Check a URL's spelling. Nothing is opened or looked up."""
    if not (_NETWORK.fullmatch(url) or _DEVICE.fullmatch(url)):
        raise InputError(f"link {url}: expected {FORMS}")


def open_transport(url: str, baud: int) -> Transport:
    check_link_url(url)
    if network := _NETWORK.fullmatch(url):
        kind, host, port = network[1], network[2] or "127.0.0.1", int(network[3])
        try:
            if not 0 < port < 65_536:
                raise ValueError("the port must be from 1 to 65535")
            address = (socket.gethostbyname(host), port)
            return Tcp(address) if kind == "tcp" else Udp(address, listen=kind != "udpout")
        except (OSError, ValueError) as error:
            raise InputError(f"link {url}: {getattr(error, 'strerror', error)}") from None
    device, _, own_baud = url.partition(",")
    if Path(device).exists() and not Path(device).is_char_device():
        raise InputError(f"link {url}: not a serial device")
    return Serial(device, int(own_baud or baud))


class Tcp(Stream):
    """A connection to a router or to SITL."""

    def __init__(self, address: tuple[str, int]) -> None:
        super().__init__()
        self._address = address

    def _open(self) -> socket.socket:
        port = socket.socket()
        port.setblocking(False)
        port.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port.connect_ex(self._address)  # a refusal shows at the first read
        return port


class Udp:
    """Datagrams to one peer, or to all who have lately sent some."""

    problem: str | None = None

    def __init__(self, address: tuple[str, int], listen: bool) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._heard_s: dict[tuple[str, int], float] = {}
        self._peer = None if listen else address
        if listen:
            try:
                self._socket.bind(address)
            except OSError:
                self._socket.close()
                raise

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> bytes:
        data = b""
        with suppress(OSError):
            for _ in range(MAX_READS * 16):
                datagram, sender = self._socket.recvfrom(READ_BYTES)
                self._heard_s[sender] = time.monotonic()
                data += datagram
        return data

    def write(self, data: bytes) -> None:
        # A listener answers all who have spoken lately: a router may come back on a new port.
        recent_s = time.monotonic() - 10
        self._heard_s = {peer: at_s for peer, at_s in self._heard_s.items() if at_s > recent_s}
        for peer in [self._peer] if self._peer else self._heard_s:
            with suppress(OSError):
                self._socket.sendto(data, peer)

    def close(self) -> None:
        self._socket.close()
