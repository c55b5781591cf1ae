"""The stable-baselines3 networks behind a policy, as training builds them and export reads them."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from bounomodes.planning.inspection.inspector import ACTIONS
from bounomodes.policies.loader import ENCODERS
from bounomodes_export.policy.lookahead import CELLS, HUG_WEIGHTS, path_weights

HIDDEN_LAYERS = {"bnm": [128, 64], "bnm-paper": [64, 64]}
FIND_VALUE = 0.2  # the reward for a find, small so that Q-values stay near 1
TRUST = 0.5


class GrazingNetwork(nn.Module):
    """Q as a state's value plus each move's advantage (a dueling network, Wang et al., 2016).

    The advantage is a learned correction to the scripted inspector's lookahead. Inside a patch the
    moves differ by a hundredth of their value, which a plain network takes far longer to resolve.
    """

    path_weights: torch.Tensor
    path_biases: torch.Tensor
    hug_weights: torch.Tensor

    def __init__(self, body: nn.Module, features: int) -> None:
        super().__init__()
        weights, biases = path_weights()
        self.register_buffer("path_weights", torch.tensor(weights))
        self.register_buffer("path_biases", torch.tensor(biases))
        self.register_buffer("hug_weights", torch.tensor(HUG_WEIGHTS))
        self.path_gain = nn.Parameter(torch.tensor([FIND_VALUE]))
        self._planes = [CELLS, CELLS, weights.shape[1] - 2 * CELLS]
        self.body = body
        self.value = nn.Linear(features, 1)
        self.correction = nn.Linear(features, ACTIONS, bias=False)
        nn.init.zeros_(self.correction.weight)

    def forward(self, observations: torch.Tensor, trust: float = 1.0) -> torch.Tensor:
        probability, readings, rest = torch.split(observations, self._planes, dim=1)
        probability = probability + probability * (readings.abs() @ self.hug_weights)
        hugged = torch.cat([probability, readings, rest], dim=1)
        paths = nn.functional.linear(hugged, self.path_weights, self.path_biases)
        best_paths = paths.reshape(-1, ACTIONS, len(self.path_biases) // ACTIONS).amax(2)
        features = self.body(observations)
        advantage = self.path_gain * best_paths + trust * self.correction(features)
        values: torch.Tensor = self.value(features) + advantage - advantage.mean(1, keepdim=True)
        return values


class Shrunk(nn.Module):
    """The network as it flies, with only part of its correction.

    The correction is an estimate from noisy rewards, and choosing the best move picks out its
    errors. Shrunk towards the lookahead, it finds more than either does alone.
    """

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        values: torch.Tensor = self.network(observations, TRUST)
        return values


class GrazingPolicy(DQNPolicy):
    """A DQN policy whose Q-network is a `GrazingNetwork`."""

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        body = network.q_net[:-1]
        network.q_net = nn.Sequential(GrazingNetwork(body, network.net_arch[-1]))
        return network


def observation_space(planner: str) -> spaces.Space[Any]:
    return spaces.Box(-2.0, 2.0, (ENCODERS[planner].size,), np.float32)


def architecture(planner: str, algorithm: str) -> tuple[type[BasePolicy], dict[str, Any]]:
    """The policy class and its keyword arguments."""
    arguments = {"net_arch": HIDDEN_LAYERS[planner]}
    if algorithm != "dqn":
        return ActorCriticPolicy, arguments
    return (GrazingPolicy if planner == "bnm" else DQNPolicy), arguments


def build_policy(planner: str, algorithm: str) -> BasePolicy:
    policy_class, arguments = architecture(planner, algorithm)
    return policy_class(
        observation_space(planner), spaces.Discrete(ACTIONS), lr_schedule=lambda _: 0.0, **arguments
    )


def action_values(policy: BasePolicy) -> nn.Module:
    """The part that scores the moves: Q-values for DQN, the actor's logits for A2C and PPO."""
    if isinstance(policy, GrazingPolicy):
        return Shrunk(policy.q_net.q_net[0])
    if isinstance(policy, DQNPolicy):
        return policy.q_net.q_net
    assert isinstance(policy, ActorCriticPolicy)
    return nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
