"""A folder of journals as a `ReportData`: its flights laid end to end on one time line."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from bounomodes.field.grid import Grid
from bounomodes.journal.flights import Flight, read_flights
from bounomodes.messages.geometry import from_rings
from bounomodes.messages.records import Milestone, Note, PlacedReading, Track, Verdict
from bounomodes_export.report.data import (
    Fix,
    FlightSummary,
    LogLine,
    Observation,
    ReportData,
    clock,
)
from bounomodes_export.report.rehearsal import cells_without_truth

READING_COLUMNS = ("flight", "time_s", "latitude", "longitude", "row", "col", "anomalous")
ALOFT_M = 1.0
MAX_TRACK_GAP_S = 5.0  # across a longer one, nobody knows where the aircraft went


def read_flown(folder: Path, open_journal: str = "") -> ReportData:
    """A journal that is named as still open has no last line yet, and was not cut short."""
    flights = [
        replace(flight, complete=True) if flight.path.name == open_journal else flight
        for flight in read_flights(folder)
    ]
    survey = flights[-1].survey
    line = _TimeLine()
    for journals in _by_takeoff([hop for flight in flights for hop in _hops(flight)]):
        line.add(journals)
    area, unknown = from_rings(survey.area_m), cells_without_truth(folder)
    return ReportData(
        name=survey.name,
        grid=survey.grid,
        simulated=any(flight.simulated for flight in flights),
        inside=survey.grid.cells_in(area),
        rings=[ring for rings in survey.area_m for ring in rings],
        summaries=line.summaries,
        path=line.path,
        observations=[o for o in line.observations if (o.row, o.col) not in unknown],
        events=line.events,
        reading_columns=READING_COLUMNS,
        readings=_readings(
            [r for r in line.placed_readings if (r[2].row, r[2].col) not in unknown], survey.grid
        ),
        area=area,
        began_unix_s=next(filter(None, map(_takeoff_unix_s, flights)), None),
    )


def _takeoff_unix_s(flight: Flight) -> float | None:
    if not flight.gps_unix_s or not (takeoff := _milestone(flight, "takeoff")):
        return flight.gps_unix_s
    return flight.gps_unix_s + max(takeoff.time_s - flight.records[0].time_s, 0)


def _milestone(flight: Flight, name: str) -> Milestone | None:
    return next((r for r in flight.records if isinstance(r, Milestone) and r.name == name), None)


def _hops(flight: Flight) -> Iterator[Flight]:
    """Cut a journal before each take-off but its first: the pilot may land and go up again."""
    marks = ((i, r) for i, r in enumerate(flight.records) if isinstance(r, Milestone))
    start = 0
    for end in [index for index, mark in marks if mark.name == "takeoff"][1:]:
        yield replace(flight, records=flight.records[start:end], complete=True, damaged_lines=0)
        start = end
    yield replace(flight, records=flight.records[start:])


def _by_takeoff(flights: list[Flight]) -> list[list[Flight]]:
    """Put each restart in the air with the journal that it carried on from."""
    groups: list[list[Flight]] = []
    airborne: tuple[int, Milestone] | None = None  # the group that has not landed yet
    for flight in flights:
        takeoff = _milestone(flight, "takeoff")
        if airborne and takeoff == airborne[1]:
            groups[airborne[0] :] = [[f for group in groups[airborne[0] :] for f in group]]
        else:
            groups.append([])
        groups[-1].append(flight)
        if takeoff:
            airborne = None if _milestone(flight, "landing") else (len(groups) - 1, takeoff)
    return groups


@dataclass
class _TimeLine:
    """Gathers the records of several flights on one clock."""

    summaries: list[FlightSummary] = field(default_factory=list)
    path: list[Fix] = field(default_factory=list)
    observations: list[Observation] = field(default_factory=list)
    events: list[LogLine] = field(default_factory=list)
    placed_readings: list[tuple[int, float, PlacedReading]] = field(default_factory=list)

    def add(self, journals: list[Flight]) -> None:
        offset_s = sum(summary.duration for summary in self.summaries)
        number = len(self.summaries) + 1
        takeoff = next(filter(None, (_milestone(flight, "takeoff") for flight in journals)), None)
        start_s: float | None = None
        # Never runs backwards, though readings are back-dated and an autopilot can reboot.
        elapsed_s, landed, first_fix = 0.0, False, len(self.path)

        def tell(level: str, text: str) -> None:
            when = "on the ground" if start_s is None else f"flight {number}, {clock(elapsed_s)}"
            self.events.append(LogLine(offset_s + elapsed_s, when, level, text))

        for flight in journals:
            for record in flight.records:
                # If the take-off was lost with a damaged line, the first height stands in.
                aloft = isinstance(record, Track) and record.altitude_m > ALOFT_M
                if start_s is None and (record is takeoff or (aloft and takeoff is None)):
                    start_s = record.time_s
                if start_s is not None and not landed:
                    elapsed_s = max(elapsed_s, record.time_s - start_s)
                now_s = offset_s + elapsed_s
                match record:
                    case Track() if start_s is not None and not landed:
                        self._follow(record, now_s, first=len(self.path) == first_fix)
                    case Verdict(row=row, col=col, anomalous=anomalous):
                        self.observations.append(Observation(now_s, row, col, anomalous))
                    case PlacedReading():
                        since_s = 0.0 if start_s is None else record.time_s - start_s
                        self.placed_readings.append((number, since_s, record))
                    case Note(level=level, text=text):
                        tell(level, text)
                    case Milestone(name="landing"):
                        landed = True
                        tell("info", "Landed")
                    case Milestone() if record is takeoff:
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


def _readings(
    placed_readings: list[tuple[int, float, PlacedReading]], grid: Grid
) -> Iterator[tuple[object, ...]]:
    frame = grid.frame()
    for number, time_s, placed in placed_readings:
        lat, lon = frame.to_lat_lon((placed.east_m, placed.north_m))
        place = f"{lat:.7f}", f"{lon:.7f}", placed.row, placed.col
        yield number, f"{time_s:.2f}", *place, int(placed.anomalous)
