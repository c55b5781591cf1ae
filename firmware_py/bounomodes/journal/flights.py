"""A run folder read back as flights."""

import logging
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from bounomodes.autopilot.ardupilot.params import Params
from bounomodes.errors import InputError
from bounomodes.files import printable
from bounomodes.journal.lines import CHUNK_BYTES, End, LostSetupError, number, read_journal
from bounomodes.journal.resume import WAITING_JOURNAL
from bounomodes.messages.records import Milestone, Record, Survey, Track
from bounomodes.messages.setup import Setup
from bounomodes.mission import Mission

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Flight:
    """One journal file. A restart in the air begins a new file, with the same take-off time."""

    path: Path
    mission: Mission
    survey: Survey
    records: list[Record]
    complete: bool  # False if it was cut short, by a crash or a power cut
    damaged_lines: int
    gps_unix_s: float | None = None  # when the file was begun, by the GPS
    simulated: bool = False
    prior: bytes | None = None  # packed, as the planner got it

    @property
    def flew(self) -> bool:
        return any(isinstance(record, Milestone | Track) for record in self.records)


def is_simulated(setup: Setup) -> bool:
    return bool(Params(setup.autopilot.params)["simulation_speedup"])


def read_flight(
    path: Path, keep: tuple[type[Record], ...] = get_args(Record), stand_in: Setup | None = None
) -> Flight | None:
    """One journal, with only the kinds of record in `keep`. None if nothing in it survived."""
    journal = read_journal(path, stand_in)
    if journal is None:
        return None
    setup, lines = journal
    records: list[Record] = []
    complete, damaged = False, 0
    for line in lines:
        damaged += line is None
        complete = isinstance(line, End)
        if isinstance(line, keep):
            records.append(line)
    rest = setup.gps_unix_s, is_simulated(setup), setup.prior
    return Flight(path, setup.mission, setup.survey, records, complete, damaged, *rest)


def read_flights(folder: Path, keep: tuple[type[Record], ...] = get_args(Record)) -> list[Flight]:
    """A run's flights, oldest first. Starts that never left the ground count only if none did."""
    flights, left_out = read_run(folder, keep)
    for sentence in left_out:
        log.warning("bnm: %s", printable(sentence))
    return flights


def read_run(folder: Path, keep: tuple[type[Record], ...]) -> tuple[list[Flight], list[str]]:
    """As `read_flights`, with a sentence for each journal that is left out."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    paths, left_out = _find_journals(folder)
    journals = _read_all(paths, keep)
    read = {flight.path for flight in journals if flight.flew or not flight.damaged_lines}
    left_out += [
        f"{path.name} is empty or damaged, and any flight in it is left out."
        for path in paths
        if path not in read
    ]
    if not journals:
        newest = max(folder.glob("survey-*"), key=number, default=None)
        hint = f"; name a survey in it, such as {newest}" if newest else ""
        hint += f"; {left_out[0]}" if left_out else ""
        raise InputError(f"{folder}: holds no journal (flight-001.jsonl){hint}")
    flights = [flight for flight in journals if flight.flew] or journals[-1:]
    for flight in flights:
        if not flight.survey.same_ground(flights[0].survey):
            raise InputError(
                f"{flight.path}: its field or grid differs from {flights[0].path.name}'s; "
                "move one of them to another folder"
            )
    return flights, left_out


def _find_journals(folder: Path) -> tuple[list[Path], list[str]]:
    """One file for each flight's number, though a browser or a file manager has renamed it."""
    taken: dict[int, Path] = {}
    left_out = []
    files = (path for path in folder.iterdir() if re.search(r"(?i)^[^.].*\.jsonl", path.name))
    for path in sorted(files, key=lambda path: (len(path.name), path.name)):
        if path.name == WAITING_JOURNAL:
            continue
        named = re.search(r"(?i)flight-(\d+).*\.jsonl(\.txt)?$", path.name)
        if not named:
            left_out.append(f"{path.name} is not named like flight-001.jsonl, so it is left out.")
            continue
        other = taken.setdefault(int(named[1]), path)
        if other == path or _begins_with(other, path):  # a copy adds nothing
            continue
        if _begins_with(path, other):  # the other was downloaded before the flight had ended
            taken[int(named[1])] = path
        else:
            left_out.append(
                f"{path.name} differs from {other.name}, and is left out. "
                "If it is another flight of this survey, give it a number of its own."
            )
    return [taken[key] for key in sorted(taken)], left_out


def _begins_with(path: Path, start: Path) -> bool:
    with path.open("rb") as whole, start.open("rb") as part:
        return all(whole.read(len(c)) == c for c in iter(lambda: part.read(CHUNK_BYTES), b""))


def _read_all(paths: list[Path], keep: tuple[type[Record], ...]) -> list[Flight]:
    """Read journals of one ground, so that one that has lost its setup can borrow another."""
    flights: dict[Path, Flight | None] = {}
    for path in paths:
        with suppress(LostSetupError):
            flights[path] = read_flight(path, keep)
    if lost := sorted(set(paths) - flights.keys()):
        flown = (path for path, flight in flights.items() if flight and flight.flew)
        lender = next(filter(None, map(read_journal, flown)), None)
        for path in lost:
            flights[path] = read_flight(path, keep, stand_in=lender[0] if lender else None)
    return [flight for path in paths if (flight := flights[path])]
