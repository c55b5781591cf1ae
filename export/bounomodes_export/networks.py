"""The stable-baselines3 networks behind a policy, as training builds them and export reads them."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from bounomodes.planning.inspection import ACTIONS
from bounomodes.planning.policy import VIEWS

HIDDEN_LAYERS = {"bnm": [192, 96], "bnm-paper": [64, 64]}


class DuelingHead(nn.Module):
    """Q as a state's value plus each move's advantage (Wang et al., 2016).

    Inside a patch the moves differ by a hundredth of their value, which plain heads lose in noise.
    """

    def __init__(self, features: int) -> None:
        super().__init__()
        self.value = nn.Linear(features, 1)
        self.advantage = nn.Linear(features, ACTIONS)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        advantage = self.advantage(features)
        values: torch.Tensor = self.value(features) + advantage - advantage.mean(1, keepdim=True)
        return values


class DuelingPolicy(DQNPolicy):
    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net[-1] = DuelingHead(network.net_arch[-1])
        return network


def observation_space(planner: str) -> spaces.Box:
    return spaces.Box(-2.0, 2.0, (VIEWS[planner].size,), np.float32)


def architecture(planner: str, algorithm: str) -> tuple[type[BasePolicy], dict[str, Any]]:
    """The policy class and its keyword arguments."""
    arguments = {"net_arch": HIDDEN_LAYERS[planner]}
    if algorithm != "dqn":
        return ActorCriticPolicy, arguments
    return (DuelingPolicy if planner == "bnm" else DQNPolicy), arguments


def build_policy(planner: str, algorithm: str) -> BasePolicy:
    policy_class, arguments = architecture(planner, algorithm)
    return policy_class(
        observation_space(planner), spaces.Discrete(ACTIONS), lr_schedule=lambda _: 0.0, **arguments
    )


def action_values(policy: BasePolicy) -> nn.Module:
    """The part that scores the moves: Q-values for DQN, the actor's logits for A2C and PPO."""
    if isinstance(policy, DQNPolicy):
        return policy.q_net.q_net
    assert isinstance(policy, ActorCriticPolicy)
    return nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
