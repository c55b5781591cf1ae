"""The rehearsal's child processes, which never outlive it."""

import ctypes
import os
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from bounomodes.errors import InputError
from bounomodes.sensors.hosting import PR_SET_PDEATHSIG


def spawn(
    words: list[str], output: IO[Any] | int | None, **options: Any
) -> subprocess.Popen[bytes]:
    """Start a program that dies with us, even if we are killed outright (on Linux)."""
    options.setdefault("stdin", subprocess.DEVNULL)
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    try:
        return subprocess.Popen(
            words,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=(lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL)) if prctl else None,
            **options,
        )
    except OSError as error:
        raise InputError(f"{words[0]}: {error.strerror}") from None


def kill(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def bnm_words(controller: str | None = None) -> list[str]:
    """The installed `bnm`, or the user's own command for it."""
    if controller:
        try:
            return shlex.split(controller)
        except ValueError as error:
            raise InputError(f"--controller: {error}") from None
    script = Path(sys.executable).with_name("bnm")
    return [str(script)] if script.exists() else [sys.executable, "-m", "bounomodes"]


class LivePage(NamedTuple):
    """A running `bnm serve`."""

    announcement: str  # its first line: where it listens, or why it could not
    status_folder: Path
    process: subprocess.Popen[bytes]


@contextmanager
def live_page(run_folder: Path) -> Iterator[LivePage]:
    """Serve the phone's page on any free port, so that rehearsals can run side by side."""
    with tempfile.TemporaryDirectory(prefix="bnm-page-", ignore_cleanup_errors=True) as scratch:
        status_folder = Path(scratch, "status")
        words = [
            *(*bnm_words(), "serve", str(run_folder.absolute()), "--port", "0"),
            *("--status", str(status_folder), "--cache", str(Path(scratch, "cache"))),
        ]
        with spawn(words, subprocess.PIPE) as server:
            try:
                assert server.stdout is not None
                first_line = server.stdout.readline().decode(errors="replace").strip()
                yield LivePage(first_line, status_folder, server)
            finally:
                kill(server)
