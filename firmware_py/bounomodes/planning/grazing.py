"""The rules of `bnm`: graze where it has paid so far, and never at the sweep's expense."""

import numpy as np

from bounomodes.planning.chart import ANOMALOUS, UNSEEN, Chart
from bounomodes.planning.interface import Cell, Task
from bounomodes.planning.moves import distance
from bounomodes.planning.payoff import Payoff
from bounomodes.planning.rules import Rules

SHARE8 = 0.76
SHAREP = 0.45
MIN_SWEEP_SHARE, MAX_SWEEP_SHARE = 0.5, 0.8
FIRST_SWEEP_PRICE = 0.4
MIN_CREDIT = 6.0
PATIENCE = 10
SIGHT = 3
FADE = 0.85
BLOCK = 6
PRIOR_RATE, PRIOR_CELLS = 0.06, 300
GAIN, MARGIN = 1.5, 0.04
TRIP = 1.0
LATER = 0.7
INSET = 0.3

_rows, _cols = np.ogrid[-SIGHT : SIGHT + 1, -SIGHT : SIGHT + 1]
_NEARNESS = (FADE ** np.maximum(abs(_rows) + abs(_cols) - 2, 0)).astype(np.float32)


class GrazingRules(Rules):
    def __init__(self, task: Task, chart: Chart) -> None:
        super().__init__()
        self.inset = INSET
        self._task, self._chart = task, chart
        self._payoff = Payoff()
        self._sweeps = 0
        self._inspecting = False
        self._swept = self._hits = self._unpaid_hits = 0
        self._credit = 0.0
        self._base_rate = 0.0
        self._threshold = 1.0
        self._armed = False
        self._gleaning = False
        self._target: Cell | None = None

    def noticed(self, cell: Cell, anomalous: bool) -> None:
        self._payoff.record(self._chart.belief(cell), anomalous)
        if self._sweeps and not self._inspecting:
            self._swept += 1
            self._hits += anomalous
            self._unpaid_hits += anomalous
            self._armed |= anomalous

    def begin_sweep(self, budget: float) -> None:
        self._sweeps += 1
        self._gleaning = False
        self._credit = 0.0
        if self._sweeps == 1:
            cover = max(budget, 1) / np.count_nonzero(self._task.allowed)
            share = min(max(SHARE8 * (0.08 / cover) ** SHAREP, MIN_SWEEP_SHARE), MAX_SWEEP_SHARE)
        else:
            share = LATER if self._payoff.clustered(self._price()) else 1.0
        self.reserve = (1 - share) * budget

    def should_start(self, at: Cell, sweep_cost: float) -> bool:
        if self._unpaid_hits:
            rate = (self._hits + PRIOR_RATE * PRIOR_CELLS) / (self._swept + PRIOR_CELLS)
            share = self._unpaid_hits / (self._unpaid_hits + rate * sweep_cost)
            self._credit += share * (self.reserve - self._credit)
            self._unpaid_hits = 0
        if self._gleaning:
            if not (self._armed or (self._target and distance(at, self._target) <= 1)):
                return False
        elif not self._armed or self._chart.state(at) == ANOMALOUS:
            return False
        self._armed = False
        self._threshold = self._payoff.threshold(self._price())
        self._inspecting = (self._gleaning or self._credit >= MIN_CREDIT) and self._promising(at)
        return self._inspecting

    def spent(self, cost: float) -> None:
        super().spent(cost)
        self._credit -= cost

    def should_stop(self, at: Cell, spare: float, dry_steps: int) -> bool:
        broke = not self._gleaning and (self._credit <= 0 or spare <= 0)
        return broke or dry_steps >= PATIENCE or not self._promising(at)

    def end_inspection(self, budget: float, spare: float) -> None:
        self._inspecting = False
        self.laid(spare)

    def laid(self, spare: float) -> None:
        self.reserve = max(0.0, spare)

    def frontier(self, at: Cell, budget: float) -> Cell | None:
        unseen = self._chart.states == UNSEEN
        if not self._sweeps or not unseen.any():
            return None
        promise = self._chart.promise()
        chance = self._payoff.chance(promise) * unseen
        self._base_rate = float(chance.sum() / np.count_nonzero(unseen))
        self._gleaning = True
        worth = promise >= self._payoff.threshold(self._price())
        rows, cols = np.nonzero(worth)
        if not rows.size:
            return None
        blocks = rows // BLOCK * unseen.shape[1] + cols // BLOCK
        _, block = np.unique(blocks, return_inverse=True)
        finds = np.bincount(block, chance[rows, cols])[block]
        work = np.bincount(block)[block] * (1 + self._task.turn_cost / 3)
        trip = np.abs(rows - at[0]) + np.abs(cols - at[1]) + 2 * self._task.turn_cost
        left = budget - trip
        if self._task.exit_cost is not None:
            left = left - self._task.exit_cost[rows, cols]
        done = np.clip(left / work, 0, 2)
        rate = finds * done / (trip + work * done)
        best = int((rate * (1 + 0.2 * promise[rows, cols])).argmax())
        if rate[best] <= TRIP * self._base_rate:
            return None
        self._target = (int(rows[best]), int(cols[best]))
        return self._target

    def _price(self) -> float:
        """The chance of a find at which a step of inspection beats its other uses."""
        if self._sweeps == 1 and not self._gleaning:
            rate = self._hits / max(self._swept, 1)
            return max(FIRST_SWEEP_PRICE, _beating(rate))
        return _beating(self._base_rate)

    def _promising(self, at: Cell) -> bool:
        nearby = self._chart.promise_near(at, SIGHT)
        nearby *= _NEARNESS
        return bool(nearby.max() >= self._threshold)


def _beating(rate: float) -> float:
    return rate + (1 - rate) * ((GAIN - 1) * rate + MARGIN)
