"""A user's planner in a child process, where it can neither stall the loop nor see the truth."""

import json
import os
import pickle
import select
import subprocess
import time
from contextlib import closing, suppress

import msgspec

from bounomodes.errors import InputError
from bounomodes.files import printable
from bounomodes.messages.events import PlannerCrash, PlannerMove
from bounomodes.mission import PlannerClass
from bounomodes.planning.user import FIRST_ANSWER_S, Question
from bounomodes.sensors.child import child_words, kill_child, start_child
from bounomodes.sensors.decoding import LineSplitter

HOST = "bounomodes.user_planner.host"
MAX_REPORT_BYTES = 10_000
PIPE_BYTES = 65_536
EXIT_WAIT_S = 0.05  # from the end of a process's pipe to its exit status
GLANCE_S = 0.1  # between looks at whether the process still runs


class PlannerProcess:
    """Carries questions to the planner and its answers back. Only `wait` blocks."""

    def __init__(self, planner: PlannerClass) -> None:
        self._words = child_words(HOST, str(planner.file.absolute()), planner.name)
        self._child: subprocess.Popen[bytes] | None = None
        self._heard: list[PlannerMove | PlannerCrash] = []
        self._unsent = bytearray()
        self._awaited: int | None = None  # the number of the question that is open
        self.loaded = False  # the user's file has been imported

    @property
    def thinking(self) -> bool:
        return self._awaited is not None

    def start(self) -> None:
        """Begin a flight: forget the last one's answers, and start the process unless it idles."""
        if self.thinking:
            self.close()
        self._heard = []
        if self._child:
            return
        self._lines = LineSplitter(mid_line=False, max_bytes=MAX_REPORT_BYTES)
        try:
            self._child = start_child(self._words)
        except OSError as error:
            self._fail(f"its process did not start: {error.strerror}")

    def ask(self, question: Question) -> None:
        if self._child:
            self._unsent += pickle.dumps(question)
            self._awaited = question.number
            self._exchange(0)

    def wait(self, limit_s: float) -> None:
        """Wait for the import and the answer, for no longer than this."""
        deadline_s = time.monotonic() + limit_s
        while self._child and (self.thinking or not self.loaded):
            if (left_s := deadline_s - time.monotonic()) <= 0:
                return
            self._exchange(min(left_s, GLANCE_S))

    def poll(self) -> list[PlannerMove | PlannerCrash]:
        self._exchange(0)
        heard, self._heard = self._heard, []
        return heard

    def close(self) -> None:
        if child := self._child:
            kill_child(child)
            with suppress(subprocess.TimeoutExpired):
                child.wait(EXIT_WAIT_S)
        self._child, self._awaited, self.loaded = None, None, False
        self._unsent.clear()

    def _exchange(self, wait_s: float) -> None:
        if not ((child := self._child) and child.stdin and child.stdout):
            return
        ended = child.poll() is not None  # its own children may keep the pipe open
        writers = [child.stdin] if self._unsent else []
        readable, writable, _ = select.select([child.stdout], writers, [], wait_s)
        if writable:
            with suppress(OSError):
                del self._unsent[: os.write(child.stdin.fileno(), self._unsent)]
        if readable and (data := os.read(child.stdout.fileno(), PIPE_BYTES)):
            for line in self._lines.feed(data):
                self._hear(line)
        elif readable or ended:
            with suppress(subprocess.TimeoutExpired):
                child.wait(EXIT_WAIT_S)
            status = child.returncode or 0
            self._fail(
                f"its process ended with {'signal' if status < 0 else 'status'} {abs(status)}"
            )

    def _hear(self, line: bytes) -> None:
        try:
            match json.loads(line):
                case {"loaded": True}:
                    self.loaded = True
                case {"error": str(text)}:
                    self._fail(text)
                case {"move": dict(keys)}:
                    move = msgspec.convert(keys, PlannerMove)
                    warning = move.warning and printable(move.warning)
                    self._heard.append(msgspec.structs.replace(move, warning=warning))
                    if move.number == self._awaited:
                        self._awaited = None
        except ValueError:
            self._fail("its answer was garbled")

    def _fail(self, cause: str) -> None:
        self._heard.append(PlannerCrash(printable(cause)))
        self.close()


def import_problem(planner: PlannerClass) -> str | None:
    """Import the planner in a process of its own. Returns why that failed, if it did."""
    with closing(PlannerProcess(planner)) as process:
        process.start()
        process.wait(FIRST_ANSWER_S)
        for heard in process.poll():
            if isinstance(heard, PlannerCrash):
                return heard.cause
        return None if process.loaded else f"the import took over {FIRST_ANSWER_S:g} s"


def check_import(planner: PlannerClass) -> None:
    if problem := import_problem(planner):
        raise InputError(f"planner {planner}: {problem}")
