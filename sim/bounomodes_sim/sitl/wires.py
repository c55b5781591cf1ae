"""The far ends of the companion's link and sensor, as sockets on loopback."""

import socket
from contextlib import suppress
from typing import Protocol

from bounomodes.link.transport import Transport, Udp


class Wire(Transport, Protocol):
    """The simulator's end of a connection to the controller."""

    url: str  # what `bnm fly` is given, to reach the other end


class TcpWire:
    """A wire that listens on loopback, as a MAVLink router does."""

    problem: str | None = None

    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self._peer: socket.socket | None = None
        self.url = f"tcp:127.0.0.1:{self._server.getsockname()[1]}"

    def fileno(self) -> int:
        return (self._peer or self._server).fileno()

    def read(self) -> bytes:
        try:
            if self._peer is None:
                self._peer = self._server.accept()[0]
                self._peer.setblocking(False)
                self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if data := self._peer.recv(1 << 16):
                return data
        except BlockingIOError:
            return b""
        except ConnectionError:
            pass
        self.replug()
        return b""

    def write(self, data: bytes) -> None:
        if self._peer:
            with suppress(OSError):
                self._peer.send(data)

    def replug(self) -> None:
        """Hang up, as a router that restarts does."""
        if self._peer:
            self._peer.close()
        self._peer = None

    def close(self) -> None:
        self.replug()
        self._server.close()


class UdpWire(Udp):
    """A wire that sends to a loopback port, by default a free one, for the other end to use."""

    def __init__(self, scheme: str, port: int | None = None) -> None:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            address = "127.0.0.1", port or probe.getsockname()[1]
            super().__init__(address, listen=False)
            self._socket.bind(("127.0.0.1", 0))  # while the probe keeps us off that very port
        self.url = f"{scheme}:127.0.0.1:{address[1]}"
