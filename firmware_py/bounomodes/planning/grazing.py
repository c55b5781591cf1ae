"""The rules of `bnm`: graze where it has paid so far, and never at the sweep's expense.

The constants were tuned on generated maps. docs/algorithm.md explains how they fit together.
"""

import numpy as np

from bounomodes.planning.belief.map import ANOMALOUS, UNSEEN, BeliefMap
from bounomodes.planning.frontier import best_frontier
from bounomodes.planning.hits import Hits
from bounomodes.planning.hotspots import hotspots
from bounomodes.planning.interface import Cell, Mask, Task
from bounomodes.planning.moves import ahead
from bounomodes.planning.payoff import Payoff
from bounomodes.planning.rules import Rules

# By budget as a share of the field's cells: the first sweep's share of it, and its inset.
# Near a half, a second sweep fits between the passes of the first if nothing is found.
COVERS = (0.08, 0.15, 0.25)
SWEEP_SHARES = (0.72, 0.55, 0.49)
INSETS = (0.55, 0.35, 0.4)
LATER_SWEEP_SHARE = 0.8
CLUSTERED = 0.6  # what must be worth inspecting, for a later sweep to keep steps back

# Prices: the chance of a find that a step of inspection must offer.
FIRST_SWEEP_PRICE = 0.3  # at least, since richer patches may lie ahead
MARKUP, MIN_MARKUP, MAX_MARKUP = 3.5, 0.02, 0.45
TRIP_MARKUP = 3.2
STEPS_PER_GLEANING = 2.5  # spent for each promising cell now in sight

# A pass may only brush a patch, so a contact earns as much as some more hits would...
CONTACT_HITS, CONTACT_MARKUP = 4, 1.4
# ...and where patches are solid, it is probed for some steps at a lower threshold.
SOLID, PROBE_STEPS, PROBE_THRESHOLD = 0.7, 8, 0.15
MIN_EARNED_STEPS = 6.0  # steps; fewer are lost in leaving the pass and rejoining it
PATIENCE = 10  # steps with no find
MAX_IDLE = 4  # steps over cells already seen
SIGHT, FADE = 3, 0.85  # probability counts this far off, and less for each step beyond two

_rows, _cols = np.ogrid[-SIGHT : SIGHT + 1, -SIGHT : SIGHT + 1]
_NEARNESS = (FADE ** np.maximum(abs(_rows) + abs(_cols) - 2, 0)).astype(np.float32)


class GrazingRules(Rules):
    """Each find of the sweep earns some of the steps that are kept for inspection.

    Between sweeps it gleans: it goes back to open frontiers, with no limit but their probability.
    """

    def __init__(self, task: Task, belief_map: BeliefMap) -> None:
        super().__init__()
        self._task, self._belief_map = task, belief_map
        self._cover = task.budget / np.count_nonzero(task.allowed)
        self.inset = float(np.interp(self._cover, COVERS, INSETS))
        self._payoff = Payoff()
        self._sweeps = 0
        self._inspecting = self._gleaning = False
        self._hits = Hits()
        self._unpaid = 0  # hits that have earned no steps yet
        self._probing_steps = 0
        self._hit_pending = False  # there has been a hit since the last chance to inspect
        self._earned_steps = 0.0
        self._idle_steps = 0
        self._gleaning_price = 0.0
        self._base_rate = 0.0  # the chance of a find in an unseen cell, as of the last sweep's end
        self._threshold = 1.0  # the least probability that keeps this inspection going
        self._target: Cell | None = None

    def noticed(self, cell: Cell, anomalous: bool) -> None:
        self._idle_steps = 0
        self._payoff.record(self._belief_map.belief(cell), anomalous)
        if self._sweeps and not self._inspecting:
            self._unpaid += anomalous + CONTACT_HITS * self._hits.record(anomalous)
            self._hit_pending |= anomalous

    def focus(self, budget: float) -> Mask | None:
        return hotspots(self._belief_map.states, budget) if self._sweeps else None

    def begin_sweep(self, budget: float) -> None:
        self._sweeps += 1
        self._gleaning = False
        self._earned_steps = 0.0
        if self._sweeps == 1:
            share = float(np.interp(self._cover, COVERS, SWEEP_SHARES))
        else:
            share = LATER_SWEEP_SHARE if self._payoff.threshold(self._price()) < CLUSTERED else 1.0
        self.inspection_steps = (1 - share) * budget

    def laid(self, spare: float) -> None:
        self.inspection_steps = max(0.0, spare)

    def should_start(self, at: Cell, sweep_cost: float) -> bool:
        self._pay_for_hits(sweep_cost)
        if self._gleaning:
            # Only on the frontier's own cell, so that each trip sees something whatever the policy.
            due = self._hit_pending or at == self._target
        else:
            # The pass crosses the patch first. That costs nothing, and shows how large it is.
            due = self._hit_pending and self._belief_map.state(at) != ANOMALOUS
        if not due:
            return False
        self._hit_pending, self._target, self._idle_steps = False, None, 0
        self._threshold = self._payoff.threshold(self._price())
        self._probing_steps = PROBE_STEPS if self._hits.solidity > SOLID else 0
        self._inspecting = (
            self._gleaning or self._earned_steps >= MIN_EARNED_STEPS
        ) and self._promising(at)
        return self._inspecting

    def spent(self, cost: float) -> None:
        super().spent(cost)
        self._earned_steps -= cost
        self._idle_steps += 1
        self._probing_steps -= 1

    def should_stop(self, at: Cell, spare: float, dry_steps: int) -> bool:
        spent_out = not self._gleaning and (self._earned_steps <= 0 or spare <= 0)
        stuck = dry_steps >= PATIENCE or self._idle_steps > MAX_IDLE
        return spent_out or stuck or not self._promising(at)

    def end_inspection(self, budget: float, spare: float) -> None:
        self._inspecting = False
        self.laid(spare)

    def frontier(self, at: Cell, budget: float) -> Cell | None:
        unseen = self._belief_map.states == UNSEEN
        if not self._sweeps or not unseen.any():
            return None
        self._gleaning = True
        probability = self._belief_map.probability()
        chance = self._payoff.chance(probability)
        self._base_rate = float(chance.mean(where=unseen))
        # What little budget is left should go to the best cells, not to the nearest.
        promising = np.sort(chance[probability > 0.1])
        in_reach = int(budget / STEPS_PER_GLEANING) + 1
        cut_off = float(promising[-in_reach]) if promising.size > in_reach else 0.0
        self._gleaning_price = min(cut_off, MAX_MARKUP)
        chance *= probability >= self._payoff.threshold(self._price())
        self._target = best_frontier(self._task, chance, at, budget, TRIP_MARKUP * self._base_rate)
        return self._target

    def _pay_for_hits(self, sweep_cost: float) -> None:
        """Share the steps kept back between the new hits and those still expected."""
        if self._unpaid:
            expected = CONTACT_MARKUP * self._hits.expected_rate * sweep_cost
            self._earned_steps += (
                (self.inspection_steps - self._earned_steps)
                * self._unpaid
                / (self._unpaid + expected)
            )
            self._unpaid = 0

    def _price(self) -> float:
        """Well above what sweeping would find, since sweeping also makes the better map."""
        first = self._sweeps == 1 and not self._gleaning
        rate = self._hits.rate if first else self._base_rate
        price = rate + (1 - rate) * min(MIN_MARKUP + MARKUP * rate, MAX_MARKUP)
        return max(price, FIRST_SWEEP_PRICE if first else self._gleaning_price * self._gleaning)

    def _promising(self, at: Cell) -> bool:
        threshold = min(self._threshold, PROBE_THRESHOLD if self._probing_steps > 0 else 1)
        for heading in range(4):  # the usual answer, and quicker than the window
            cell = ahead(at, heading)
            if (
                self._belief_map.state(cell) == UNSEEN
                and self._belief_map.belief(cell) >= threshold
            ):
                return True
        nearby = self._belief_map.probability_near(at, SIGHT)
        nearby *= _NEARNESS
        return bool(nearby.max() >= threshold)
