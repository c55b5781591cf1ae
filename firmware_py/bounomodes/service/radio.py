"""Brings the hotspot up, and switches the Wi-Fi radio off while the copter is armed."""

import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from enum import Enum
from pathlib import Path

from bounomodes.errors import BnmError
from bounomodes.service.hotspot import ADDRESS, DEVICE, PROFILE, Hotspot
from bounomodes.status import Status

# Under /run, so that it is gone after a start with no hotspot on the card.
PROFILE_FILE = Path(f"/run/NetworkManager/system-connections/{PROFILE}.nmconnection")
WAS_UP_FILE = Path(f"/run/{PROFILE}-hotspot-was-up")  # tells the log of the start
PERIOD_S = 0.5
LISTEN_S = 45.0  # for the controller to start and hear the autopilot
SETTLE_S = 3.0  # for the device to come back after the radio was off
COMMAND_LIMIT_S = 60.0
START_LIMIT_S = 60.0  # NetworkManager gives the driver 25 s
CONNECTED = "100"  # NetworkManager's number for that state of a device
NO_REASON = "0"


class Phase(Enum):
    """How far the hotspot is. Its value is the seconds between two looks at the device."""

    OFF = math.inf
    STARTING = 1.0
    ON = 10.0


class Radio:
    """Switches the hotspot. It is said to be on only once NetworkManager has it up."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._phase: Phase | None = None
        self._next_look_s = self._deadline_s = 0.0
        self._cause = ""

    def turn(self, wanted: bool) -> None:
        if not wanted:
            if self._phase is not Phase.OFF:
                # A radio that is merely disconnected would go on scanning.
                _run("nmcli", "radio", "wifi", "off")
                self._enter(Phase.OFF, "off")
        elif self._phase in (None, Phase.OFF):
            self._start("starting")
        elif time.monotonic() >= self._next_look_s:
            self._look(self._phase)

    def _look(self, phase: Phase) -> None:
        fields = "GENERAL.STATE,GENERAL.REASON,GENERAL.CONNECTION"
        told = _run("nmcli", "--get-values", fields, "device", "show", DEVICE)
        state, reason, connection, *_ = *told.splitlines(), "", "", ""
        self._next_look_s = time.monotonic() + phase.value
        if state.partition(" ")[0] == CONNECTED and connection == PROFILE:
            if phase is Phase.STARTING:
                self._enter(Phase.ON, f"on, at http://{ADDRESS}")
                WAS_UP_FILE.touch()
            return
        if reason.partition(" ")[0] != NO_REASON:  # which the device's next state replaces
            self._cause = reason
        if phase is Phase.ON or time.monotonic() > self._deadline_s:
            what = "went down" if phase is Phase.ON else "did not come up"
            why = f", for reason {self._cause}" if self._cause else ""
            self._start(f"{what}: {DEVICE} is in state {state}{why}; trying again")

    def _start(self, news: str) -> None:
        self._enter(Phase.STARTING, news)
        _run("nmcli", "radio", "wifi", "on")
        _bring_up()
        self._deadline_s, self._cause = time.monotonic() + START_LIMIT_S, ""

    def _enter(self, phase: Phase, news: str) -> None:
        self._phase, self._next_look_s = phase, time.monotonic() + phase.value
        print(f"hotspot {self._name}: {news}")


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
    radio, began_s = Radio(hotspot.name), time.monotonic()
    while True:
        armed = may_be_armed(read_status(), time.monotonic() - began_s)
        radio.turn(wanted=not (hotspot.off_while_armed and armed))
        time.sleep(PERIOD_S)


def _bring_up() -> None:
    """Start the connection without waiting for it, so that arming is noticed meanwhile."""
    _run("nmcli", "connection", "load", str(PROFILE_FILE))
    words = "nmcli", "--wait", "0", "connection", "up", PROFILE
    try:
        _run(*words)
    except BnmError:
        time.sleep(SETTLE_S)
        _run(*words)


def _for_root_alone(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _run(*words: str) -> str:
    try:
        done = subprocess.run(words, capture_output=True, text=True, timeout=COMMAND_LIMIT_S)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BnmError(f"hotspot: {words[0]}: {error}") from None
    if done.returncode:
        raise BnmError(f"hotspot: {words[0]}: {done.stderr.strip() or done.returncode}")
    return done.stdout
