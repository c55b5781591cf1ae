"""A serial port or socket that never blocks, and that is opened again whenever it fails."""

import errno
import os
import select
import sys
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import serial

if sys.platform == "win32":  # where no port is opened, but a mission is loaded for a card
    TerminalError = OSError
else:
    from termios import error as TerminalError  # noqa: N812

REOPEN_S = 0.5
READ_BYTES = 65_536
MAX_READS = 64  # per call, so that a flood cannot hold the loop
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
