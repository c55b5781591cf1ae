"""A sensor that is kept in a child process, where it cannot stall the loop."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.messages.scores import Tiles
from bounomodes.mission import SensorSettings, beside
from bounomodes.sensors.decoding import GarbageError, LineSplitter, decode_reading, timely_sample
from bounomodes.sensors.interface import Pending, Sample, Sensor

MAX_REPORT_BYTES = 200_000
START_LIMIT_S = 120.0  # a large model loads slowly from an SD card
READ_LIMIT_S = 5.0  # or twice stale_s, if that is longer
FIRST_BACKOFF_S = 0.5
MAX_BACKOFF_S = 8.0
STEADY_S = 30.0  # after running for this long, a failure is no longer part of a series


def child_words(module: str, *arguments: str) -> list[str]:
    """The command for a module that uses `hosting.hosted`."""
    return [sys.executable, "-P", "-m", module, *arguments, str(os.getpid())]


def start_child(words: list[str]) -> subprocess.Popen[bytes]:
    """Start a process whose two pipes never block us."""
    child = subprocess.Popen(
        words,
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={name: text for name, text in os.environ.items() if name != "NOTIFY_SOCKET"},
        start_new_session=True,  # Ctrl-C is for the controller, which still has to get home
    )
    for pipe in filter(None, (child.stdin, child.stdout)):
        os.set_blocking(pipe.fileno(), False)
    return child


def kill_child(child: subprocess.Popen[bytes]) -> None:
    """Kill a child and all that it has started, without waiting."""
    with contextlib.suppress(OSError):
        os.killpg(child.pid, signal.SIGKILL)
    for pipe in filter(None, (child.stdin, child.stdout)):
        pipe.close()


class ChildSensor(Sensor):
    """Runs a module that writes a JSON line for each reading, and restarts it when it fails."""

    def __init__(self, settings: SensorSettings, module: str, *arguments: str) -> None:
        super().__init__(settings)
        self._words = child_words(module, *arguments)
        self._child: subprocess.Popen[bytes] | None = None
        self._pipe: int | None = None
        self._backoff_s = FIRST_BACKOFF_S
        self._started_s = 0.0
        self._deadline_s = 0.0  # to hear from the child by; with no child, to start one
        self._last_words: str | None = None
        self.problem = Pending.STARTING
        self._start()

    def fileno(self) -> int | None:
        return self._pipe

    def poll(self) -> list[Sample]:
        overdue = time.monotonic() > self._deadline_s
        if self._pipe is None:
            # Until the old process has gone, it may still hold the camera.
            if (self._child is None or self._child.poll() is not None) and overdue:
                self._start()
            return []
        try:
            data = os.read(self._pipe, 65536)
        except BlockingIOError:
            if overdue:
                self._fail("detector hung")
            elif self._child and self._child.poll() is not None:  # its own children hold the pipe
                self._fail(self._last_words or "detector crashed")
            return []
        if not data:
            self._fail(self._last_words or "detector crashed")
            return []
        samples = [sample for line in self._lines.feed(data) if (sample := self._hear_line(line))]
        self._deadline_s = time.monotonic() + self._read_limit_s()
        return samples

    def close(self) -> None:
        self._stop()
        self._deadline_s = float("inf")
        if self._child:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(0.2)

    def _reading(self, value: object) -> float | Tiles:
        return decode_reading(value, self._settings)

    def _read_limit_s(self) -> float:
        return max(READ_LIMIT_S, 2 * self._settings.stale_s)

    def _tell(self, line: bytes) -> bool:
        """Send the child a line. Up to 4,096 bytes go whole or, if it is behind, not at all."""
        if self._pipe is not None and self._child and self._child.stdin:
            with contextlib.suppress(OSError):
                return os.write(self._child.stdin.fileno(), line) > 0
        return False

    def _hear_line(self, line: bytes) -> Sample | None:
        try:
            return self._hear(json.loads(line))
        except ValueError as error:
            self.problem = str(error) if isinstance(error, GarbageError) else "detector garbled"
        return None

    def _hear(self, message: object) -> Sample | None:
        match message:
            case {"error": str(text)}:
                self.problem = self._last_words = text
            case {"problem": str(text)}:
                self.problem = text
            case {"value": None}:
                self.problem = Pending.NO_READING
            case {"value": value, "taken_s": float(taken_s)}:
                score, self.problem = self._reading(value), None
                return timely_sample(score, max(0.0, time.monotonic() - taken_s), self._settings)
            case {"value": value, "autopilot_s": float(autopilot_s)}:
                score, self.problem = self._reading(value), None
                return Sample(score, autopilot_s=autopilot_s + self._settings.latency_s)
        return None

    def _start(self) -> None:
        self._started_s = time.monotonic()
        self._deadline_s = self._started_s + START_LIMIT_S
        self._lines = LineSplitter(mid_line=False, max_bytes=MAX_REPORT_BYTES)
        self._last_words = None
        try:
            self._child = start_child(self._words)
        except OSError as error:
            self._fail(f"detector did not start: {error.strerror}")
            return
        assert self._child.stdout is not None
        self._pipe = self._child.stdout.fileno()

    def _fail(self, problem: str) -> None:
        self._stop()
        self.problem = problem
        if time.monotonic() - self._started_s > STEADY_S:
            self._backoff_s = FIRST_BACKOFF_S
        self._deadline_s = time.monotonic() + self._backoff_s
        self._backoff_s = min(2 * self._backoff_s, MAX_BACKOFF_S)

    def _stop(self) -> None:
        if self._pipe is not None and self._child:
            kill_child(self._child)
        self._pipe = None


class PluginSensor(ChildSensor):
    """The user's own class, which `plugin_host` runs."""

    def __init__(self, settings: SensorSettings, folder: Path) -> None:
        name, _, class_name = settings.url.partition(":")[2].rpartition(":")
        if not name or not class_name.isidentifier():
            raise InputError("expected python:FILE.py:CLASS")
        file = beside(folder / "mission.toml", name).absolute()
        if not file.is_file():
            raise InputError(f"{file}: no such file")
        super().__init__(settings, "bounomodes.sensors.plugin_host", str(file), class_name)
