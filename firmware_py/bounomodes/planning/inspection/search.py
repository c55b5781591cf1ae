"""The search: what each short path would gather, and what it leaves within reach."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bounomodes.planning.inspection.inspector import Situation
from bounomodes.planning.inspection.paths import END_SIGMA, HORIZON, RADIUS, SIDE, all_paths
from bounomodes.planning.inspection.rewards import RewardSummary, Target
from bounomodes.planning.interface import Cell, Floats, Task
from bounomodes.planning.moves import NORTH, ahead, quarter_turns
from bounomodes.planning.tuning import Tuning
from bounomodes.planning.windows import blur, cut

BLOCKED = np.float32(-1e4)  # the reward of a cell outside the field


class PathValues(NamedTuple):
    """What each of `all_paths` is worth, as a reward a step, comparable with one cell's reward."""

    worth: Floats  # minus infinity if its first step leaves the field
    gathered: Floats  # the part of `worth` that lies on the path itself


class Offer(NamedTuple):
    """A search that has found a path worth inspecting."""

    situation: Situation
    rewards: RewardSummary
    values: PathValues
    needed: float  # the worth below which the aircraft sweeps instead


class Search:
    """The search, which values all paths at once. A move is one swath long."""

    def __init__(self, task: Task, tuning: Tuning) -> None:
        self._task, self._paths, self._discount = task, all_paths(), tuning.discount
        self._turn_cost = task.turn_cost / task.swath + 0.01  # so that ties go straight on
        moves = np.arange(HORIZON, dtype=np.float32)[:, None]
        self._times = moves + self._turn_cost * self._paths.turns
        fading = tuning.discount**self._times
        overlap = np.float32(tuning.overlap)
        self._weights = (1 - tuning.discount) * fading * (1 - overlap * self._paths.beside)
        if task.swath_along:  # across the rows, the narrow side of the view sweeps the ground
            self._weights[self._paths.headings % 2 == NORTH] *= task.swath_along / task.swath
        self._end_weights = tuning.discount * fading[-1]

    def values(self, situation: Situation, rewards: RewardSummary, tuning: Tuning) -> PathValues:
        task, paths, at, swath = self._task, self._paths, situation.at, self._task.swath
        lattice = task.allowed[at[0] % swath :: swath, at[1] % swath :: swath]
        inside = cut(lattice, (at[0] // swath - RADIUS, at[1] // swath - RADIUS), (SIDE, SIDE))
        along = np.where(inside, rewards.nearby, BLOCKED).take(paths.cells)
        home = 0 if task.exit_cost is None else task.exit_cost.item(at)
        moves_left, weights = (situation.budget - home) / swath, self._weights
        if moves_left < 2 * HORIZON:
            weights = weights * (self._times < max(moves_left - 1, 0.5))
        gathered = np.einsum("mp,mp->p", along, weights)

        # What a path has gathered is no longer there at its end.
        ends, taken = paths.cells[-1], np.einsum("mp,mp->p", np.maximum(along, 0), paths.at_end)
        near = tuning.end_weight * (blur(rewards.nearby, END_SIGMA).take(ends) - taken)
        far = tuning.target_weight * self._target_worths(rewards.target, at).take(ends)
        time_beyond = 1 - self._discount ** max(moves_left - HORIZON, 0)
        worth = gathered + time_beyond * self._end_weights * np.maximum(near, far)
        for first, group in enumerate(worth.reshape(4, -1)):
            group *= self._discount ** (self._turn_cost * quarter_turns(situation.heading, first))
            if not self._is_open(at, first):
                group[:] = -np.inf
        return PathValues(worth, gathered)

    def _target_worths(self, target: Target, at: Cell) -> Floats:
        """The target's worth from each place in the square."""
        offsets = np.arange(SIDE, dtype=np.float32) - RADIUS
        rows, cols = (
            self._discount ** (np.abs(offsets - moves) - abs(moves))
            for moves in (np.subtract(target.waypoint, at) / self._task.swath).tolist()
        )
        return np.asarray(np.minimum(target.worth * rows[:, None] * cols, target.reward))

    def cells(self, at: Cell, headings: Iterable[int]) -> list[Cell]:
        """Moves cell by cell, as far as they stay inside the field."""
        cells = []
        for heading in (heading for heading in headings for _ in range(self._task.swath)):
            if not self._is_open(at, heading):
                break
            cells.append(at := ahead(at, heading))
        return cells

    def _is_open(self, cell: Cell, heading: int) -> bool:
        row, col = ahead(cell, heading)
        rows, cols = self._task.allowed.shape
        return 0 <= row < rows and 0 <= col < cols and self._task.allowed.item(row, col)
