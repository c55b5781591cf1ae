"""Readings as lines on a serial port, which may be unplugged and come back."""

import contextlib
import errno
import os
import termios
import time
from pathlib import Path

import serial

from bounomodes.errors import InputError
from bounomodes.mission import SensorSettings
from bounomodes.sensors.base import BaseSensor
from bounomodes.sensors.decoding import LineSplitter
from bounomodes.sensors.interface import Sample

REOPEN_S = 0.5
READ_BYTES = 8192
_PORT_ERRORS = (OSError, ValueError, termios.error)


class SerialSensor(BaseSensor):
    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        device = Path(settings.url)
        if device.exists() and not device.is_char_device():
            raise InputError("not a serial device")
        self._port: serial.Serial | None = None
        self._lines = LineSplitter(mid_line=True)
        self._reopen_s = 0.0
        # A missing device is no mistake: USB may still be coming up.
        if self._open() in (errno.EAGAIN, errno.EBUSY):
            raise InputError("another program is using the port")

    def fileno(self) -> int | None:
        return self._port.fileno() if self._port else None

    def poll(self) -> list[Sample]:
        stalled = self._stalled()
        if self._port is None and time.monotonic() >= self._reopen_s:
            self._open()
        if self._port is None:
            return []
        try:
            if stalled:
                self._port.reset_input_buffer()
                self._lines = LineSplitter(mid_line=True)
            return self._decode(self._lines.feed(self._port.read(READ_BYTES)))
        except _PORT_ERRORS:
            self.problem = f"{self._settings.url} unplugged"
            self.close()
            return []

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with contextlib.suppress(*_PORT_ERRORS):
                port.close()

    def _open(self) -> int | None:
        """Try the port once. Returns the error number if it fails with one."""
        self._reopen_s = time.monotonic() + REOPEN_S
        url, baud = self._settings.url, self._settings.baud
        try:
            self._port = serial.Serial(url, baud, timeout=0, exclusive=True)
        except _PORT_ERRORS as error:
            number: int | None = getattr(error, "errno", None)
            self.problem = f"{url}: {os.strerror(number) if number else error}"
            return number
        self._lines = LineSplitter(mid_line=True)
        self.problem = None
        return None
