"""The stable-baselines3 networks behind a policy, as training builds them and export reads them."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.dqn.policies import DQNPolicy
from torch import nn

from bounomodes.planning.inspection import choice
from bounomodes.planning.legacy import tactics
from bounomodes.planning.legacy.window import WindowEncoder
from bounomodes.planning.paper import PaperEncoder
from bounomodes.policies.loader import LAYOUTS
from bounomodes_export.models.legacy.tactics_network import TacticsPolicy
from bounomodes_export.models.legacy.window_network import Shrunk, WindowPolicy
from bounomodes_export.models.moves_network import FlownNetwork, MovesPolicy

SIZES = {layout: sizes for each in LAYOUTS.values() for layout, sizes in each.items()}
HIDDEN_LAYERS = {
    choice.LAYOUT: [128, 64],
    tactics.LAYOUT: [64, 64],
    WindowEncoder.layout: [128, 64],
    PaperEncoder.layout: [64, 64],
}
DQN_POLICIES: dict[str, type[DQNPolicy]] = {
    choice.LAYOUT: MovesPolicy,
    tactics.LAYOUT: TacticsPolicy,
    WindowEncoder.layout: WindowPolicy,
}


def trained_layout(planner: str) -> str:
    """The layout of the policies that `bnm train` makes for a planner."""
    return next(iter(LAYOUTS[planner]))


def observation_space(layout: str) -> spaces.Space[Any]:
    return spaces.Box(-choice.LIMIT, choice.LIMIT, SIZES[layout][:1], np.float32)


def architecture(layout: str, algorithm: str) -> tuple[type[BasePolicy], dict[str, Any]]:
    """The policy class and its keyword arguments."""
    arguments: dict[str, Any] = {"net_arch": HIDDEN_LAYERS[layout]}
    if layout == choice.LAYOUT:
        arguments["activation_fn"] = nn.SiLU
    if algorithm != "dqn":
        return ActorCriticPolicy, arguments
    return DQN_POLICIES.get(layout, DQNPolicy), arguments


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
    if isinstance(policy, MovesPolicy):
        return FlownNetwork(policy.q_net.q_net[0])
    if isinstance(policy, WindowPolicy):
        return Shrunk(policy.q_net.q_net[0])
    if isinstance(policy, DQNPolicy):
        return policy.q_net.q_net
    assert isinstance(policy, ActorCriticPolicy)
    return nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
