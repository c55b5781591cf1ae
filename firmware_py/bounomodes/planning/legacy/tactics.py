"""Policies for `bnm` that choose, at four stages of a survey, a tactic for the search to fly by.

The second release shipped one, and users may have fine-tuned it. `bnm train` makes no more of them.
"""

from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bounomodes.planning.belief.features import LAGS
from bounomodes.planning.belief.map import BeliefMap
from bounomodes.planning.coverage import UNSEEN, Coverage
from bounomodes.planning.inspection.inspector import (
    PolicyError,
    QFunction,
    Situation,
    ranked_actions,
)
from bounomodes.planning.inspection.paths import RADIUS
from bounomodes.planning.inspection.rewards import OVERVIEW
from bounomodes.planning.inspection.searching import SearchingInspector
from bounomodes.planning.interface import Floats, Goal, Observation, Plan, Task
from bounomodes.planning.tuning import Tuning
from bounomodes.planning.windows import around

LAYOUT = "tactics-28-to-27/1"
SIZE = 28
STAGES = (0.88, 0.68, 0.48, 0.25)  # a tactic is chosen when these shares of the budget are left
# With a wide swath, the policy is not asked if the budget could see more of the field than this.
# Training has no such surveys, and there it does worse than the script.
MOST_IN_REACH = 0.35


class Tactic(NamedTuple):
    """Factors on the script's constants."""

    leave: float  # on what inspection must offer to leave the sweep, or to stay away from it
    beyond: float  # on what a path is worth beyond the search's horizon
    uncertainty: float  # on what a reading tells, against a find

    def applied_to(self, tuning: Tuning, goal: Goal) -> Tuning:
        uncertainty, chance = (self.uncertainty, 1) if goal == "find" else (1, 1 / self.uncertainty)
        return replace(
            tuning,
            leave=tuning.leave * self.leave,
            sweep_again=tuning.sweep_again * self.leave,
            end_weight=tuning.end_weight * self.beyond,
            target_weight=tuning.target_weight * self.beyond,
            uncertainty_weight=tuning.uncertainty_weight * uncertainty,
            chance_weight=tuning.chance_weight * chance,
        )


LEVELS = ((1, 0.6, 1.6), (1, 0.6, 1.6), (1, 0.35, 2.8))
TACTICS = [Tactic(*factors) for factors in product(*LEVELS)]  # the first is the script's own


class TacticalInspector(SearchingInspector):
    """An inspector that asks a policy for a tactic, and keeps the script's if the policy fails."""

    def __init__(
        self, task: Task, coverage: Coverage, belief: BeliefMap, tuning: Tuning, policy: QFunction
    ) -> None:
        super().__init__(task, coverage, belief, tuning)
        self._script, self._policy = tuning, policy
        self._stage = 0
        self._steps = self._finds = 0  # under the present tactic

    def _tactic_is_due(self, budget: float) -> bool:
        task = self._task
        reached = sum(budget <= share * task.budget for share in STAGES)
        untrained = task.swath > 1 and task.budget * task.swath > MOST_IN_REACH * self._area
        return reached > self._stage and not (self.policy_fault or untrained)

    def on_verdict(self, observation: Observation) -> None:
        super().on_verdict(observation)
        self._finds += observation.anomalous

    def on_move(self, saw_new: bool) -> None:
        super().on_move(saw_new)
        self._steps += 1

    def steer(self, situation: Situation, lookahead: int) -> Plan | None:
        if self._tactic_is_due(situation.budget):
            try:
                features = self._features(situation)
                self._adopt(ranked_actions(self._policy, features, len(TACTICS))[0])
            except PolicyError as error:
                self.policy_fault = str(error)
                self._adopt(0)
        return super().steer(situation, lookahead)

    def _adopt(self, action: int) -> None:
        self._tuning = TACTICS[action].applied_to(self._script, self._task.goal)
        self._stage, self._steps, self._finds = self._stage + 1, 0, 0

    def _features(self, situation: Situation) -> Floats:
        """The policy's input, in the order that `LAYOUT` names. Each is scaled to be near 1."""
        task, swept = self._task, self._swept_share(situation)
        rewards = self._rewards.summarise(situation._replace(sweeping=False), swept, self._script)
        window = around(situation.at, OVERVIEW)
        chances = self.belief.chance[window][self.coverage.states[window] == UNSEEN]
        budget, mean = max(situation.budget, 1), rewards.mean + 1e-6
        reach = budget * task.swath * (len(chances) + 1) / self._area / self._area
        close = rewards.nearby[RADIUS - 5 : RADIUS + 6, RADIUS - 5 : RADIUS + 6]
        offers = (rewards.marginal, close.mean(), close.max(), rewards.target.worth)
        likely = np.array([np.count_nonzero(chances > level) for level in (0.2, 0.5, 0.8)])
        features: dict[str, Any] = {
            "goal is map": task.goal == "map",
            "turn cost": min(task.turn_cost / task.swath, 2),
            "swath": np.log(task.swath),
            "sweeping, inspecting, resweeping": [
                situation.sweeping,
                bool(self._path),
                self._sweeps > 1,
            ],
            "share swept": 2 * swept - 1,
            "share of the budget left": 2 * budget / max(task.budget, 1) - 1,
            "share of the field in reach": 8 * reach - 1,
            "share for inspection": 3 * (budget - situation.sweep_cost) / budget - 1.5,
            "mean reward": np.log(mean + 1e-3) + 2,
            "rewards on offer": np.log(np.array(offers) / mean + 0.2) - 0.5,
            "steps to the target": np.log1p(rewards.target.steps / task.swath / 10) - 1,
            "likely cells": np.log(likely / (budget * task.swath) + 0.05) / 1.5 + 1,
            "rate of finds": 4 * self._finds / ((self._steps + 1) * task.swath) - 1,
            "kind of field": _field_kind(self.belief.summary),
        }
        return np.hstack(list(features.values()), dtype=np.float32).clip(-4, 4)


def _field_kind(figures: Floats) -> Floats:
    """Eight figures of a summary: how anomalies cluster, how many there are, the prior's record."""
    clustering = figures[3 * len(LAGS) : 4 * len(LAGS)].reshape(-1, 2).mean(axis=1)
    hit_rate, density, share_read, has_prior, prior_lift = figures[[56, 58, 59, 61, 62]]
    return np.array([*clustering[[0, 3, 4]], hit_rate, density, share_read, has_prior, prior_lift])
