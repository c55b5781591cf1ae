"""Journals cut and joined into flights, each from a take-off to its landing."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from bounomodes.journal.flights import Flight
from bounomodes.journal.lines import read_journal
from bounomodes.messages.records import Milestone, Record
from bounomodes.messages.setup import AutopilotConfig, Setup


class RecordStreams:
    """Reads the journals again, a hop at a time and in order, since their readings are many."""

    def __init__(self) -> None:
        self._journals: dict[Path, Iterator[tuple[int, Iterator[Record]]]] = {}
        self._takeoffs = 0  # so far, in the journal that is being read

    def of(self, hop: Flight) -> Iterator[Record]:
        """All its records, of every kind."""
        if hop.path not in self._journals:
            # Any setup will do for one that was lost, since only the lines after it are used.
            stand_in = Setup(hop.mission, hop.survey, (), AutopilotConfig(0, False, {}, ()))
            journal = read_journal(hop.path, stand_in)
            records = (line for line in (journal[1] if journal else ()) if isinstance(line, Record))
            self._journals, self._takeoffs = {hop.path: groupby(records, self._hop_number)}, 0
        return next(self._journals[hop.path], (0, iter(())))[1]

    def _hop_number(self, record: Record) -> int:
        self._takeoffs += isinstance(record, Milestone) and record.name == "takeoff"
        return max(self._takeoffs, 1)


def milestone(flight: Flight, name: str) -> Milestone | None:
    return next((r for r in flight.records if isinstance(r, Milestone) and r.name == name), None)


def hops(flight: Flight) -> Iterator[Flight]:
    """Cut a journal before each take-off but its first: the pilot may land and go up again."""
    marks = ((i, r) for i, r in enumerate(flight.records) if isinstance(r, Milestone))
    start = 0
    for end in [index for index, mark in marks if mark.name == "takeoff"][1:]:
        yield replace(flight, records=flight.records[start:end], complete=True, damaged_lines=0)
        start = end
    yield replace(flight, records=flight.records[start:])


def by_takeoff(flights: list[Flight]) -> list[list[Flight]]:
    """Put each restart in the air with the journal that it carried on from."""
    groups: list[list[Flight]] = []
    airborne: tuple[int, Milestone] | None = None  # the group that has not landed yet
    for flight in flights:
        takeoff = milestone(flight, "takeoff")
        if airborne and takeoff == airborne[1]:
            groups[airborne[0] :] = [[f for group in groups[airborne[0] :] for f in group]]
        else:
            groups.append([])
        groups[-1].append(flight)
        if takeoff:
            airborne = None if milestone(flight, "landing") else (len(groups) - 1, takeoff)
    return groups
