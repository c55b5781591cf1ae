"""The stable-baselines3 learners, with their hyperparameters."""

from dataclasses import dataclass
from typing import Any

import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import DummyVecEnv

from bounomodes.planning.belief.map import BeliefModel
from bounomodes.planning.inspection.inspector import QFunction
from bounomodes.planning.inspection.tactics import STAGES
from bounomodes.planning.interface import Floats
from bounomodes_export.models.networks import action_values, architecture, trained_layout
from bounomodes_training.fields import Fields
from bounomodes_training.paper_env import PaperEnv
from bounomodes_training.tactics_env import SameSurveys, TacticsEnv

ENVIRONMENTS = {"bnm": 6, "bnm-paper": 32}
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


def make_learner(settings: Settings, fields: Fields, belief: BeliefModel) -> BaseAlgorithm:
    paper = settings.planner == "bnm-paper"

    def make_env() -> PaperEnv | TacticsEnv:
        return PaperEnv(fields, settings.prose_reward) if paper else TacticsEnv(fields, belief)

    environments = DummyVecEnv([make_env] * ENVIRONMENTS[settings.planner])
    layout = trained_layout(settings.planner)
    policy_class, policy_arguments = architecture(layout, settings.algorithm)
    common: dict[str, Any] = {
        "policy": policy_class,
        "policy_kwargs": policy_arguments,
        "env": environments if paper else SameSurveys(environments),
        "gamma": 0.9 if paper else 1.0,
        "seed": settings.seed,
        "device": "cpu",
    }
    if settings.algorithm == "a2c":
        return A2C(**common)
    if settings.algorithm == "ppo":
        return PPO(n_steps=64, batch_size=256, **common)
    policy_arguments["optimizer_kwargs"] = {"fused": True, "weight_decay": 0.0 if paper else 1.0}
    policy_arguments["optimizer_class"] = torch.optim.AdamW
    common["learning_rate"] = LinearSchedule(1e-4 if settings.parent else 4e-4, 1e-5, 1.0)
    common["buffer_size"] = min(settings.steps, 300_000)
    common |= {"learning_starts": WARM_UP_STEPS, "train_freq": 1}
    if paper:
        return DQN(batch_size=128, target_update_interval=3000, exploration_fraction=0.3, **common)
    # Tactics differ little, so every choice stays random, to keep comparing them all. A return
    # runs to the end of its survey, as an estimate of the rest would only add error.
    return DQN(batch_size=512, n_steps=len(STAGES), exploration_final_eps=1.0, **common)


def greedy(policy: BasePolicy) -> QFunction:
    """The network in training, as the planner calls a policy."""
    network = action_values(policy)

    def values(observation: Floats) -> Floats:
        with torch.inference_mode():
            result: Floats = network(torch.from_numpy(observation[None])).numpy()[0]
        return result

    return values
