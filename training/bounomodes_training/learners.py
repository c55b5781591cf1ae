"""The stable-baselines3 learners, with their hyperparameters."""

import json
from dataclasses import dataclass, replace
from typing import Any, SupportsFloat

import gymnasium
import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import DummyVecEnv

from bounomodes.planning.factory import Models
from bounomodes.planning.inspection.inspector import QFunction
from bounomodes.planning.interface import Floats
from bounomodes.planning.tuning import DEFAULTS, Tunings
from bounomodes.policies.constants import as_plain, checked_tunings
from bounomodes_export.models.moves_network import GAMMA, REWARD_SCALE
from bounomodes_export.models.networks import action_values, architecture, trained_layout
from bounomodes_sim.grid.planners import named_belief
from bounomodes_training.fields import Fields
from bounomodes_training.inspect_env import InspectEnv
from bounomodes_training.paper_env import PaperEnv

ENVIRONMENTS = {"bnm": 8, "bnm-paper": 32}
GAIN_WEIGHT = 1.4  # brings the reward to the scale of the search's values
WARM_UP_STEPS = 1000


@dataclass(frozen=True)
class Settings:
    """All that decides a run. It is kept in the checkpoints and in the ONNX metadata."""

    planner: str
    algorithm: str
    seed: int
    steps: int
    cycles: int
    prose_reward: bool = False
    # The SHA-256 of a user's maps, and of the policy that is fine-tuned on them.
    maps: str = "generated"
    parent: str | None = None
    belief: str | None = None  # the file that `bnm` trains with, if not the shipped belief
    constants: str | None = None  # of `bnm`, as JSON

    def flying_with(self, tunings: Tunings) -> "Settings":
        return replace(self, constants=json.dumps(as_plain(tunings)))

    def models(self, policy: QFunction | None = None) -> Models:
        """What the policy in training flies with."""
        constants = self.constants and checked_tunings(json.loads(self.constants), "the run")
        layout = trained_layout(self.planner)
        return Models(policy, layout, named_belief(self.belief), tunings=constants or DEFAULTS)


class ByInspection(gymnasium.Wrapper[Floats, int, Floats, int]):
    """Ends an episode with each inspection, since what the sweep meets next is only noise."""

    _next: Floats | None = None  # the first choice of this survey's next inspection

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        if self._next is None or seed is not None:
            return self.env.reset(seed=seed, options=options)
        return self._next, {}

    def step(self, action: int) -> tuple[Floats, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, over, _, info = self.env.step(action)
        self._next = None if over else observation
        scaled = REWARD_SCALE * GAIN_WEIGHT * float(reward)
        return observation, scaled, info["move"].ends_inspection, False, {}


def make_learner(settings: Settings, fields: Fields) -> BaseAlgorithm:
    paper, models = settings.planner == "bnm-paper", settings.models()

    def make_env() -> gymnasium.Env[Floats, int]:
        if paper:
            return PaperEnv(fields, settings.prose_reward)
        return ByInspection(InspectEnv(fields, models.belief, models.tunings))

    layout = trained_layout(settings.planner)
    policy_class, policy_arguments = architecture(layout, settings.algorithm)
    common: dict[str, Any] = {
        "policy": policy_class,
        "policy_kwargs": policy_arguments,
        "env": DummyVecEnv([make_env] * ENVIRONMENTS[settings.planner]),
        "gamma": 0.9 if paper else GAMMA,
        "seed": settings.seed,
        "device": "cpu",
    }
    if settings.algorithm == "a2c":
        return A2C(**common)
    if settings.algorithm == "ppo":
        return PPO(n_steps=64, batch_size=256, **common)
    policy_arguments["optimizer_kwargs"] = {"fused": True, "weight_decay": 0.0 if paper else 0.5}
    policy_arguments["optimizer_class"] = torch.optim.AdamW
    rate = (4e-4 if paper else 1e-3) / (4 if settings.parent else 1)
    common |= {"learning_rate": LinearSchedule(rate, 1e-5, 1.0), "batch_size": 128}
    common |= {"learning_starts": WARM_UP_STEPS, "target_update_interval": 3000}
    common["buffer_size"] = min(settings.steps, 300_000)
    if paper:
        return DQN(train_freq=1, exploration_fraction=0.3, **common)
    # The policy does its own exploring. Each move is replayed four times: more would fit its luck.
    return DQN(
        train_freq=4, n_steps=8, exploration_initial_eps=0, exploration_final_eps=0, **common
    )


def greedy(policy: BasePolicy) -> QFunction:
    """The network in training, as the planner calls a policy."""
    network = action_values(policy)

    def values(observation: Floats) -> Floats:
        with torch.inference_mode():
            result: Floats = network(torch.from_numpy(observation[None])).numpy()[0]
        return result

    return values
