"""The network of a tactics policy, kept so that its checkpoints can still be exported."""

import torch
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from bounomodes.planning.legacy import tactics

HANDICAP = 0.02  # a penalty for each factor unlike the script's; 0.4% of a survey's finds


class TacticsNetwork(nn.Module):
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
    """A DQN whose Q-network is a `TacticsNetwork`."""

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = nn.Sequential(TacticsNetwork(network.q_net[:-1], network.net_arch[-1]))
        return network
