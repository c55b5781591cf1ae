"""Runs `bnm check` in the controller's sandbox, where a detector meets what it will in flight.

systemd starts a sandboxed service for each connection to a socket. The caller sends its options
and its own output streams, and gets the exit status back.
"""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

from bounomodes.errors import BnmError

INSIDE = "BNM_IN_SANDBOX"
MAX_REQUEST_BYTES = 65_536


def is_inside() -> bool:
    return INSIDE in os.environ


def ask(address: Path, arguments: list[str]) -> int | None:
    """The check's exit status, or None if this user may not call it."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(str(address))
        except OSError:
            return None
        try:
            socket.send_fds(connection, [json.dumps(arguments).encode()], [1, 2])
            return int(connection.recv(16))
        except (OSError, ValueError):
            raise BnmError(
                "the check in the service's sandbox gave no answer; is another one running?"
            ) from None


def answer(connection: socket.socket) -> None:
    request, (out, errors), _, _ = socket.recv_fds(connection, MAX_REQUEST_BYTES, 2)
    words = [sys.executable, "-P", "-m", "bounomodes", "check", *json.loads(request)]
    done = subprocess.run(
        words, stdin=subprocess.DEVNULL, stdout=out, stderr=errors, env=os.environ | {INSIDE: "1"}
    )
    connection.sendall(b"%d" % (done.returncode if done.returncode >= 0 else 1))
