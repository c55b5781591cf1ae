"""Waits for input, and turns the companion until it has finished."""

import select
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from types import FrameType

from bounomodes.link.link import Link
from bounomodes.messages.records import Note
from bounomodes.onboard.companion import HEARTBEAT_WAIT_S, Companion
from bounomodes.onboard.systemd import Notifier
from bounomodes.sensors import Sensor

LONGEST_WAIT_S = 0.1
GATHER_S = 0.01  # a UART wakes us for every few bytes otherwise


def wait_for_input(link: Link, sensor: Sensor | None = None) -> None:
    descriptors = [link.transport.fileno(), sensor.fileno() if sensor else None]
    with suppress(OSError, ValueError):  # a device that vanishes is dealt with at the next read
        select.select([d for d in descriptors if d is not None], [], [], LONGEST_WAIT_S)
    if link.mid_message:
        time.sleep(GATHER_S)


def run(companion: Companion, each_turn: Callable[[], None]) -> None:
    """Run the loop. Heartbeats and watchdog pings come only from it, so a hang stops both."""
    notifier = Notifier()

    def stop(number: int, _: FrameType | None) -> None:
        companion.stop()
        if number == signal.SIGINT:
            signal.signal(number, signal.default_int_handler)  # a second Ctrl-C does not wait

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, stop)
    notifier.ready()
    status = ""
    try:
        while not companion.finished:
            companion.step(time.monotonic())
            if companion.last_text != status:
                notifier.status(status := companion.last_text)
            notifier.alive()
            each_turn()
            if companion.planner and companion.planner.thinking:
                # The link waits too. A simulation then runs no faster than real time, so that
                # the planner has as long to answer as it has in the air.
                companion.planner.wait(LONGEST_WAIT_S)
            else:
                wait_for_input(companion.link, companion.sensor)
    finally:
        notifier.stopping()
        companion.close()


def tell_ground_station(link: Link, text: str, each_turn: Callable[[], None]) -> None:
    """Pass on why we cannot start, since nobody in the field reads the Pi's log."""
    deadline_s = time.monotonic() + HEARTBEAT_WAIT_S
    while link.autopilot is None and time.monotonic() < deadline_s:
        wait_for_input(link)
        link.receive(time.monotonic())
        link.flush(time.monotonic(), beating=False, steering=True)
        each_turn()
    link.send(Note(0, text, "error"))
    link.flush(time.monotonic(), beating=False, steering=True)
    # The service manager starts us again at once. Spare the pilot a text every two seconds.
    time.sleep(max(deadline_s - time.monotonic(), 0))
