"""The stable-baselines3 networks behind a policy, as training builds them and export reads them."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from bounomodes.planning.inspection import tactics
from bounomodes.planning.legacy.window import WindowEncoder
from bounomodes.planning.paper import PaperEncoder
from bounomodes.policies.loader import LAYOUTS
from bounomodes_export.models.legacy.window_network import Shrunk, WindowPolicy

SIZES = {layout: sizes for each in LAYOUTS.values() for layout, sizes in each.items()}
HANDICAP = 0.02  # a penalty for each factor unlike the script's; 0.4% of a survey's finds
HIDDEN_LAYERS = {
    tactics.LAYOUT: [64, 64],
    WindowEncoder.layout: [128, 64],
    PaperEncoder.layout: [64, 64],
}


class DuelingNetwork(nn.Module):
    """Q as a state's value plus an advantage for each factor of a tactic (Tavakoli et al., 2018).

    Advantages are far smaller than the noise in the rewards, so they get a network that is too
    small to follow it. They start in favour of the script's tactic, to which they decay.
    """

    membership: torch.Tensor
    handicap: torch.Tensor

    def __init__(self, body: nn.Module, features: int) -> None:
        super().__init__()
        self.value = nn.Sequential(body, nn.Linear(features, 1))
        levels = [(i, level) for i, factor in enumerate(tactics.LEVELS) for level in factor]
        has = torch.tensor(
            [[t[i] == level for t in tactics.TACTICS] for i, level in levels]
        ).float()
        self.register_buffer("membership", 0.1 * (has - has.mean(1, keepdim=True)))
        changes = [sum(factor != 1 for factor in tactic) for tactic in tactics.TACTICS]
        self.register_buffer("handicap", HANDICAP * torch.tensor(changes))
        last = nn.Linear(16, len(levels))
        self.advantage = nn.Sequential(nn.Linear(tactics.SIZE, 16), nn.Tanh(), last)
        nn.init.zeros_(last.weight)
        nn.init.zeros_(last.bias)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        advantages = self.advantage(observations) @ self.membership - self.handicap
        values: torch.Tensor = self.value(observations) + advantages
        return values


class TacticsPolicy(DQNPolicy):
    """A DQN whose Q-network is a `DuelingNetwork`."""

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = nn.Sequential(DuelingNetwork(network.q_net[:-1], network.net_arch[-1]))
        return network


def trained_layout(planner: str) -> str:
    """The layout of the policies that `bnm train` makes for a planner."""
    return next(iter(LAYOUTS[planner]))


def observation_space(layout: str) -> spaces.Space[Any]:
    return spaces.Box(-4.0, 4.0, SIZES[layout][:1], np.float32)


def architecture(layout: str, algorithm: str) -> tuple[type[BasePolicy], dict[str, Any]]:
    """The policy class and its keyword arguments."""
    arguments = {"net_arch": HIDDEN_LAYERS[layout]}
    if algorithm != "dqn":
        return ActorCriticPolicy, arguments
    classes = {tactics.LAYOUT: TacticsPolicy, WindowEncoder.layout: WindowPolicy}
    return classes.get(layout, DQNPolicy), arguments


def build_policy(layout: str, algorithm: str) -> BasePolicy:
    policy_class, arguments = architecture(layout, algorithm)
    return policy_class(
        observation_space(layout),
        spaces.Discrete(SIZES[layout][1]),
        lr_schedule=lambda _: 0.0,
        **arguments,
    )


def action_values(policy: BasePolicy) -> nn.Module:
    """The part that scores the actions: Q-values for DQN, the actor's logits for A2C and PPO."""
    if isinstance(policy, WindowPolicy):
        return Shrunk(policy.q_net.q_net[0])
    if isinstance(policy, DQNPolicy):
        return policy.q_net.q_net
    assert isinstance(policy, ActorCriticPolicy)
    return nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
