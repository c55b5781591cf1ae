"""What the DQN of `bnm` decides: at each stage of a survey, the tactic that the search flies by."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from bounomodes.planning.belief import features
from bounomodes.planning.belief.map import BeliefMap
from bounomodes.planning.coverage import UNSEEN, Coverage
from bounomodes.planning.inspection.inspector import Situation
from bounomodes.planning.inspection.outlook import OVERVIEW
from bounomodes.planning.inspection.paths import RADIUS
from bounomodes.planning.inspection.q_values import PolicyError, QFunction, ranked_actions
from bounomodes.planning.inspection.searching import SearchingInspector
from bounomodes.planning.interface import Cell, Floats, Plan, Task
from bounomodes.planning.tuning import Tuning
from bounomodes.planning.windows import around

LAYOUT = "tactics-28-to-27/1"
SIZE = 28
STAGES = (0.88, 0.68, 0.48, 0.25)  # a tactic is chosen when these shares of the budget are left


class Tactic(NamedTuple):
    """Factors on the script's constants."""

    leave: float  # on what inspection must offer to leave the sweep, or to stay away from it
    beyond: float  # on what a path is worth beyond the search's horizon
    doubt: float  # on what a reading tells, against a find

    def applied_to(self, tuning: Tuning) -> Tuning:
        return replace(
            tuning,
            leave=tuning.leave * self.leave,
            sweep_again=tuning.sweep_again * self.leave,
            end_weight=tuning.end_weight * self.beyond,
            pull=tuning.pull * self.beyond,
            find_doubt=tuning.find_doubt * self.doubt,
            map_finds=tuning.map_finds / self.doubt,
        )


LEVELS = ((1, 0.6, 1.6), (1, 0.6, 1.6), (1, 0.35, 2.8))
TACTICS = [Tactic(*factors) for factors in product(*LEVELS)]  # the first is the script's own


class TacticalInspector(SearchingInspector):
    """Asks the policy for a tactic. If the policy fails, the script's own tactic stands."""

    def __init__(
        self, task: Task, coverage: Coverage, belief: BeliefMap, tuning: Tuning, policy: QFunction
    ) -> None:
        super().__init__(task, coverage, belief, tuning)
        self._script, self._policy = tuning, policy
        self._stage = 0
        self._steps = self._finds = 0  # under the present tactic

    def tactic_is_due(self, budget: float) -> bool:
        reached = sum(budget <= share * self._task.budget for share in STAGES)
        return reached > self._stage and not self.policy_fault

    def on_reading(self, cell: Cell, anomalous: bool) -> None:
        super().on_reading(cell, anomalous)
        self._finds += anomalous

    def on_move(self, saw_new: bool) -> None:
        super().on_move(saw_new)
        self._steps += 1

    def steer(self, situation: Situation, lookahead: int) -> Plan | None:
        if self.tactic_is_due(situation.budget):
            try:
                observation = self.observation(situation)
                self.adopt(ranked_actions(self._policy, observation, len(TACTICS))[0])
            except PolicyError as error:
                self.policy_fault = str(error)
                self.adopt(0)
        return super().steer(situation, lookahead)

    def adopt(self, action: int) -> None:
        self._tuning = TACTICS[action].applied_to(self._script)
        self._stage, self._steps, self._finds = self._stage + 1, 0, 0

    def observation(self, situation: Situation) -> Floats:
        """The task, the budget, what inspection offers, and the kind of field. Each is near 1."""
        task, swept = self._task, self._swept_share(situation)
        outlook = self._rewards.outlook(situation._replace(sweeping=False), swept, self._script)
        window = around(situation.at, OVERVIEW)
        chances = self.belief.chance[window][self.coverage.states[window] == UNSEEN]
        budget, mean = max(situation.budget, 1), outlook.mean + 1e-6
        reach = budget * task.swath * (len(chances) + 1) / self._area / self._area
        close = outlook.nearby[RADIUS - 5 : RADIUS + 6, RADIUS - 5 : RADIUS + 6]
        offers = (outlook.marginal, close.mean(), close.max(), outlook.target.worth)
        likely = np.array([np.count_nonzero(chances > level) for level in (0.2, 0.5, 0.8)])
        figures = (
            [task.goal == "map", min(task.turn_cost / task.swath, 2), np.log(task.swath)],
            [situation.sweeping, bool(self._path), self._sweeps > 1, 2 * swept - 1],
            [2 * budget / max(task.budget, 1) - 1, 8 * reach - 1],
            [3 * (budget - situation.sweep_cost) / budget - 1.5],
            [np.log(mean + 1e-3) + 2, *np.log(np.array(offers) / mean + 0.2) - 0.5],
            [np.log1p(outlook.target.steps / task.swath / 10) - 1],
            np.log(likely / (budget * task.swath) + 0.05) / 1.5 + 1,
            [4 * self._finds / ((self._steps + 1) * task.swath) - 1],
            features.field_kind(self.belief.summary),
        )
        return np.concatenate(figures, dtype=np.float32).clip(-4, 4)
