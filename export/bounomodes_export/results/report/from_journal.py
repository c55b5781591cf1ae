"""A folder of journals as a `ReportData`: its flights laid end to end on one time line."""

from array import array
from collections.abc import Iterator, Set
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bounomodes.field.grid import Grid
from bounomodes.journal.flights import Flight, read_flights
from bounomodes.messages.geometry import from_rings
from bounomodes.messages.records import (
    FailsafeProof,
    Milestone,
    Note,
    PlacedReading,
    Track,
    Verdict,
)
from bounomodes.planning.interface import Cell
from bounomodes_export.results.report.data import (
    Fix,
    FlightSummary,
    LogLine,
    Observation,
    ReportData,
    clock,
)
from bounomodes_export.results.report.hops import RecordStreams, by_takeoff, hops, milestone
from bounomodes_export.results.report.rehearsal import cells_without_truth

READING_COLUMNS = ("flight", "time_s", "latitude", "longitude", "row", "col", "anomalous")
ALOFT_M = 1.0
MAX_TRACK_GAP_S = 5.0  # across a longer one, nobody knows where the aircraft went


def read_flown(folder: Path, open_journal: str = "") -> ReportData:
    """A journal that is named as still open has no last line yet, and was not cut short."""
    flights = [
        replace(flight, complete=True) if flight.path.name == open_journal else flight
        for flight in read_flights(folder, keep=(Track, Note, Milestone, FailsafeProof))
    ]
    survey = flights[-1].survey
    line = _TimeLine(cells_without_truth(folder))
    for journals in by_takeoff([hop for flight in flights for hop in hops(flight)]):
        line.add(journals)
    area = from_rings(survey.area_m)
    return ReportData(
        name=survey.name,
        grid=survey.grid,
        simulated=any(flight.simulated for flight in flights),
        inside=survey.grid.cells_in(area),
        rings=[ring for rings in survey.area_m for ring in rings],
        summaries=line.summaries,
        path=line.path,
        observations=np.frombuffer(line.observations).reshape(-1, len(Observation._fields)),
        events=line.events,
        reading_columns=READING_COLUMNS,
        readings=_readings(line.readings, survey.grid),
        area=area,
        began_unix_s=next(filter(None, map(_takeoff_unix_s, flights)), None),
    )


def _takeoff_unix_s(flight: Flight) -> float | None:
    if not flight.gps_unix_s or not (takeoff := milestone(flight, "takeoff")):
        return flight.gps_unix_s
    return flight.gps_unix_s + max(takeoff.time_s - flight.records[0].time_s, 0)


@dataclass
class _TimeLine:
    """Gathers the records of several flights on one clock."""

    left_out: Set[Cell]
    summaries: list[FlightSummary] = field(default_factory=list)
    path: list[Fix] = field(default_factory=list)
    events: list[LogLine] = field(default_factory=list)
    # Rows of plain numbers, which take a tenth of the memory that records do.
    observations: "array[float]" = field(default_factory=lambda: array("d"))
    readings: "array[float]" = field(default_factory=lambda: array("d"))
    _streams: RecordStreams = field(default_factory=RecordStreams)

    def add(self, journals: list[Flight]) -> None:
        offset_s = sum(summary.duration for summary in self.summaries)
        number = len(self.summaries) + 1
        takeoff = next(filter(None, (milestone(flight, "takeoff") for flight in journals)), None)
        start_s: float | None = None
        # Never runs backwards, though readings are back-dated and an autopilot can reboot.
        elapsed_s, landed, first_fix = 0.0, False, len(self.path)

        def tell(level: str, text: str) -> None:
            when = "on the ground" if start_s is None else f"flight {number}, {clock(elapsed_s)}"
            self.events.append(LogLine(offset_s + elapsed_s, when, level, text))

        for flight in journals:
            for record in self._streams.of(flight):
                lifting = start_s is None and record == takeoff
                # If the take-off was lost with a damaged line, the first height stands in.
                aloft = isinstance(record, Track) and record.altitude_m > ALOFT_M
                if lifting or (start_s is None and aloft and takeoff is None):
                    start_s = record.time_s
                if start_s is not None and not landed:
                    elapsed_s = max(elapsed_s, record.time_s - start_s)
                now_s = offset_s + elapsed_s
                match record:
                    case Track() if start_s is not None and not landed:
                        self._follow(record, now_s, first=len(self.path) == first_fix)
                    case Verdict() | PlacedReading() if (record.row, record.col) in self.left_out:
                        pass
                    case Verdict(row=row, col=col, anomalous=anomalous):
                        self.observations.extend((now_s, row, col, anomalous))
                    case PlacedReading():
                        since_s = 0.0 if start_s is None else record.time_s - start_s
                        place = record.east_m, record.north_m, record.row, record.col
                        self.readings.extend((number, since_s, *place, record.anomalous))
                    case Note(level=level, text=text):
                        tell(level, text)
                    case Milestone(name="landing"):
                        landed = True
                        tell("info", "Landed")
                    case Milestone() if lifting:
                        tell("info", "Took off")
                    case Milestone():
                        tell("warning", "The controller restarted in the air")
            if flight.damaged_lines:
                tell("warning", f"{flight.path.name}: {flight.damaged_lines} unreadable line(s)")
            if not flight.complete and flight.records:
                tell("warning", f"{flight.path.name} was cut short")
        if start_s is not None:
            self._close(journals[-1], offset_s, elapsed_s, landed, self.path[first_fix:])

    def _follow(self, track: Track, now_s: float, *, first: bool) -> None:
        gap = first or now_s - self.path[-1].time > MAX_TRACK_GAP_S
        phase = None if gap else track.phase
        self.path.append(Fix(now_s, track.east_m, track.north_m, phase, track.battery_percent))

    def _close(
        self, last: Flight, start_s: float, duration_s: float, landed: bool, path: list[Fix]
    ) -> None:
        charge = [fix.battery_percent for fix in path if fix.battery_percent is not None]
        self.summaries.append(
            FlightSummary(
                start=start_s,
                duration=duration_s,
                budget=last.mission.flight.budget_s,
                planner=last.mission.planner.name,
                ending="landed" if landed else "no landing recorded",
                battery_percent=(charge[0], charge[-1]) if charge else None,
                reserve_percent=last.mission.battery.reserve_percent,
            )
        )


def _readings(numbers: "array[float]", grid: Grid) -> Iterator[tuple[object, ...]]:
    frame = grid.frame()
    for values in np.frombuffer(numbers).reshape(-1, len(READING_COLUMNS)):
        flight, time_s, east_m, north_m, *whole = values.tolist()
        lat, lon = frame.to_lat_lon((east_m, north_m))
        yield int(flight), f"{time_s:.2f}", f"{lat:.7f}", f"{lon:.7f}", *map(int, whole)
