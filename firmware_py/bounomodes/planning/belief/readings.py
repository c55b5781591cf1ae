"""A field's readings of both qualities, and how the two compare where a cell has both."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bounomodes.planning.interface import Cell, Floats, Observation
from bounomodes.planning.windows import cut


class SweepCheck(NamedTuple):
    """The cells that were read both ways, counted by what the close look made of the sweep."""

    confirmed: int  # anomalous both times
    false_alarms: int  # anomalous to the sweep alone
    missed: int  # anomalous to the close look alone
    clear: int  # healthy both times

    @property
    def right(self) -> int:
        return self.confirmed + self.clear


@dataclass
class Readings:
    """Each cell's score from the sweep and from a close look. NaN where it has none."""

    sweep: Floats
    close: Floats | None = None  # None until there is a close look, to save the memory

    def put(self, observation: Observation) -> None:
        """Keep a cell's score, in place of any earlier one of the same quality."""
        if not observation.close:
            self.sweep[observation.cell] = observation.score
            return
        if self.close is None:
            self.close = np.full_like(self.sweep, np.nan)
        self.close[observation.cell] = observation.score

    def score(self, cell: Cell) -> float:
        """The one that stands for a cell."""
        close = math.nan if self.close is None else self.close.item(cell)
        return float(self.sweep.item(cell) if math.isnan(close) else close)

    def best(self) -> Floats:
        """The scores that stand: a close look's outranks the sweep's."""
        if self.close is None:
            return self.sweep
        return np.where(np.isnan(self.close), self.sweep, self.close)

    def window(self, corner: Cell, shape: Cell) -> "Readings":
        close = None if self.close is None else cut(self.close, corner, shape, np.nan)
        return Readings(cut(self.sweep, corner, shape, np.nan), close)

    def sweep_by_close_verdict(self) -> tuple[Floats, Floats]:
        """The sweep's scores of the cells that a close look found anomalous, and healthy."""
        if self.close is None:
            return np.zeros(0, np.float32), np.zeros(0, np.float32)
        swept = self.sweep == self.sweep
        return self.sweep[swept & (self.close >= 0.5)], self.sweep[swept & (self.close < 0.5)]

    def check(self) -> SweepCheck:
        anomalous, healthy = self.sweep_by_close_verdict()
        confirmed, false_alarms = (int((scores >= 0.5).sum()) for scores in (anomalous, healthy))
        return SweepCheck(
            confirmed, false_alarms, len(anomalous) - confirmed, len(healthy) - false_alarms
        )
