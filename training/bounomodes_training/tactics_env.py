"""The environment of the `bnm` policy: the real planner, with the agent choosing its tactics."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn, VecEnvWrapper

from bounomodes.planning.belief.map import BeliefModel
from bounomodes.planning.factory import Models, build_planner
from bounomodes.planning.inspection import tactics
from bounomodes.planning.inspection.inspector import QFunction
from bounomodes.planning.interface import Floats
from bounomodes_export.models.networks import observation_space
from bounomodes_sim.grid.simulator import GridSimulator, simulate
from bounomodes_sim.truth import Health
from bounomodes_training.fields import VALIDATION_SEED, Fields, draw_survey, survey_score

REWARD_SCALE = 5.0
MAX_GAIN = 0.3  # one patch met by luck would swamp many surveys


class TacticsEnv(gymnasium.Env[Floats, int]):
    """An environment whose episode is a survey, a step to each stage. The last earns its score."""

    def __init__(self, fields: Fields, belief: BeliefModel) -> None:
        self.observation_space = observation_space(tactics.LAYOUT)
        self.action_space = gymnasium.spaces.Discrete(len(tactics.TACTICS))  # type: ignore[assignment]
        self._fields, self._belief = fields, belief

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        self._truth = self._fields.draw(self.np_random)
        self._task, noise = draw_survey(self._truth, self.np_random)
        never_asked = Models(lambda features: features, tactics.LAYOUT, self._belief)
        self._planner = build_planner("bnm", self._task, never_asked)
        assert isinstance(self._planner.inspector, tactics.TacticalInspector)
        self._inspector, self._stage = self._planner.inspector, 0
        self._simulator = GridSimulator(self._truth, self._task, self._planner, noise)
        return self._fly(), {}

    def step(self, action: int) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        self._inspector.adopt(int(action))
        self._stage += 1
        observation = self._fly()
        if self._stage < len(tactics.STAGES):
            return observation, 0.0, False, False, {}
        reward = survey_score(self._truth, self._task, self._simulator.run, self._belief)
        return observation, reward, True, False, {}

    def _fly(self) -> Floats:
        """Fly to the next choice. A survey that has ended shows zeros for the stages left."""
        simulator = self._simulator
        while True:
            situation = self._planner.arrive(simulator.at, simulator.budget_left)
            if self._inspector.tactic_is_due(situation.budget):
                return self._inspector.features(situation)
            if not simulator.step():
                return np.zeros(tactics.SIZE, np.float32)


class SameSurveys(VecEnvWrapper):
    """A wrapper in which all environments fly one survey, and earn their gain over the mean.

    Fields differ far more than tactics do, and this takes the field out of the reward.
    """

    def seed(self, seed: int | None = None) -> list[int | None]:
        self.venv.env_method("reset", seed=seed or 0)
        return [seed] * self.num_envs

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        gains = np.clip(rewards - rewards.mean(), -MAX_GAIN, MAX_GAIN)
        return observations, REWARD_SCALE * gains, ended, infos


def evaluate(policy: QFunction, maps: list[Health], belief: BeliefModel) -> dict[str, float]:
    """The mean score of whole surveys, which are the same ones at each evaluation."""
    rng, scores = np.random.default_rng(VALIDATION_SEED), []
    for truth in maps:
        task, noise = draw_survey(truth, rng)
        planner = build_planner("bnm", task, Models(policy, tactics.LAYOUT, belief))
        scores.append(survey_score(truth, task, simulate(truth, task, planner, noise), belief))
    return {"score": float(np.mean(scores))}
