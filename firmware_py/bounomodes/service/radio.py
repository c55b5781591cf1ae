"""Brings the hotspot up, and switches the Wi-Fi radio off while the copter is armed."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bounomodes.errors import BnmError
from bounomodes.service.hotspot import ADDRESS, PROFILE, Hotspot
from bounomodes.status import Status

# Under /run, so that it is gone after a start with no hotspot on the card.
PROFILE_FILE = Path(f"/run/NetworkManager/system-connections/{PROFILE}.nmconnection")
PERIOD_S = 0.5
LISTEN_S = 45.0  # for the controller to start and hear the autopilot
SETTLE_S = 3.0  # for the device to come back after the radio was off
COMMAND_LIMIT_S = 60.0


def may_be_armed(status: Status | None, running_s: float) -> bool:
    """Whether to assume it is armed. A Pi can restart in the air, so it listens for a while."""
    if status and (status.armed or status.armed_known):
        return status.armed
    return running_s < LISTEN_S


def keep_hotspot(hotspot: Hotspot, read_status: Callable[[], Status | None]) -> None:
    """Run the hotspot until an error or a signal. The service manager restarts it on an error."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    PROFILE_FILE.parent.mkdir(parents=True, exist_ok=True)
    with open(PROFILE_FILE, "w", encoding="utf-8", opener=_for_root_alone) as file:
        file.write(hotspot.profile())
    _run("iw", "reg", "set", hotspot.country)
    on, began_s = None, time.monotonic()
    while True:
        armed = may_be_armed(read_status(), time.monotonic() - began_s)
        wanted = not (hotspot.off_while_armed and armed)
        if wanted != on:
            # A radio that is merely disconnected would go on scanning.
            _run("nmcli", "radio", "wifi", "on" if wanted else "off")
            if wanted:
                _bring_up()
            on = wanted
            print(f"hotspot {hotspot.name}: " + (f"on, at http://{ADDRESS}" if on else "off"))
        time.sleep(PERIOD_S)


def _bring_up() -> None:
    """Start the connection without waiting for it, so that arming is noticed meanwhile."""
    _run("nmcli", "connection", "load", str(PROFILE_FILE))
    words = "nmcli", "--wait", "0", "connection", "up", PROFILE
    with suppress(BnmError):
        return _run(*words)
    time.sleep(SETTLE_S)
    return _run(*words)


def _for_root_alone(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _run(*words: str) -> None:
    try:
        done = subprocess.run(words, capture_output=True, text=True, timeout=COMMAND_LIMIT_S)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BnmError(f"hotspot: {words[0]}: {error}") from None
    if done.returncode:
        raise BnmError(f"hotspot: {words[0]}: {done.stderr.strip() or done.returncode}")
