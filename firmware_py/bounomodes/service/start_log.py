"""Copies what the controller says at its start to the boot partition, for a laptop to read."""

import os
import subprocess
from collections.abc import Iterable
from pathlib import Path

from bounomodes.service.unit import CONTROLLER, HOTSPOT_UNITS

MAX_LINES = 200
READY = "BNM ready"


def follow_start(log: Path) -> None:
    units = [f"--unit={name}" for name in (CONTROLLER, HOTSPOT_UNITS[0])]
    words = ["journalctl", "--boot", "--follow", "--lines=all", "--output=cat", "--quiet", *units]
    with subprocess.Popen(words, stdout=subprocess.PIPE, errors="replace") as journal:
        assert journal.stdout is not None
        try:
            copy_until_ready(journal.stdout, log)
        finally:
            journal.kill()


def copy_until_ready(lines: Iterable[str], log: Path) -> None:
    """A power cut during a write can harm this partition, so it is written as little as can be."""
    seen: set[str] = set()
    for line in lines:
        # A reminder, or the same with other figures, is no news.
        if (words := "".join(filter(str.isalpha, line))) in seen:
            continue
        seen.add(words)
        with log.open("a", encoding="utf-8") as file:
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
        if line.startswith(READY) or len(seen) >= MAX_LINES:
            return
