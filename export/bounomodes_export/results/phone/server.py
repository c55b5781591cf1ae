"""Where the page listens, and how much a visitor may ask of it."""

import logging
import os
import socket
from wsgiref.types import WSGIApplication

from waitress.channel import HTTPChannel
from waitress.server import BaseWSGIServer, create_server

from bounomodes.errors import BnmError
from bounomodes.places import MAX_REVIEW_BYTES

LOOPBACK = "127.0.0.1"
FIRST_PASSED_DESCRIPTOR = 3  # see sd_listen_fds(3)
MAX_CONNECTIONS = 48  # a browser opens up to six
IDLE_S, STALLED_S = 10, 60


class _PatientChannel(HTTPChannel):
    """A connection that is not taken for idle while a phone has yet to read the rest of a file."""

    @property
    def last_activity(self) -> float:
        return self._active_s + (STALLED_S - IDLE_S if self.total_outbufs_len else 0)

    @last_activity.setter
    def last_activity(self, time_s: float) -> None:
        self._active_s = time_s


def passed_sockets() -> list[socket.socket]:
    """The sockets that systemd listens on for us. Only they can serve beyond loopback."""
    pid, count = (os.environ.pop(name, "") for name in ("LISTEN_PID", "LISTEN_FDS"))
    if pid != str(os.getpid()) or not count.isdecimal():
        return []
    return [socket.socket(fileno=FIRST_PASSED_DESCRIPTOR + n) for n in range(int(count))]


def loopback_socket(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise BnmError(f"--port {port}: {cause}; give another, or 0 for any free one") from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def serve(application: WSGIApplication, listeners: list[socket.socket]) -> None:
    """Serve the application until Ctrl-C or `SystemExit`."""
    # It warns of each request that has to wait, so a flood would fill the card with its log.
    logging.getLogger("waitress").setLevel(logging.ERROR)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        for listener in listeners:  # a phone that leaves in mid-download must not hold a thread
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * STALLED_S)
    BaseWSGIServer.channel_class = _PatientChannel  # `create_server` has no option for it
    create_server(
        application,
        sockets=listeners,
        ident="bnm",
        threads=4,
        connection_limit=MAX_CONNECTIONS,
        backlog=64,
        channel_timeout=IDLE_S,
        cleanup_interval=2,
        max_request_header_size=16_384,
        max_request_body_size=MAX_REVIEW_BYTES + 1,  # it refuses this size itself
        inbuf_overflow=65_536,  # more waits on the disk
        outbuf_high_watermark=262_144,
        log_socket_errors=False,
    ).run()
