"""What inspection offers from where the aircraft is, against what sweeping offers."""

from typing import NamedTuple

import numpy as np

from bounomodes.planning.belief.map import BeliefMap
from bounomodes.planning.coverage import UNSEEN, Coverage
from bounomodes.planning.inspection.inspector import Situation
from bounomodes.planning.inspection.paths import RADIUS, SIDE
from bounomodes.planning.inspection.targets import Target, best_target
from bounomodes.planning.interface import Floats, Task, Window
from bounomodes.planning.sweep.routing import Router
from bounomodes.planning.tuning import Tuning
from bounomodes.planning.windows import around, block_means, cut

OVERVIEW = 128  # cells each way; nothing further off is considered, so that cost has a bound
LEAST_REWARD = 1e-4  # any unseen cell is better than a seen one


class Outlook(NamedTuple):
    """Rewards are for one cell."""

    nearby: Floats  # by move, over the search's square
    target: Target
    mean: float  # of the unseen cells, which is what a sweep gathers
    marginal: float  # of the poorest cell that the steps for inspection will pay for


class Rewards:
    """What seeing a cell is worth to the survey's goal."""

    def __init__(self, task: Task, coverage: Coverage, belief: BeliefMap) -> None:
        self._task, self._coverage, self._belief = task, coverage, belief
        self.router = Router(task.allowed)

    def of(self, window: Window, t: Tuning) -> Floats:
        chance, spread = self._belief.chance[window], self._belief.spread[window]
        doubt = (4 * chance * (1 - chance)) ** t.doubt_power * (4 * spread) ** t.spread_power
        reward = t.finds * chance + t.doubt * doubt + LEAST_REWARD
        return np.asarray(reward * (self._coverage.states[window] == UNSEEN))

    def outlook(self, situation: Situation, swept_share: float, tuning: Tuning) -> Outlook:
        task, at, swath = self._task, situation.at, self._task.swath
        window = around(at, OVERVIEW)
        corner = (window[0].start, window[1].start)
        reward = self.of(window, tuning)
        target = Target(at, at, 0, 0, 0)
        if not situation.sweeping:
            target = best_target(
                task, self.router, reward, corner, at, situation.budget, tuning.range_steps
            )
        reach = RADIUS * swath + (swath - 1) // 2
        nearby = cut(
            reward, (at[0] - corner[0] - reach, at[1] - corner[1] - reach), (SIDE * swath,) * 2
        )
        if hug := tuning.hug:
            z = (nearby == 0).astype(np.float32)
            nearby[1:-1, 1:-1] *= 1 + hug * (
                z[2:, 1:-1] + z[:-2, 1:-1] + z[1:-1, 2:] + z[1:-1, :-2] - 1
            )
        unseen = reward[reward > 0]
        if not len(unseen):
            return Outlook(block_means(nearby, swath), target, 0, 0)
        # Patches that the sweep has yet to meet will want their part of the steps.
        spare = (situation.budget - situation.sweep_cost) * swath
        known = min(swept_share + tuning.lead, 1)
        share = reward.size / self._task.allowed.size
        rank = int(np.clip(spare * min(known, share), 1, len(unseen)))
        marginal = np.partition(unseen, -rank)[-rank]
        return Outlook(block_means(nearby, swath), target, float(unseen.mean()), float(marginal))
