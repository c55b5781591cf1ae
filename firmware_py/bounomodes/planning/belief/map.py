"""What is known of the field, and where that suggests more anomalies."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.interface import Cell, Mask

Floats = NDArray[np.float32]

# BLANK was flown over and gave no reading.
UNSEEN, HEALTHY, ANOMALOUS, OUTSIDE, BLANK = range(5)
READ = (HEALTHY, ANOMALOUS)

MARGIN = 10  # cells of OUTSIDE round the field, so that no window needs clipping
REACH = 6  # how far a reading says anything about other cells
DOUBT = 150.0  # the weight of "healthy" with no reading near, against 1,000 for a neighbour
UNSEEN_WORTH = 0.1


def _weights() -> Floats:
    # Whole numbers add exactly, so a reading can be withdrawn and their order does not matter.
    rows, cols = np.ogrid[-REACH : REACH + 1, -REACH : REACH + 1]
    apart = np.maximum(np.hypot(rows, cols), 1)
    weights: Floats = np.rint(1000 / apart**2.5 * (apart <= REACH + 0.5)).astype(np.float32)
    return weights


WEIGHTS = _weights()


class BeliefMap:
    """Readings by cell. An unseen cell's `probability` is the anomalous share of those near it."""

    def __init__(self, allowed: Mask) -> None:
        inside = np.where(allowed, UNSEEN, OUTSIDE).astype(np.uint8)
        self._state = np.pad(inside, MARGIN, constant_values=OUTSIDE)
        self._unseen = (self._state == UNSEEN).astype(np.float32)
        self._anomalous_weight = np.zeros(self._state.shape, np.float32)
        self._weight = np.full(self._state.shape, DOUBT, np.float32)
        self._field = (slice(MARGIN, -MARGIN), slice(MARGIN, -MARGIN))
        self.states = self._state[self._field]

    def state(self, cell: Cell) -> int:
        state: int = self._state.item(cell[0] + MARGIN, cell[1] + MARGIN)
        return state

    def record(self, cell: Cell, state: int) -> None:
        old = self.state(cell)
        if old in (state, OUTSIDE):
            return
        index = (cell[0] + MARGIN, cell[1] + MARGIN)
        self._state[index] = state
        self._unseen[index] = state == UNSEEN
        for total, counted in ((self._weight, READ), (self._anomalous_weight, (ANOMALOUS,))):
            if (state in counted) != (old in counted):
                near = total[_window(cell, REACH)]
                (np.add if state in counted else np.subtract)(near, WEIGHTS, out=near)

    def belief(self, cell: Cell) -> float:
        index = (cell[0] + MARGIN, cell[1] + MARGIN)
        return float(self._anomalous_weight.item(index) / self._weight.item(index))

    def states_near(self, cell: Cell, radius: int) -> NDArray[np.uint8]:
        return self._state[_window(cell, radius)]

    def probability_near(self, cell: Cell, radius: int) -> Floats:
        return self._probability(_window(cell, radius))

    def probability(self) -> Floats:
        return self._probability(self._field)

    def worth(self, start: Cell, end: Cell) -> float:
        """The finds to expect on a straight leg, counting a little for any unseen cell."""
        rows, cols = (
            slice(min(ends) + MARGIN, max(ends) + MARGIN + 1)
            for ends in zip(start, end, strict=True)
        )
        return float(
            self._probability((rows, cols)).sum() + UNSEEN_WORTH * self._unseen[rows, cols].sum()
        )

    def _probability(self, window: tuple[slice, slice]) -> Floats:
        probability: Floats = self._anomalous_weight[window] / self._weight[window]
        probability *= self._unseen[window]
        return probability

    @contextmanager
    def supposing(self, cell: Cell) -> Iterator[None]:
        """For the while, give a cell that has no reading the likelier one."""
        old = self.state(cell)
        if old in (UNSEEN, BLANK):
            self.record(cell, ANOMALOUS if self.belief(cell) > 0.45 else HEALTHY)
        try:
            yield
        finally:
            self.record(cell, old)


def _window(cell: Cell, radius: int) -> tuple[slice, slice]:
    row, col = cell[0] + MARGIN, cell[1] + MARGIN
    return slice(row - radius, row + radius + 1), slice(col - radius, col + radius + 1)
