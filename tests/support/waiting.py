"""Waiting for another thread or process, however busy the machine is."""

import time
from pathlib import Path


def eventually(look, within_s=300):
    """The first true value that `look` gives. The limit only keeps a failure from hanging."""
    deadline_s = time.monotonic() + within_s
    while not (found := look()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.02)
    return found


def running(pid):
    """A process that has ended but has not been waited for has no command line."""
    try:
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())
    except OSError:
        return False
