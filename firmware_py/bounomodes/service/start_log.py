"""Copies what the services say at their start to the boot partition, for a laptop to read."""

import os
import subprocess
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from bounomodes.service.unit import CONTROLLER, HOTSPOT_UNITS
from bounomodes.status import PERIOD_S, Status

MAX_LINES = 200
JOURNAL = (
    *("journalctl", "--boot", "--lines=all", "--output=cat", "--quiet"),
    *(f"--unit={name}" for name in (CONTROLLER, HOTSPOT_UNITS[0])),
)


class StartLog:
    """A power cut during a write can harm this partition, so it is written as little as can be."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._seen: set[str] = set()

    def copy(self, lines: Iterable[str]) -> None:
        for line in lines:
            if len(self._seen) >= MAX_LINES:
                return
            # A reminder, or the same with other figures, is no news.
            if (words := "".join(filter(str.isalpha, line))) in self._seen:
                continue
            self._seen.add(words)
            with self._path.open("a", encoding="utf-8") as file:
                file.write(line)
                file.flush()
                os.fsync(file.fileno())


def follow_start(
    path: Path, read_status: Callable[[], Status | None], hotspot_awaited: Callable[[], bool]
) -> None:
    """Copy until the controller has been ready and the hotspot up, or the copter is armed."""
    log, was_ready = StartLog(path), False
    words = [*JOURNAL, "--follow"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, errors="replace") as journal:
        copier = threading.Thread(target=log.copy, args=(journal.stdout,))
        copier.start()
        try:
            while copier.is_alive() and (not was_ready or hotspot_awaited()):
                time.sleep(PERIOD_S)
                if (status := read_status()) and status.fresh:
                    if status.armed:
                        break
                    was_ready |= status.ready
        finally:
            journal.kill()
            copier.join()
    # The status can be ahead of the journal, and the journal of its follower.
    subprocess.run(["journalctl", "--sync"])
    rest = subprocess.run(JOURNAL, stdout=subprocess.PIPE, errors="replace").stdout
    log.copy(rest.splitlines(keepends=True))
