"""The phone's page, served beside a rehearsal as it is on the Pi."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from bounomodes_sim.sitl import processes


class LivePage(NamedTuple):
    """A running `bnm serve`."""

    announcement: str  # its first line: where it listens, or why it could not
    status_folder: Path
    process: subprocess.Popen[bytes]


@contextmanager
def live_page(run_folder: Path) -> Iterator[LivePage]:
    """On a port that the system picks, so that rehearsals can run side by side."""
    with tempfile.TemporaryDirectory(prefix="bnm-page-", ignore_cleanup_errors=True) as scratch:
        status_folder = Path(scratch, "status")
        words = [
            *(*processes.bnm_words(), "serve", str(run_folder.absolute()), "--port", "0"),
            *("--status", str(status_folder), "--cache", str(Path(scratch, "cache"))),
        ]
        with processes.spawn(words, subprocess.PIPE) as server:
            try:
                assert server.stdout is not None
                first_line = server.stdout.readline().decode(errors="replace").strip()
                yield LivePage(first_line, status_folder, server)
            finally:
                processes.kill(server)
