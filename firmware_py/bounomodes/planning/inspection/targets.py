"""The most rewarding place beyond the search's horizon, and the way to it."""

from typing import NamedTuple

import numpy as np

from bounomodes.planning.interface import Cell, Floats, Task
from bounomodes.planning.moves import distance
from bounomodes.planning.sweep.routing import Router
from bounomodes.planning.windows import around, block_means, blur

TRIES = 3  # places whose real routes are compared
REACH = 4  # blocks; no reward from further off is blurred into a place's


class Target(NamedTuple):
    """A place to make for."""

    cell: Cell  # unseen, unless `worth` is zero
    waypoint: Cell  # the same, or a corner on the way round an obstacle
    steps: float
    reward: float  # for each step, once there
    worth: float  # the same, with the trip counted in


class TargetFinder:
    """Compares blocks two swaths wide by their reward, their distance and the way home."""

    def __init__(self, task: Task) -> None:
        self.router = Router(task.allowed)
        self._task, self._side = task, 2 * task.swath

    def best(self, reward: Floats, corner: Cell, at: Cell, budget: float, stay: float) -> Target:
        """`reward` covers the part of the field that starts at `corner`. `stay` is in moves."""
        task, side = self._task, self._side
        rates = blur(block_means(reward, side), 1.0)
        rows, cols = (
            np.minimum(start + side * np.arange(count) + side // 2, length - 1)
            for start, count, length in zip(corner, rates.shape, task.allowed.shape, strict=True)
        )
        trips = (np.abs(rows - at[0])[:, None] + np.abs(cols - at[1])).astype(np.float32)
        usable = budget - (0 if task.exit_cost is None else task.exit_cost[np.ix_(rows, cols)])
        best = Target(at, at, 0, 0, 0)
        for _ in range(TRIES):
            stays = np.clip(usable - trips, 0, stay * task.swath)
            worths = rates * stays / (stays + trips + 1)
            block = divmod(int(worths.argmax()), len(cols))
            if worths[block] <= best.worth:
                break
            cell = self._unseen_cell(reward, corner, block)
            detour = self.router.cost(at, cell, 0) - distance(at, cell)
            steps = distance(at, cell) + detour
            worth = rates[block] * stays[block] / (stays[block] + steps + 1)
            if worth > best.worth:
                best = Target(cell, cell, steps, rates.item(block), float(worth))
            if not detour:
                break
            trips[around(block, 2 * REACH)] += detour
        # The search knows nothing of obstacles, so it is drawn to the last corner in plain reach.
        corners = reversed(self.router.route(at, best.cell))
        waypoint = next((c for c in corners if self.router.corners_of_ls(at, c)), best.cell)
        return best._replace(waypoint=waypoint)

    def _unseen_cell(self, reward: Floats, corner: Cell, block: Cell) -> Cell:
        """The one nearest to the middle of a block."""
        row, col = (self._side * index + self._side // 2 for index in block)
        down, across = around((row, col), REACH * self._side)
        rows, cols = np.nonzero(reward[down, across])
        rows, cols = rows + down.start, cols + across.start
        nearest = (np.abs(rows - row) + np.abs(cols - col)).argmin()
        return corner[0] + int(rows[nearest]), corner[1] + int(cols[nearest])
