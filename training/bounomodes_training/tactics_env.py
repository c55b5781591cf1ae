"""The environment of the `bnm` policy: the real planner, with the agent choosing its tactics."""

from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from bounomodes.errors import InputError
from bounomodes.planning.belief.map import BeliefModel
from bounomodes.planning.factory import build_planner
from bounomodes.planning.inspection import tactics
from bounomodes.planning.inspection.q_values import QFunction
from bounomodes.planning.interface import Floats
from bounomodes_export.policy.networks import observation_space
from bounomodes_sim.grid.simulator import GridSimulator
from bounomodes_sim.truth import FULL_HEALTH, Health
from bounomodes_training.fields import VALIDATION_SEED, Fields
from bounomodes_training.surveys import draw_survey, flown_merit, merit

REWARD_SCALE = 5.0  # so that Q-values are near 1
REACHED_SHARE = 0.6  # of the budget left: the likeliest cells that count as good as found
MAX_SHORT_SURVEYS = 200


@dataclass(frozen=True)
class TacticsFunction:
    """Any function from an observation to Q-values, marked as a policy that chooses tactics."""

    values: QFunction
    layout = tactics.LAYOUT

    def __call__(self, observation: Floats) -> Floats:
        return self.values(observation)


class TacticsEnv(gymnasium.Env[Floats, int]):
    """An episode is a survey, and a step is the time for which one tactic is kept.

    The reward is the rise in the survey's merit. Anomalies that the belief has located and that
    the budget can still reach count at once, so that a sweep is paid when it meets a patch. That
    credit has run out by the end, so it changes no episode's sum (Ng et al., 1999).
    """

    def __init__(self, fields: Fields, belief: BeliefModel) -> None:
        self.observation_space = observation_space(tactics.LAYOUT)
        self.action_space = gymnasium.spaces.Discrete(len(tactics.TACTICS))  # type: ignore[assignment]
        self._fields, self._belief = fields, belief

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        never_asked = TacticsFunction(lambda _: np.zeros(len(tactics.TACTICS), np.float32))
        for _ in range(MAX_SHORT_SURVEYS):
            self._truth = self._fields.draw(self.np_random)
            self._task, noise = draw_survey(self._truth, self.np_random)
            self._planner = build_planner("bnm", self._task, never_asked, self._belief)
            assert isinstance(self._planner.inspector, tactics.TacticalInspector)
            self._inspector = self._planner.inspector
            self._simulator = GridSimulator(self._truth, self._task, self._planner, noise)
            if (observation := self._fly()) is not None:
                self._merit = self._merit_so_far(self._simulator.budget_left)
                return observation, {}
        raise InputError("the maps are too small to learn from: a survey ends before any choice")

    def step(self, action: int) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        self._inspector.adopt(int(action))
        observation = self._fly()
        ended = observation is None
        if observation is None:
            self._inspector.belief.update_all()
            observation = np.zeros(tactics.SIZE, np.float32)
        before = self._merit
        self._merit = self._merit_so_far(0 if ended else self._simulator.budget_left)
        return observation, REWARD_SCALE * (self._merit - before), ended, False, {}

    def _fly(self) -> Floats | None:
        """On to the next choice, or to the end of the survey."""
        simulator = self._simulator
        while simulator.step():
            situation = self._planner.arrive(simulator.at, simulator.budget_left)
            if self._inspector.tactic_is_due:
                return self._inspector.observation(situation)
        return None

    def _merit_so_far(self, budget: float) -> float:
        task, chance = self._task, self._inspector.belief.chance
        sick, seen = self._truth < FULL_HEALTH, np.isfinite(self._simulator.run.scores)
        unseen = task.allowed & ~seen
        reached = np.argsort(-chance[unseen])[: int(REACHED_SHARE * budget * task.swath)]
        return merit(task, self._truth, (sick & seen).sum() + sick[unseen][reached].sum(), chance)


def evaluate(policy: QFunction, maps: list[Health], belief: BeliefModel) -> dict[str, float]:
    """The mean merit of whole surveys, which are the same ones at each evaluation."""
    rng, merits = np.random.default_rng(VALIDATION_SEED), []
    for truth in maps:
        task, noise = draw_survey(truth, rng)
        planner = build_planner("bnm", task, TacticsFunction(policy), belief)
        merits.append(flown_merit(truth, task, planner, belief, noise))
    return {"score": float(np.mean(merits))}
