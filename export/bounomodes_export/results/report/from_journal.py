"""A folder of journals as a `ReportData`: its flights laid end to end on one time line."""

from array import array
from collections.abc import Iterator, Set
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

import msgspec
import numpy as np
from numpy.typing import NDArray

from bounomodes.errors import InputError
from bounomodes.field.grid import Grid
from bounomodes.files import read_text
from bounomodes.flight.guidance.planner_setup import unpack_prior
from bounomodes.flight.mapping.votes import summed
from bounomodes.journal.flights import Flight, read_run
from bounomodes.journal.lines import Line, read_journal
from bounomodes.messages.events import FrameReading, Reading
from bounomodes.messages.geometry import from_rings
from bounomodes.messages.records import (
    FailsafeProof,
    Milestone,
    Note,
    PlacedReading,
    Record,
    SweepTakeover,
    Track,
    TurnHome,
    Verdict,
    Votes,
)
from bounomodes.messages.setup import AutopilotConfig, Setup
from bounomodes.planning.interface import Cell
from bounomodes_export.results.report.data import (
    Fix,
    FlightSummary,
    LogLine,
    ReportData,
    ScoreScale,
    TimedVerdict,
)
from bounomodes_export.results.report.wording import clock

READING_COLUMNS = ("flight", "time_s", "latitude", "longitude", "row", "col", "anomalous")
ALOFT_M = 1.0
MAX_TRACK_GAP_S = 5.0  # across a longer one, nobody knows where the aircraft went
REHEARSAL_FILE = "rehearsal.json"
MAX_REHEARSAL_BYTES = 200_000_000


def read_flown(folder: Path, open_journal: str = "") -> ReportData:
    """A folder's flights. One named as still open has no last line yet, and was not cut short."""
    flights, left_out = read_run(folder, keep=(Track, Note, Milestone, FailsafeProof))
    flights = [replace(f, complete=True) if f.path.name == open_journal else f for f in flights]
    survey = flights[-1].survey
    evidence = np.full((2, survey.grid.rows, survey.grid.cols), np.nan, np.float32)
    line = _TimeLine(cells_without_truth(folder), evidence)
    for journals in _by_takeoff(
        [part for flight in flights for part in _split_at_takeoffs(flight)]
    ):
        line.add(journals)
    area = from_rings(survey.area_m)
    prior = next((flight.prior for flight in reversed(flights) if flight.prior), None)
    return ReportData(
        name=survey.name,
        grid=survey.grid,
        simulated=any(flight.simulated for flight in flights),
        inside=survey.grid.cells_in(area),
        rings=[ring for rings in survey.area_m for ring in rings],
        summaries=line.summaries,
        path=line.path,
        verdicts=np.frombuffer(line.verdicts).reshape(-1, len(TimedVerdict._fields)),
        events=line.events,
        reading_columns=READING_COLUMNS,
        readings=_readings(line.readings, survey.grid),
        area=area,
        began_unix_s=next(filter(None, map(_takeoff_unix_s, flights)), None),
        evidence=None if np.isnan(evidence).all() else evidence,
        close_looks=line.close_looks,
        single_plants=any(flight.mission.sensor.smallest_cm for flight in flights),
        prior=unpack_prior(prior, evidence.shape[1:]) if prior else None,
        scales=frozenset(line.scales),
        warnings=left_out + line.warnings,
    )


def _scale(flight: Flight, reading: Reading | FrameReading) -> ScoreScale:
    sensor, cell_cm = flight.mission.sensor, 100 * flight.survey.grid.cell_m
    if isinstance(reading, Reading):
        return ScoreScale(sensor.threshold or 0, sensor.invert, 0)
    # A camera's own default is not in the mission, and it has turned an inverted one round.
    least = reading.tiles.threshold(sensor.vote_share)
    inverted = bool(sensor.invert and least and reading.tiles.min_share is not None)
    thing_share = ((sensor.smallest_cm or 0) / cell_cm) ** 2
    return ScoreScale(round(1 - least if inverted else least, 9), inverted, thing_share)


def _takeoff_unix_s(flight: Flight) -> float | None:
    if not flight.gps_unix_s or not (takeoff := milestone(flight, "takeoff")):
        return flight.gps_unix_s
    return flight.gps_unix_s + max(takeoff.time_s - flight.records[0].time_s, 0)


class _RecordStreams:
    """Reads the journals again, a flight at a time and in order, since their readings are many."""

    def __init__(self) -> None:
        self._journals: dict[Path, Iterator[tuple[int, Iterator[Line]]]] = {}
        self._takeoffs = 0  # so far, in the journal that is being read

    def of(self, flight: Flight) -> Iterator[Line]:
        """All its lines that can be read."""
        if flight.path not in self._journals:
            # Any setup will do for one that was lost, since only the lines after it are used.
            stand_in = Setup(flight.mission, flight.survey, (), AutopilotConfig(0, False, {}, ()))
            journal = read_journal(flight.path, stand_in)
            records = (line for line in (journal[1] if journal else ()) if line is not None)
            self._journals, self._takeoffs = {flight.path: groupby(records, self._flight_number)}, 0
        return next(self._journals[flight.path], (0, iter(())))[1]

    def _flight_number(self, record: Line) -> int:
        self._takeoffs += isinstance(record, Milestone) and record.name == "takeoff"
        return max(self._takeoffs, 1)


@dataclass
class _TimeLine:
    """Gathers the records of several flights on one clock."""

    left_out: Set[Cell]
    evidence: NDArray[np.float32]
    close_looks: dict[Cell, float | None] = field(default_factory=dict)
    summaries: list[FlightSummary] = field(default_factory=list)
    path: list[Fix] = field(default_factory=list)
    events: list[LogLine] = field(default_factory=list)
    scales: set[ScoreScale] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    # Rows of plain numbers, which take a tenth of the memory that records do.
    verdicts: "array[float]" = field(default_factory=lambda: array("d"))
    readings: "array[float]" = field(default_factory=lambda: array("d"))
    _streams: _RecordStreams = field(default_factory=_RecordStreams)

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
            scaled = False
            for record in self._streams.of(flight):
                if not scaled and isinstance(record, Reading | FrameReading):
                    scaled = True
                    self.scales.add(_scale(flight, record))
                if not isinstance(record, Record):
                    continue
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
                        self.verdicts.extend((now_s, row, col, anomalous))
                    case PlacedReading():
                        since_s = 0.0 if start_s is None else record.time_s - start_s
                        place = record.east_m, record.north_m, record.row, record.col
                        self.readings.extend((number, since_s, *place, record.anomalous))
                    case Votes():
                        self._weigh(record)
                    case Note(level=level, text=text):
                        tell(level, text)
                    case SweepTakeover(cause=cause):
                        self.warnings.append(
                            f"In {flight.path.name} the planner failed, and a plain sweep "
                            f"took over: {cause}"
                        )
                    case TurnHome():
                        tell("info", _turn_home(record))
                    case Milestone(name="landing"):
                        landed = True
                        tell("info", "Landed")
                    case Milestone() if lifting:
                        tell("info", "Took off")
                    case Milestone():
                        tell("warning", "The controller restarted in the air")
            if flight.damaged_lines:
                tell("warning", f"{flight.path.name}: {flight.damaged_lines} unreadable line(s)")
                self.warnings.append(
                    f"{flight.damaged_lines} line(s) of {flight.path.name} could not be read."
                )
            if not flight.complete and flight.records:
                tell("warning", f"{flight.path.name} was cut short")
                # A card is switched off by its plug, which after a landing costs nothing.
                if flight is journals[-1] and not landed:
                    self.warnings.append(f"{flight.path.name} ends before the landing.")
        if start_s is not None:
            self._close(journals[-1], offset_s, elapsed_s, landed, self.path[first_fix:])

    def _weigh(self, votes: Votes) -> None:
        _, rows, cols = self.evidence.shape
        for tally in votes.cells:
            known = summed(tally)
            row, col = cell = known.cell
            if 0 <= row < rows and 0 <= col < cols and cell not in self.left_out:
                self.evidence[:, row, col] = known.score, known.weight
                self.close_looks.pop(cell, None)
                if tally.close:
                    self.close_looks[cell] = tally.sweep_score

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


def _turn_home(turn: TurnHome) -> str:
    sentences = [
        f"Turned home ({turn.reason}) {turn.home_m:,.0f} m out, allowing {clock(turn.home_s)} "
        f"for the way at {turn.homeward_m_s:g} m/s and the landing."
    ]
    if turn.wind_m_s is not None:
        sentences.append(f"Estimated wind {turn.wind_m_s:g} m/s from {turn.wind_from_deg:.0f}°.")
    if turn.charge_percent is not None:
        sentences.append(
            f"Battery {turn.charge_percent:.0f}%, reserve {turn.reserve_percent:.0f}%."
        )
    if turn.drain_percent_min:
        sentences.append(
            f"Drain {turn.drain_percent_min:g}% a minute, "
            f"and {turn.homeward_drain_percent_min:g}% allowed for the way home."
        )
    return " ".join(sentences)


def _readings(numbers: "array[float]", grid: Grid) -> Iterator[tuple[object, ...]]:
    frame = grid.frame()
    for values in np.frombuffer(numbers).reshape(-1, len(READING_COLUMNS)):
        flight, time_s, east_m, north_m, *whole = values.tolist()
        lat, lon = frame.to_lat_lon((east_m, north_m))
        yield int(flight), f"{time_s:.2f}", f"{lat:.7f}", f"{lon:.7f}", *map(int, whole)


def milestone(flight: Flight, name: str) -> Milestone | None:
    return next((r for r in flight.records if isinstance(r, Milestone) and r.name == name), None)


def _split_at_takeoffs(flight: Flight) -> Iterator[Flight]:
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
        takeoff = milestone(flight, "takeoff")
        if airborne and takeoff == airborne[1]:
            groups[airborne[0] :] = [[f for group in groups[airborne[0] :] for f in group]]
        else:
            groups.append([])
        groups[-1].append(flight)
        if takeoff:
            airborne = None if milestone(flight, "landing") else (len(groups) - 1, takeoff)
    return groups


class _Rehearsal(msgspec.Struct):
    """What a report needs of the file that `bnm sitl` leaves beside its journals."""

    no_data: list[tuple[int, int]] = []


def cells_without_truth(folder: Path) -> set[Cell]:
    """The cells where a rehearsal had no data. Its sensor answered anyway, so they are dropped."""
    if not (path := folder / REHEARSAL_FILE).exists():
        return set()
    try:
        return set(
            msgspec.json.decode(read_text(path, MAX_REHEARSAL_BYTES), type=_Rehearsal).no_data
        )
    except msgspec.DecodeError as error:
        raise InputError(f"{path}: not a record of bnm sitl: {error}") from None
