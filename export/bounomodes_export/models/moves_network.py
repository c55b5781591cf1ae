"""The Q-network of `bnm`: the search's value of each move, and a learnt correction to it."""

import numpy as np
import torch
from stable_baselines3.common.type_aliases import PyTorchObs
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from bounomodes.planning.inspection import choice
from bounomodes.planning.inspection.inspector import ACTIONS

GAMMA = 0.96
# Returns are scaled to about 1, below which DQN's Huber loss fits a mean, and not a median.
REWARD_SCALE = 0.1
RETURN_MOVES = 17.5  # an inspection's return is about its present gain for this many moves
LEAST_WORTH = 0.15  # added to the worth that rewards are measured against
CORRECTION_MOVES = 4.0  # the unit of the correction
FLOWN_SHARE = 0.5
TEMPERATURE = 0.15  # of exploration, in moves


class MovesNetwork(nn.Module):
    """One small network judges every move, seen with that move ahead and in both mirror images.

    Its output starts at zero, so that an untrained policy flies the search's best path.
    """

    views: torch.Tensor
    is_reward: torch.Tensor

    def __init__(self, body: nn.Module, features: int) -> None:
        super().__init__()
        self.body, self.last = body, nn.Linear(features, 1)
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)
        views = [choice.turned(move, mirror) for move in range(ACTIONS) for mirror in (False, True)]
        self.register_buffer("views", torch.from_numpy(np.concatenate(views)), persistent=False)
        is_reward = torch.zeros(choice.SIZE, dtype=torch.bool)
        is_reward[choice.REWARDS] = True
        self.register_buffer("is_reward", is_reward, persistent=False)

    def forward(self, observations: torch.Tensor, share: float = 1.0) -> torch.Tensor:
        worth, needed = observations[:, choice.WORTH, None], observations[:, choice.NEEDED, None]
        unit, shortfalls = worth + LEAST_WORTH, observations[:, choice.SHORTFALLS]
        shown = torch.where(self.is_reward, observations / unit, observations)
        views = shown.index_select(1, self.views).reshape(-1, choice.SIZE)
        corrections = self.last(self.body(views)).reshape(-1, ACTIONS, 2).mean(2)
        searched = RETURN_MOVES * (worth - needed) - shortfalls
        corrected = searched + share * CORRECTION_MOVES * unit * corrections
        # A move that the search never offers is not tried, so nothing is learnt about it.
        unoffered = corrected.amin(1, keepdim=True).detach() - choice.LIMIT
        return REWARD_SCALE * torch.where(shortfalls < choice.LIMIT, corrected, unoffered)


class FlownNetwork(nn.Module):
    """The network with only part of its correction, since choosing the best picks out errors."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        values: torch.Tensor = self.network(observations, FLOWN_SHARE)
        return values


class MovesPolicy(DQNPolicy):
    """A DQN with a `MovesNetwork`. It explores among good moves, as a random one wastes a path."""

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = nn.Sequential(MovesNetwork(network.q_net[:-1], network.net_arch[-1]))
        return network

    def _predict(self, obs: PyTorchObs, deterministic: bool = True) -> torch.Tensor:
        assert isinstance(obs, torch.Tensor)
        values: torch.Tensor = self.q_net.q_net[0](obs, FLOWN_SHARE)
        if deterministic:
            return values.argmax(1)
        temperature = TEMPERATURE * REWARD_SCALE * (obs[:, choice.WORTH, None] + LEAST_WORTH)
        return torch.multinomial(torch.softmax(values / temperature, 1), 1)[:, 0]
