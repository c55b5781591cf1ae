"""Which cells have been covered, and how well, and what each of them read."""

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.interface import Cell, Mask, Observation, Task, Window

# BLANK was flown over and gave no reading.
UNSEEN, HEALTHY, ANOMALOUS, OUTSIDE, BLANK = range(5)
MARGIN = 16  # cells of OUTSIDE round the field, so that no window needs clipping


class Coverage:
    """The state of every cell, and the weight of the evidence behind it."""

    def __init__(self, allowed: Mask, visible: Mask | None = None) -> None:
        """`visible` holds the cells to be seen, if those are more than may be flown."""
        self._allowed, self.visible = allowed, allowed if visible is None else visible
        inside = np.where(self.visible, np.uint8(UNSEEN), np.uint8(OUTSIDE))
        self._padded = np.pad(inside, MARGIN, constant_values=OUTSIDE)
        self.states = self._padded[MARGIN:-MARGIN, MARGIN:-MARGIN]
        self.weights = np.zeros(allowed.shape, np.float32)

    @classmethod
    def of(cls, task: Task) -> "Coverage":
        """For a task. A cell that the sensor cannot reach from any allowed one is outside."""
        if task.to_see is None:
            return cls(task.allowed)
        in_reach = seen_from(task.allowed, task.swath, task.swath_along or task.swath)
        return cls(task.allowed, task.allowed | (task.to_see & in_reach))

    def can_fly(self, cell: Cell) -> bool:
        return self.state(cell) != OUTSIDE and self._allowed.item(cell)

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

    def fly_over(self, cell: Cell, swath: int, along: int | None = None) -> bool:
        """Count what the sensor should see from `cell` as covered. Returns whether any was not."""
        if swath == 1:
            new = self.state(cell) == UNSEEN
            if new:
                self.states[cell] = BLANK
            return new
        below = self.states[footprint(cell, swath, along)]
        unseen = below == UNSEEN
        below[unseen] = BLANK
        return bool(unseen.any())

    def states_near(self, cell: Cell, radius: int) -> NDArray[np.uint8]:
        row, col = cell[0] + MARGIN, cell[1] + MARGIN
        return self._padded[row - radius : row + radius + 1, col - radius : col + radius + 1]


def reach(swath: int) -> tuple[int, int]:
    """The cells seen before and after the aircraft's own. An even swath has one more after."""
    return (swath - 1) // 2, swath // 2


def footprint(cell: Cell, swath: int, along: int | None = None) -> Window:
    """The cells seen from `cell`: `swath` rows, and as many columns unless `along` is given."""
    (above, below), (before, after) = reach(swath), reach(along or swath)
    return (
        slice(max(0, cell[0] - above), cell[0] + below + 1),
        slice(max(0, cell[1] - before), cell[1] + after + 1),
    )


def view(start: Cell, end: Cell, swath: int, along: int) -> Window:
    """The cells seen on a straight leg."""
    low, high = (footprint(cell, swath, along) for cell in sorted((start, end)))
    return slice(low[0].start, high[0].stop), slice(low[1].start, high[1].stop)


def seen_from(cells: Mask, swath: int, along: int) -> Mask:
    """All that lies in the footprint of any of these cells."""
    for side in (swath, along):
        before, after = reach(side)
        sums = np.pad(cells, ((after + 1, before), (0, 0))).cumsum(axis=0, dtype=np.int32)
        cells = (sums[side:] > sums[:-side]).T
    return cells
