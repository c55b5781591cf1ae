"""What a report is made from, whether the run was flown or simulated on the grid."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from bounomodes.field.frame import Point
from bounomodes.field.grid import Grid
from bounomodes.planning.interface import Cell, Floats, Mask
from bounomodes_export.results.naming import SurveyLabel, local_date


class Fix(NamedTuple):
    """A point of the path. `phase` is how it was reached; None after a gap in the record."""

    time: float
    x: float
    y: float
    phase: str | None
    battery_percent: float | None = None


class TimedVerdict(NamedTuple):
    """A cell's verdict, and when it was reached."""

    time: float
    row: int
    col: int
    anomalous: bool


class ScoreScale(NamedTuple):
    """What a flight's scores stand for."""

    threshold: float  # as `sensor.threshold` gives it. It scores a half.
    inverted: bool
    thing_share: float  # of a cell, that one thing of `sensor.smallest_cm` covers; or 0


class LogLine(NamedTuple):
    """Something that the pilot was told, or that happened to the flight."""

    time: float
    when: str
    level: str
    text: str


@dataclass(frozen=True)
class FlightSummary:
    """From a take-off to its landing, however many journals it took."""

    start: float
    duration: float
    budget: float
    planner: str
    ending: str
    battery_percent: tuple[float, float] | None = None  # first and last
    reserve_percent: float | None = None


@dataclass(frozen=True)
class ReportData:
    """Times run on through all the flights, in seconds; x and y are metres east and north.

    With no `grid` the run has no place on Earth: times are steps, and x and y are cells.
    """

    name: str
    grid: Grid | None
    simulated: bool
    inside: Mask
    rings: list[tuple[Point, ...]]
    summaries: list[FlightSummary]
    path: list[Fix]
    verdicts: NDArray[np.float64]  # a `TimedVerdict` to a row; the latest of a cell stands
    events: list[LogLine]
    reading_columns: tuple[str, ...]
    readings: Iterable[tuple[object, ...]]
    area: BaseGeometry | None = None  # the field less its holes, if it has a `grid`
    began_unix_s: float | None = None  # the first take-off, by the GPS
    # Each cell's score, then the weight of its readings. NaN where no journal has its votes.
    evidence: NDArray[np.float32] | None = None
    # The cells whose evidence is a close look's, each with the sweep's score if it had one.
    close_looks: Mapping[Cell, float | None] = field(default_factory=dict)
    single_plants: bool = False  # the mission has `sensor.smallest_cm`
    prior: Floats | None = None  # the earlier map that was flown with
    scales: frozenset[ScoreScale] = frozenset()  # one, unless the threshold changed between flights
    threshold: float | None = None  # the one that the scores were judged by again, if they were
    warnings: list[str] = field(default_factory=list)  # of what could not be read

    @property
    def label(self) -> SurveyLabel:
        date = local_date(self.began_unix_s, self.grid.lon) if self.grid else ""
        return SurveyLabel(self.name, date, self.simulated)

    @property
    def start(self) -> Point:
        return (self.path[0].x, self.path[0].y) if self.path else self.rings[0][0]

    def seen_rows(self) -> NDArray[np.int64]:
        """The indices of the verdicts that lie within the field."""
        (rows, cols), (_, row, col, _) = self.inside.shape, self.verdicts.T
        kept = np.flatnonzero((row >= 0) & (row < rows) & (col >= 0) & (col < cols))
        return np.extract(self.inside[row[kept].astype(int), col[kept].astype(int)], kept)

    def seen(self) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.uint8]]:
        """Those verdicts' times, flat cell indices and values."""
        time, row, col, anomalous = self.verdicts[self.seen_rows()].T
        return time, (row * self.inside.shape[1] + col).astype(np.int64), anomalous.astype(np.uint8)

    def position(self, row: Any, col: Any) -> tuple[Any, Any]:
        """The x and y of fractional cell indices."""
        return self.grid.position(row, col) if self.grid else (col, -row)
