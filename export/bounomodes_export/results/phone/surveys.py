"""The survey folders, and the files in them that the page may read."""

import math
import mmap
import re
import threading
import zlib
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import msgspec

from bounomodes.journal.lines import MAX_HEADING_BYTES, Heading, decode_line, journal_paths, number
from bounomodes.messages.records import Survey
from bounomodes.places import CORRECTIONS_FILE, THRESHOLD_FILE
from bounomodes.status import Status
from bounomodes_export.results.naming import SurveyLabel, local_date

SURVEY = re.compile(r"survey-([0-9]{1,9})")
# All that a flight and a review leave. Whatever else lies in a folder is not ours to hand out.
SURVEY_FILE = re.compile(
    r"flight-[0-9]{1,9}\.(jsonl|tlog)|(photos|mosaic)/flight-[0-9-]{1,40}\.(jpg|webp)|rehearsal\.json"
    f"|{re.escape(CORRECTIONS_FILE)}|{re.escape(THRESHOLD_FILE)}"
)
PICTURE_FOLDERS = ("photos", "mosaic")
OWN_NAME = "run"  # of a folder that is served by itself, if it is not called survey-NNN
LINE_START = b'{"is":"'
TRACK_LINE, END_LINE = LINE_START + b'track"', LINE_START + b'end"'
MAX_LINE_BYTES = MAX_HEADING_BYTES
MAX_REMEMBERED = 5000
TIMED_LINES = (LINE_START + b'position"', LINE_START + b'tick","time_s"')
TAKEOFF, LANDING = b'"name":"takeoff"}', b'"name":"landing"}'
# What `journal.flights.is_simulated` asks for. That module would load numpy.
SIMULATOR_PARAMETER = "SIM_SPEEDUP"
SAME_FIELD_DEG = 0.01  # between the middles of two fields with one name


class Progress(NamedTuple):
    """How far a journal's flying goes. Waiting on the ground adds to its size alone."""

    stamp: tuple[int, int]  # its size, and the time of its last change
    last_track: int  # an offset, or -1
    ended: bool
    checksum: int = 0  # of the last track, since a folder may be deleted and its name used again


class About(NamedTuple):
    """What tells one survey from another."""

    label: SurveyLabel = SurveyLabel("", "", False)
    takeoff_unix_s: float | None = None  # the first
    place: tuple[float, float] = (0, 0)  # latitude and longitude
    hectares: float = 0
    flight_s: float = 0

    def same_field(self, other: "About") -> bool:
        """A rehearsal is never compared with a real survey."""
        alike = self.label._replace(date="") == other.label._replace(date="")
        return alike and math.dist(self.place, other.place) < SAME_FIELD_DEG


class _Briefing(msgspec.Struct):
    """The parameters, which show a simulated autopilot."""

    params: dict[str, float | None]


class _FullHeading(Heading, kw_only=True):
    """A journal's heading, with those."""

    briefing: _Briefing


@lru_cache(maxsize=MAX_REMEMBERED)
def _about(survey: Path, flying: str) -> About:
    """It is read once for each `flying`. A copter that never took off leaves a journal too."""
    found, aloft = About(), list[tuple[float, float]]()
    for path in journals(survey):
        with suppress(OSError, ValueError, RecursionError), path.open("rb") as file:
            line = file.readline(MAX_LINE_BYTES).removeprefix(BOM_UTF8)
            head = msgspec.json.decode(line, type=_FullHeading)
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                times = _flight_times(data)
            if not aloft:
                found = _first_flight(head, times[1] - times[0] if times else None)
            if times:
                if aloft and aloft[-1][0] == times[1]:  # the controller restarted in the air
                    aloft.pop()
                aloft.append(times[1:])
    return found._replace(flight_s=sum(max(end - start, 0) for start, end in aloft))


def _first_flight(head: _FullHeading, waited_s: float | None) -> About:
    grid = head.survey.grid
    unix_s = (
        head.gps_unix_s + max(waited_s, 0) if head.gps_unix_s and waited_s is not None else None
    )
    date = local_date(unix_s, grid.lon)
    label = SurveyLabel(head.survey.name, date, bool(head.briefing.params.get(SIMULATOR_PARAMETER)))
    return About(label, unix_s if date else None, (grid.lat, grid.lon), _area_m2(head.survey) / 1e4)


def _area_m2(survey: Survey) -> float:
    """By hand, since shapely would double the server's memory."""
    return sum(
        (-0.5 if hole else 0.5) * abs(sum(a[0] * b[1] - b[0] * a[1] for a, b in pairwise(ring)))
        for rings in survey.area_m
        for hole, ring in enumerate(rings)
    )


def _flight_times(data: mmap.mmap) -> tuple[float, float, float] | None:
    """A journal's start, which is what its date is of, its first take-off and its last landing.

    They are looked for from its ends, since a Pi would take minutes to read every survey through.
    """

    def time_s(offset: int) -> float | None:
        line = data[data.rfind(b"\n", 0, offset) + 1 : data.find(b"}", offset) + 1]
        return getattr(decode_line(line), "time_s", None) if offset >= 0 else None

    takeoff = data.find(TAKEOFF)
    if (takeoff_s := time_s(takeoff)) is None:
        return None
    firsts = (time_s(data.find(line, 0, takeoff)) for line in TIMED_LINES)
    start_s = min((s for s in firsts if s is not None), default=takeoff_s)
    end = data.rfind(LANDING)
    if end < 0 or data.find(TAKEOFF, end) >= 0:  # it ends in the air
        end = data.rfind(TRACK_LINE, 0, data.rfind(b"\n"))
    return start_s, takeoff_s, time_s(end) or takeoff_s


def plain_file(folder: Path, name: str) -> Path | None:
    """The file, if it is reached from `folder` through no link. `folder` is resolved."""
    path = folder / name
    with suppress(OSError, RuntimeError, ValueError):
        if path.resolve() == path and path.is_file():
            return path
    return None


def survey_file(survey: Path, name: str) -> Path | None:
    return plain_file(survey, name) if SURVEY_FILE.fullmatch(name) else None


def survey_files(survey: Path) -> list[Path]:
    names = _names_in(survey)
    names += [f"{part}/{name}" for part in PICTURE_FOLDERS for name in _names_in(survey / part)]
    return [path for name in sorted(names) if (path := survey_file(survey, name))]


def journals(survey: Path) -> list[Path]:
    return [path for path in journal_paths(survey) if survey_file(survey, path.name)]


class SurveyFolders:
    """A folder of surveys, or one run folder. Any thread may ask."""

    def __init__(self, root: Path) -> None:
        self._root = root.resolve()
        self._own_name = self._root.name if SURVEY.fullmatch(self._root.name) else OWN_NAME
        self._progress: dict[Path, Progress] = {}
        self._lock = threading.Lock()

    def names(self) -> list[str]:
        """Newest first."""
        if journals(self._root):
            return [self._own_name]
        names = filter(SURVEY.fullmatch, _names_in(self._root))
        return sorted(filter(self._inner, names), key=lambda name: -number(Path(name)))

    def path(self, name: str) -> Path | None:
        if journals(self._root):
            return self._root if name == self._own_name else None
        return self._inner(name) if SURVEY.fullmatch(name) else None

    def name_of(self, survey: Path) -> str:
        return self._own_name if survey == self._root else survey.name

    def current(self, status: Status | None) -> Path | None:
        """The one that the controller names, once it is there. With no controller, the newest."""
        if status is None:
            return next(map(self.path, self.names()), None)
        if status.survey is None:  # the newest may be of another field
            return None
        named = Path(status.survey).resolve()
        return self.path(self.name_of(named))

    def flown(self) -> Iterator[tuple[Path, About]]:
        """The surveys in which something has been flown, newest first."""
        for path in filter(None, map(self.path, self.names())):
            if flying := self.flying(path):
                yield path, _about(path, flying)

    def about(self, survey: Path) -> About:
        return _about(survey, self.flying(survey) or str(journals(survey)))

    def earlier(self, survey: Path) -> Path | None:
        """The last survey of the same field before this one."""
        about = self.about(survey)
        older = ((path, its) for path, its in self.flown() if number(path) < number(survey))
        return next((path for path, its in older if about.same_field(its)), None)

    def flying(self, survey: Path) -> str:
        """A text that changes whenever more is flown there. It is empty if nothing has been."""
        found = ((path.name, self._progress_of(path)) for path in journals(survey))
        flown = [(name, *progress[1:]) for name, progress in found if progress.last_track >= 0]
        return repr(flown) if flown else ""

    def _inner(self, name: str) -> Path | None:
        path = self._root / name
        return path if path.is_dir() and not path.is_symlink() else None

    def _progress_of(self, path: Path) -> Progress:
        with self._lock:
            if len(self._progress) > MAX_REMEMBERED:
                self._progress.clear()
            try:
                stat = path.stat()
                stamp, known = (stat.st_size, stat.st_mtime_ns), self._progress.get(path)
                if known is None or known.stamp != stamp:
                    known = self._progress[path] = _scan(path, stamp)
            except (OSError, ValueError):  # it was removed, or is still empty
                return Progress((0, 0), -1, False)
            return known


def _scan(path: Path, stamp: tuple[int, int]) -> Progress:
    """Scan from the end, so that only a journal with no flight in it is read through."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[: len(LINE_START)] != LINE_START:  # saved again by an editor: the report will tell
            return Progress(stamp, len(data), True)
        ended = data.rfind(END_LINE, max(len(data) - 200, 0)) >= 0
        last = data.rfind(TRACK_LINE)
        return Progress(stamp, last, ended, zlib.crc32(data[last : data.find(b"}", last)]))


def _names_in(folder: Path) -> list[str]:
    try:
        return [path.name for path in folder.iterdir()]
    except OSError:
        return []
