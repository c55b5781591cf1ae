"""Telling systemd that the loop is ready and still turning (see sd_notify(3))."""

import os
import socket
import time

from bounomodes.files import printable

DEFAULT_PING_S = 1.0


class Notifier:
    """Our messages to systemd. It does nothing outside systemd, and never blocks or raises."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watchdog_us = os.environ.get("WATCHDOG_USEC", "")
        watchdog_s = int(watchdog_us) / 1e6 if watchdog_us.isdecimal() else float("inf")
        self._ping_every_s = min(DEFAULT_PING_S, watchdog_s / 4)
        self._ping_due_s = 0.0
        self._ready_owed = False
        self._status: str | None = None

    def ready(self) -> None:
        self._ready_owed = not self._send("READY=1")

    def status(self, text: str) -> None:
        """Set the line that `systemctl status` shows."""
        # A newline would begin another assignment.
        line = printable(text[:200])
        if line != self._status and self._send(f"STATUS={line}"):
            self._status = line

    def alive(self) -> None:
        """Feed the watchdog. Call it only from the loop, since a hang must silence it."""
        now_s = time.monotonic()
        if not self._address or now_s < self._ping_due_s:
            return
        if self._ready_owed:
            self.ready()
        if self._send("WATCHDOG=1"):
            self._ping_due_s = now_s + self._ping_every_s

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> bool:
        if not self._address:
            return False
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)
        except OSError:
            return False
        return True
