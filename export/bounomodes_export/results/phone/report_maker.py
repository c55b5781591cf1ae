"""Makes reports in a child process: one at a time, and never while the copter is armed."""

import hashlib
import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from bounomodes import __version__
from bounomodes.files import cause_of
from bounomodes.status import Status
from bounomodes_export.results.phone.report_cache import ReportCache
from bounomodes_export.results.phone.surveys import SurveyFolders
from bounomodes_export.results.prescription.settings import Treatment
from bounomodes_export.results.review.files import review_stamp

SPRAYER_FILES = "prescription.zip"  # all of a prescription's layouts
AT_THE_DESK = "Download the survey, and run bnm report on it at the desk."
log = logging.getLogger(__name__)

CHILD = (sys.executable, "-P", "-m", "bounomodes_export.results.phone.report_child")
# The threshold makes glibc give a freed array's memory back at once.
LOW_MEMORY_ENV = {"OPENBLAS_NUM_THREADS": "1", "MALLOC_MMAP_THRESHOLD_": "131072"}
WATCH_S = 0.1  # how often a child's right to run is checked
IDLE_S = 1.0
SETTLE_S = 2.0  # after the last of a flight is written, for its journal to be closed
LONGEST_S = 1800.0
MAX_WAITING, MAX_FAILURES = 4, 50
ARMED = "The copter is armed, or was when it was last heard. This is made once it has landed."
NO_MEMORY = "There is too little memory here to make it."


class ReportJob(msgspec.Struct, frozen=True):
    """A survey's report or, with a `treatment`, its files for a sprayer."""

    survey: str  # the folder's path
    edition: str  # what had been flown and marked when it was asked for
    treatment: Treatment | None = None
    against: str | None = None  # the folder of the field's last survey

    @property
    def key(self) -> str:
        return hashlib.sha256(msgspec.json.encode([__version__, self])).hexdigest()[:16]


class JobState(NamedTuple):
    """How far a job has come. `why` is a sentence for the user."""

    stage: Literal["made", "making", "armed", "failed"]
    why: str = ""
    folder: Path | None = None  # once it is made


class ReportMaker:
    """The queue of reports to make. It takes requests from any thread, and has one of its own."""

    def __init__(
        self, surveys: SurveyFolders, cache: ReportCache, status: Callable[[], Status | None]
    ) -> None:
        self._surveys, self._cache, self._status = surveys, cache, status
        self._lock = threading.Lock()
        self._waiting: deque[ReportJob] = deque(maxlen=MAX_WAITING)
        self._running: ReportJob | None = None
        self._failures: deque[tuple[ReportJob, str]] = deque(maxlen=MAX_FAILURES)
        # Flights from before our start wait to be asked for, so that power-on costs no memory.
        self._handled = {
            path: surveys.flying(path) for path in filter(None, map(surveys.path, surveys.names()))
        }
        self._seen: tuple[Path, str] | None = None
        self._seen_s = 0.0
        # It is asked for every second, and would look through every survey each time.
        self._earlier = lru_cache(MAX_FAILURES)(lambda survey, _: surveys.earlier(survey))
        self._woken, self._closed = threading.Event(), False
        self._thread = threading.Thread(target=self._run, name="reports", daemon=True)
        self._thread.start()

    def latest(self) -> Path | None:
        """The newest survey that has been flown of the controller's field, or else of any."""
        status, newest = self._status(), None
        for path, about in self._surveys.flown():
            if not status or status.field in (None, about.label.field):
                return path
            newest = newest or path
        return newest

    def job(self, survey: Path, treatment: Treatment | None = None) -> ReportJob:
        flying = self._surveys.flying(survey)
        earlier = self._earlier(survey, flying)
        earlier = earlier if earlier and earlier.is_dir() else None
        edition = [flying, review_stamp(survey)]
        edition += [self._surveys.flying(earlier), review_stamp(earlier)] if earlier else []
        return ReportJob(str(survey), repr(edition), treatment, str(earlier) if earlier else None)

    def state(self, job: ReportJob) -> JobState | None:
        """The job's state, or None if nobody has asked for it."""
        with self._lock:
            if folder := self._cache.entry(job.key):
                return JobState("made", folder=folder)
            if why := dict(self._failures).get(job):
                return JobState("failed", why)
            asked = job == self._running or job in self._waiting
        if self._armed():
            return JobState("armed", ARMED)
        return (
            JobState("making", "It is being made. That can take a few minutes.") if asked else None
        )

    def request(self, job: ReportJob, again: bool = False) -> JobState:
        """Queue a job. With `again`, one that has failed gets another try."""
        if again:
            with self._lock:
                kept = [failure for failure in self._failures if failure[0] != job]
                self._failures = deque(kept, MAX_FAILURES)
        while (state := self.state(job)) is None:
            with self._lock:
                if job != self._running and job not in self._waiting:
                    self._waiting.append(job)
            self._woken.set()
        return state

    def close(self) -> None:
        self._closed = True
        self._woken.set()
        self._thread.join()

    def _armed(self) -> bool:
        status = self._status()
        return status is not None and status.armed

    def _run(self) -> None:
        while not self._closed:
            self._woken.wait(IDLE_S)
            self._woken.clear()
            if self._armed():
                continue
            self._notice_landing()
            with self._lock:
                self._running = job = self._waiting.popleft() if self._waiting else None
            if job:
                self._attempt(job)
                self._woken.set()

    def _notice_landing(self) -> None:
        if (survey := self.latest()) is None:
            return
        flying = self._surveys.flying(survey)
        if (survey, flying) != self._seen:
            self._seen, self._seen_s = (survey, flying), time.monotonic()
        elif flying != self._handled.get(survey) and time.monotonic() - self._seen_s >= SETTLE_S:
            self._handled[survey] = flying
            self.request(self.job(survey))

    def _attempt(self, job: ReportJob) -> None:
        try:
            why = None if self._cache.entry(job.key) else self._make(job)
        except OSError as error:
            why = f"It could not be written: {cause_of(error)}."
        self._cache.discard_draft()
        with self._lock:
            self._running = None
            if why:
                log.warning("%s: %s", job.survey, why)
                self._failures.append((job, f"{why} {AT_THE_DESK}"))

    def _make(self, job: ReportJob) -> str | None:
        """Run a job. Returns why it failed, if it did. Being stopped by arming is no failure."""
        draft, status = self._cache.new_draft(), self._status()
        if not self._cache.has_room:
            return "The card is nearly full, and the journals need what is left."
        still_open = (status.journal or "") if status and status.fresh else ""
        words = msgspec.json.encode(job).decode(), str(draft), Path(still_open).name
        deadline_s = time.monotonic() + LONGEST_S
        with subprocess.Popen(
            [*CHILD, *words, str(os.getpid())],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            env=os.environ | LOW_MEMORY_ENV | {"TMPDIR": str(draft)},
            start_new_session=True,
        ) as child:
            while child.poll() is None:
                late = time.monotonic() > deadline_s
                if late or self._closed or self._armed():
                    child.kill()
                    return "It took too long to make." if late else None
                time.sleep(WATCH_S)
            said = child.communicate()[0]
        if child.returncode:
            return _cause(child.returncode, said)
        self._cache.keep_draft(job.key)
        return None


def _cause(status: int, said: bytes) -> str:
    with suppress(ValueError, KeyError):
        error = str(json.loads(said)["error"])
        return NO_MEMORY if "MemoryError" in error else f"It could not be made: {error}."
    # Our own kills return earlier, so a SIGKILL here came from the kernel, out of memory.
    return NO_MEMORY if status == -signal.SIGKILL else f"Its process ended with status {status}."
