"""A run folder read back as flights."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from bounomodes.autopilot.ardupilot.params import Params
from bounomodes.errors import InputError
from bounomodes.journal.lines import End, LostSetupError, journal_paths, number, read_journal
from bounomodes.messages.records import Milestone, Record, Survey, Track
from bounomodes.messages.setup import Setup
from bounomodes.mission import Mission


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
    simulated = is_simulated(setup)
    return Flight(
        path, setup.mission, setup.survey, records, complete, damaged, setup.gps_unix_s, simulated
    )


def read_flights(folder: Path, keep: tuple[type[Record], ...] = get_args(Record)) -> list[Flight]:
    """A run's flights, oldest first. Starts that never left the ground count only if none did."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    journals = _read_all(journal_paths(folder), keep)
    if not journals:
        newest = max(folder.glob("survey-*"), key=number, default=None)
        hint = f"; name a survey in it, such as {newest}" if newest else ""
        raise InputError(f"{folder}: holds no journal (flight-001.jsonl){hint}")
    flights = [flight for flight in journals if flight.flew] or journals[-1:]
    for flight in flights:
        if not flight.survey.same_ground(flights[0].survey):
            raise InputError(
                f"{flight.path}: its field or grid differs from {flights[0].path.name}'s; "
                "move one of them to another folder"
            )
    return flights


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
