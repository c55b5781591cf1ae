"""Which cells have been covered, and how well, and what each of them read."""

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.interface import Cell, Mask, Observation, Window

# BLANK was flown over and gave no reading.
UNSEEN, HEALTHY, ANOMALOUS, OUTSIDE, BLANK = range(5)
MARGIN = 16  # cells of OUTSIDE round the field, so that no window needs clipping


class Coverage:
    """The state of every cell, and the weight of the evidence behind it."""

    def __init__(self, allowed: Mask) -> None:
        inside = np.where(allowed, np.uint8(UNSEEN), np.uint8(OUTSIDE))
        self._padded = np.pad(inside, MARGIN, constant_values=OUTSIDE)
        self.states = self._padded[MARGIN:-MARGIN, MARGIN:-MARGIN]
        self.weights = np.zeros(allowed.shape, np.float32)

    def state(self, cell: Cell) -> int:
        state: int = self._padded.item(cell[0] + MARGIN, cell[1] + MARGIN)
        return state

    def record(self, cell: Cell, state: int) -> None:
        if self.state(cell) != OUTSIDE:
            self.states[cell] = state

    def observe(self, observation: Observation) -> bool:
        """Take the evidence about a cell. Returns whether its state has changed."""
        cell, state = observation.cell, ANOMALOUS if observation.anomalous else HEALTHY
        if (old := self.state(cell)) == OUTSIDE:
            return False
        self.states[cell], self.weights[cell] = state, observation.weight
        return old != state

    def fly_over(self, cell: Cell, swath: int) -> bool:
        """Count what the sensor should see from `cell` as covered. Returns whether any was not."""
        if swath == 1:
            new = self.state(cell) == UNSEEN
            if new:
                self.states[cell] = BLANK
            return new
        below = self.states[footprint(cell, swath)]
        unseen = below == UNSEEN
        below[unseen] = BLANK
        return bool(unseen.any())

    def states_near(self, cell: Cell, radius: int) -> NDArray[np.uint8]:
        row, col = cell[0] + MARGIN, cell[1] + MARGIN
        return self._padded[row - radius : row + radius + 1, col - radius : col + radius + 1]


def footprint(cell: Cell, swath: int) -> Window:
    """The cells seen from `cell`. An even swath reaches one further down and to the right."""
    before, after = (swath - 1) // 2, swath // 2 + 1
    return (
        slice(max(0, cell[0] - before), cell[0] + after),
        slice(max(0, cell[1] - before), cell[1] + after),
    )
