"""What inspection offers from where the aircraft is, against what sweeping offers."""

from typing import NamedTuple

import numpy as np

from bounomodes.planning.belief.map import BeliefMap
from bounomodes.planning.coverage import UNSEEN, Coverage
from bounomodes.planning.inspection.inspector import Situation
from bounomodes.planning.inspection.paths import RADIUS
from bounomodes.planning.interface import Cell, Floats, Task, Window
from bounomodes.planning.moves import distance
from bounomodes.planning.sweep.routing import Router
from bounomodes.planning.tuning import Tuning
from bounomodes.planning.windows import around, block_means, block_means_round, blur

OVERVIEW = 128  # cells each way; nothing further off is considered, so that cost has a bound
OVERVIEW_SWATHS = 4  # or this many swaths, if that is more
LEAST_REWARD = 1e-4  # any unseen cell is better than a seen one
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


class RewardSummary(NamedTuple):
    """What a cell is worth nearby, at the best place further off, and on average."""

    nearby: Floats  # by move, over the search's square
    target: Target  # worth nothing during a sweep, which will come near everything
    mean: float  # of the unseen cells, which is what a sweep gathers
    marginal: float  # of the poorest cell that the steps for inspection will pay for


class Rewards:
    """What seeing a cell is worth to the survey's goal."""

    def __init__(self, task: Task, coverage: Coverage, belief: BeliefMap) -> None:
        self._task, self._coverage, self._belief = task, coverage, belief
        self.targets = TargetFinder(task)

    def of(self, window: Window, tuning: Tuning) -> Floats:
        chance, spread = self._belief.chance[window], 4 * self._belief.spread[window]
        uncertainty = 4 * chance * (1 - chance) * spread**tuning.spread_power
        reward = tuning.chance_weight * chance + tuning.uncertainty_weight * uncertainty
        return np.asarray((reward + LEAST_REWARD) * (self._coverage.states[window] == UNSEEN))

    def summarise(self, situation: Situation, swept_share: float, tuning: Tuning) -> RewardSummary:
        at = situation.at
        window = around(at, max(OVERVIEW, OVERVIEW_SWATHS * self._task.swath))
        corner, reward = (window[0].start, window[1].start), self.of(window, tuning)
        nearby = self._by_move(reward, (at[0] - corner[0], at[1] - corner[1]), tuning)
        unseen, target = reward[reward > 0], Target(at, at, 0, 0, 0)
        if not len(unseen):
            return RewardSummary(nearby, target, 0, 0)
        if not situation.sweeping:
            flyable = reward * self._task.allowed[window]
            target = self.targets.best(flyable, corner, at, situation.budget, tuning.stay_moves)
        # Patches that the sweep has yet to meet, or that lie beyond the overview, want their part.
        part = min(swept_share + tuning.early_share, reward.size / self._task.allowed.size)
        cells = (situation.budget - situation.sweep_cost) * self._task.swath * part
        rank = int(min(max(cells, 1), len(unseen)))
        marginal = np.partition(unseen, -rank)[-rank]
        return RewardSummary(nearby, target, float(unseen.mean()), float(marginal))

    def _by_move(self, reward: Floats, at: Cell, tuning: Tuning) -> Floats:
        nearby = block_means_round(reward, at, self._task.swath, RADIUS)
        if tuning.gap_bonus:
            done = (nearby == 0).astype(np.float32)
            beside = done[2:, 1:-1] + done[:-2, 1:-1] + done[1:-1, 2:] + done[1:-1, :-2]
            middle = nearby[1:-1, 1:-1]
            middle *= 1 + tuning.gap_bonus * np.minimum(middle, 1) * (beside - 1)
        return nearby
