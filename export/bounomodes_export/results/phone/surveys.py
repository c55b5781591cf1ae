"""The survey folders, and the files in them that the page may read."""

import mmap
import re
import threading
import zlib
from codecs import BOM_UTF8
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import msgspec

from bounomodes.journal.lines import Heading, decode_heading, journal_paths, number
from bounomodes.status import Status

SURVEY = re.compile(r"survey-([0-9]{1,9})")
# All that a flight leaves. Whatever else lies in a folder is not ours to hand out.
SURVEY_FILE = re.compile(
    r"flight-[0-9]{1,9}\.(jsonl|tlog)|(photos|mosaic)/flight-[0-9-]{1,40}\.(jpg|webp)|rehearsal\.json"
)
PICTURE_FOLDERS = ("photos", "mosaic")
OWN_NAME = "run"  # of a folder that is served by itself, if it is not called survey-NNN
LINE_START = b'{"is":"'
TRACK_LINE, END_LINE = LINE_START + b'track"', LINE_START + b'end"'
MAX_LINE_BYTES = 8_000_000  # the first holds the boundary, and may hold a prior map
MAX_REMEMBERED = 5000
FIRST_TIME = re.compile(rb'\n\{"is":"(?:position|tick)","time_s":([0-9]+\.?[0-9]*)')
TAKEOFF_TIME = re.compile(rb'\n\{"is":"milestone","time_s":([0-9]+\.?[0-9]*),"name":"takeoff"')
# What `journal.flights.is_simulated` asks for. That module would load numpy.
SIMULATOR_PARAMETER = "SIM_SPEEDUP"
LAST_DATE_S = 4e9


class Progress(NamedTuple):
    """How far a journal's flying goes. Waiting on the ground adds to its size alone."""

    stamp: tuple[int, int]  # its size, and the time of its last change
    last_track: int  # an offset, or -1
    ended: bool
    checksum: int = 0  # of the last track, since a folder may be deleted and its name used again


class About(NamedTuple):
    """What tells one survey from another."""

    field: str = ""
    rehearsal: bool = False
    takeoff_unix_s: float | None = None  # the first


class _Briefing(msgspec.Struct):
    """The parameters, which show a simulated autopilot."""

    params: dict[str, float | None]


class _FullHeading(Heading, kw_only=True):
    """A journal's heading, with those."""

    briefing: _Briefing


def about(survey: Path) -> About:
    """That of its first flight. A copter that was armed and never took off leaves a journal too."""
    found = About()
    for path in journals(survey):
        with suppress(OSError, ValueError, RecursionError), path.open("rb") as file:
            line = file.readline(MAX_LINE_BYTES).removeprefix(BOM_UTF8)
            head = msgspec.json.decode(line, type=_FullHeading)
            found = About(head.survey.name, bool(head.briefing.params.get(SIMULATOR_PARAMETER)))
            if (waited_s := _wait_for_takeoff_s(file)) is not None:
                unix_s = head.gps_unix_s + waited_s if head.gps_unix_s else 0
                return found._replace(takeoff_unix_s=unix_s if 0 < unix_s < LAST_DATE_S else None)
    return found


def _wait_for_takeoff_s(journal: BinaryIO) -> float | None:
    """The time from a journal's start, which is what its date is of, to its first take-off."""
    with mmap.mmap(journal.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if not (takeoff := TAKEOFF_TIME.search(data)):
            return None
        first = FIRST_TIME.search(data, 0, takeoff.start()) or takeoff
        return max(float(takeoff[1]) - float(first[1]), 0)


def head_of(journal: Path) -> Heading | None:
    with suppress(OSError), journal.open("rb") as file:
        return decode_heading(file.readline(MAX_LINE_BYTES))
    return None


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
