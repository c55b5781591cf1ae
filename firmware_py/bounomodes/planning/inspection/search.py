"""The search: what each short path would gather, and what it leaves within reach."""

from typing import NamedTuple

import numpy as np

from bounomodes.planning.inspection.paths import END_SIGMA, HORIZON, RADIUS, SIDE, all_paths
from bounomodes.planning.inspection.targets import Target
from bounomodes.planning.interface import Cell, Floats, Task
from bounomodes.planning.moves import ahead, quarter_turns
from bounomodes.planning.tuning import Tuning
from bounomodes.planning.windows import blur, cut

BLOCKED = -1e4  # the reward of a cell outside the field


class Candidate(NamedTuple):
    """A path. Its worths are rewards for each step, comparable with a single cell's reward."""

    path: int  # its place in `all_paths`
    worth: float
    gathered: float  # the part of `worth` that lies on the path itself


class Search:
    """Values all paths at once. A move is one swath long, so that it sees one new square."""

    def __init__(self, task: Task, tuning: Tuning) -> None:
        self._task, self._tuning, self._paths = task, tuning, all_paths()
        self._turn_cost = task.turn_cost / task.swath + 0.01  # so that ties go straight on
        moves = np.arange(HORIZON, dtype=np.float32)[:, None]
        self._times = moves + self._turn_cost * self._paths.turns
        fading = tuning.discount**self._times
        self._weights = (1 - tuning.discount) * fading * (1 - tuning.overlap * self._paths.beside)
        self._weights = self._weights.astype(np.float32)
        self._end_weights = tuning.discount * fading[-1]

    def run(
        self, reward: Floats, at: Cell, heading: int | None, budget: float, target: Target
    ) -> None:
        """`reward` is by move, over a square of `SIDE` moves round `at`."""
        task, paths, discount = self._task, self._paths, self._tuning.discount
        swath = task.swath
        corner = (at[0] - RADIUS * swath, at[1] - RADIUS * swath)
        inside = cut(task.allowed, corner, (SIDE * swath,) * 2)[::swath, ::swath]
        along = np.where(inside, reward, np.float32(BLOCKED)).take(paths.cells)
        weights, left = self._weights, budget / swath
        if left < self._times[-1, -1] + HORIZON:
            weights = weights * np.where(self._times < left - 1, np.float32(1), np.float32(0))
        first_turns = np.array([quarter_turns(heading, first) for first in range(4)], np.float32)
        self._start = discount ** (self._turn_cost * first_turns)[:, None]
        self._gathered = np.einsum("mp,mp->p", along, weights).reshape(4, -1) * self._start
        ends = paths.cells[-1]
        # What the path has gathered is no longer there at its end.
        near = blur(reward, END_SIGMA).take(ends) - np.einsum(
            "mp,mp->p", np.maximum(along, 0), paths.at_end
        )
        rows, cols = (
            np.abs(np.arange(SIDE, dtype=np.float32) - RADIUS - (there - here) / swath)
            for there, here in zip(target.waypoint, at, strict=True)
        )
        nearer = (discount ** (rows - rows[RADIUS]))[:, None] * discount ** (cols - cols[RADIUS])
        far = np.minimum(target.worth * nearer, target.reward).take(ends)
        beyond = (
            self._end_weights.reshape(4, -1)
            * self._start
            * (1 - discount ** max(left - HORIZON, 0))
        )
        self._near, self._far = near.reshape(4, -1) * beyond, far.reshape(4, -1) * beyond
        for first in range(4):
            if not self._is_open(at, first):
                self._gathered[first] = -np.inf

    def best(self, near_weight: float, far_weight: float) -> Candidate:
        worth = self._gathered + np.maximum(near_weight * self._near, far_weight * self._far)
        index = int(worth.argmax())
        return Candidate(index, worth.item(index), self._gathered.item(index))

    def cells(self, at: Cell, candidate: Candidate) -> list[Cell]:
        """A path cell by cell, as far as it stays inside the field."""
        cells = []
        for heading in self._paths.headings[:, candidate.path].repeat(self._task.swath).tolist():
            if not self._is_open(at, heading):
                break
            at = ahead(at, heading)
            cells.append(at)
        return cells

    def _is_open(self, cell: Cell, heading: int) -> bool:
        row, col = ahead(cell, heading)
        rows, cols = self._task.allowed.shape
        return 0 <= row < rows and 0 <= col < cols and self._task.allowed.item(row, col)
