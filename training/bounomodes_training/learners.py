"""The stable-baselines3 learners, with their hyperparameters."""

from dataclasses import dataclass
from typing import Any

import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from bounomodes.planning.belief.map import Floats
from bounomodes.planning.inspection.inspector import QFunction
from bounomodes.planning.inspection.window import mirror_order
from bounomodes_export.policy.networks import action_values, architecture
from bounomodes_training.fields import Fields
from bounomodes_training.inspection_env import InspectionEnv
from bounomodes_training.paper_env import PaperEnv

ENVIRONMENTS = 32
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


class MirroringBuffer(ReplayBuffer):
    """Replays every other batch with left and right swapped, which doubles the experience."""

    _OBSERVATION = torch.from_numpy(mirror_order())
    _ACTION = torch.tensor([0, 3, 2, 1])
    _mirror = False

    def sample(self, batch_size: int, env: VecNormalize | None = None) -> ReplayBufferSamples:
        batch = super().sample(batch_size, env)
        self._mirror = not self._mirror
        if not self._mirror:
            return batch
        return batch._replace(
            observations=batch.observations.index_select(1, self._OBSERVATION),
            next_observations=batch.next_observations.index_select(1, self._OBSERVATION),
            actions=self._ACTION[batch.actions],
        )


def make_learner(settings: Settings, fields: Fields) -> BaseAlgorithm:
    paper = settings.planner == "bnm-paper"

    def make_env() -> PaperEnv | InspectionEnv:
        return PaperEnv(fields, settings.prose_reward) if paper else InspectionEnv(fields)

    policy_class, policy_arguments = architecture(settings.planner, settings.algorithm)
    common: dict[str, Any] = {
        "policy": policy_class,
        "policy_kwargs": policy_arguments,
        "env": DummyVecEnv([make_env] * ENVIRONMENTS),
        "gamma": 0.9,
        "seed": settings.seed,
        "device": "cpu",
    }
    if settings.algorithm == "a2c":
        return A2C(**common)
    if settings.algorithm == "ppo":
        return PPO(n_steps=64, batch_size=256, **common)
    policy_arguments["optimizer_kwargs"] = {"fused": True, "weight_decay": 0.0 if paper else 0.1}
    policy_arguments["optimizer_class"] = torch.optim.AdamW
    tuning = settings.parent is not None
    return DQN(
        learning_rate=LinearSchedule(1e-4 if tuning else 4e-4, 1e-5, 1.0),
        buffer_size=min(settings.steps, 300_000),
        learning_starts=WARM_UP_STEPS,
        batch_size=128 if paper else 256,
        train_freq=1,
        replay_buffer_class=None if paper else MirroringBuffer,
        target_update_interval=3000,
        exploration_initial_eps=1.0 if paper else 0.25,
        exploration_fraction=0.3 if paper else 1.0,
        exploration_final_eps=0.05 if paper else 0.15,
        **common,
    )


def greedy(policy: BasePolicy) -> QFunction:
    """The network in training, as the planner calls a policy."""
    network = action_values(policy)

    def values(observation: Floats) -> Floats:
        with torch.inference_mode():
            result: Floats = network(torch.from_numpy(observation[None])).numpy()[0]
        return result

    return values
