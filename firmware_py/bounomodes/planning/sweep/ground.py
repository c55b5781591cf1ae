"""A task's field as a sweep sees it: turned, if need be, so that passes run along its rows."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.coverage import UNSEEN, Coverage, reach, view
from bounomodes.planning.interface import Cell, Mask, Task, Window
from bounomodes.planning.sweep.routing import Router, find_runs


class Ground:
    """The field, the sensor's view and the costs. Its cells are (pass, position along it)."""

    def __init__(self, task: Task, coverage: Coverage, transposed: bool) -> None:
        self._task, self.transposed = task, transposed
        axes = (1, 0) if transposed else (0, 1)
        self.allowed, self.visible = task.allowed.transpose(axes), coverage.visible.transpose(axes)
        self.states: NDArray[np.uint8] = coverage.states.transpose(axes)
        self.router = Router(self.allowed)
        self.turn_cost, self.swath = task.turn_cost, task.swath
        self.along = task.swath_along or task.swath
        self.pass_length = float(self.allowed.sum() / self.allowed.any(axis=1).sum())

    @cached_property
    def runs(self) -> dict[int, list[tuple[int, int]]]:
        """By row, the first and last column of each run of allowed cells."""
        runs: dict[int, list[tuple[int, int]]] = {}
        for row, first, last in np.column_stack(find_runs(self.allowed)).tolist():
            runs.setdefault(row, []).append((first, last))
        return runs

    def unseen(self) -> Mask:
        return np.asarray(self.states == UNSEEN)

    def turned(self, cell: Cell) -> Cell:
        """A cell of the task as one of this ground, or the reverse."""
        return (cell[1], cell[0]) if self.transposed else cell

    def turned_heading(self, heading: int | None) -> int | None:
        return 3 - heading if self.transposed and heading is not None else heading

    def exit_cost(self, cell: Cell) -> float:
        costs = self._task.exit_cost
        return 0.0 if costs is None else float(costs[self.turned(cell)])

    def view(self, start: Cell, end: Cell) -> Window:
        return view(start, end, self.swath, self.along)

    def shortest_span(self, cols: Sequence[int], run: tuple[int, int]) -> tuple[int, int]:
        """The least of a run from which the sensor sees these sorted columns."""
        before, after = reach(self.along)
        first, last = (min(max(c, run[0]), run[1]) for c in (cols[0] + before, cols[-1] - after))
        if first > last:  # one position sees them all, and the inmost is the nearest to the rest
            first = last = min(max(sum(run) // 2, last), first)
        return first, last

    def first_needed(
        self, states: NDArray[np.uint8], row: int, first: int, last: int, leeway: int = 0
    ) -> int | None:
        """Where a pass must be joined to see all that it would, or None if that has been seen.

        A column counts as seen if no more than `leeway` of its cells are not.
        """
        rows, cols = self.view((row, first), (row, last))
        open_cols = np.flatnonzero(np.count_nonzero(states[rows, cols] == UNSEEN, axis=0) > leeway)
        if not len(open_cols):
            return None
        before, after = reach(self.along)
        if last >= first:
            return min(max(cols.start + int(open_cols[0]) + before, first), last)
        return max(min(cols.start + int(open_cols[-1]) - after, first), last)
