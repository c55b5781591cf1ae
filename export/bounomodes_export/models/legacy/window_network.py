"""The network of a window policy, kept so that its checkpoints can still be exported."""

from functools import cache
from itertools import accumulate, product

import numpy as np
import torch
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from bounomodes.planning.inspection.inspector import ACTIONS
from bounomodes.planning.interface import Floats
from bounomodes.planning.legacy.window import BLOCK, BLOCKS, NEAR, SIDE
from bounomodes.planning.moves import ahead, quarter_turns

FIND_VALUE = 0.2  # the reward for a find, small so that Q-values stay near 1
SHRINKAGE = 0.5
DISCOUNT = 0.8
TIME_COST = 0.25  # finds forgone for each step's worth of time lost in a turn
TURN_COST = 0.02  # even where turns are free, so that ties go to the straight line
FAR_WEIGHT, FAR_DECAY = (
    0.3,
    0.75,
)  # the worth of ending near promising blocks, and its fall per cell
ADJACENCY_BONUS = (
    0.1  # the worth of keeping beside cells already read, which leaves no slivers behind
)

CELLS = SIDE**2
_rows, _cols = np.divmod(np.arange(CELLS), SIDE)
# Times which cells have been read, it gives the share that is added to each cell's probability.
ADJACENCY_WEIGHTS = np.float32(ADJACENCY_BONUS) * (
    abs(_rows - _rows[:, None]) + abs(_cols - _cols[:, None]) == 1
)


@cache
def path_weights() -> tuple[Floats, Floats]:
    """A row of weights and a bias for each path, in four equal groups by first move."""
    weights, biases = [], []
    block_rows, block_cols = NEAR + BLOCK * (np.indices((BLOCKS, BLOCKS)) - BLOCKS // 2)
    for turns in product(range(4), *[(0, 1, 3)] * (NEAR - 1)):
        probability, readings, closed = np.zeros((3, SIDE, SIDE))
        cell, turning = (NEAR, NEAR), 0.0
        for step, (turn, heading) in enumerate(zip(turns, accumulate(turns), strict=True)):
            cell = ahead(cell, heading % 4)
            probability[cell] = DISCOUNT**step
            closed[cell] = -(DISCOUNT**step)
            turning += DISCOUNT**step * quarter_turns(0, turn)
        blocks = FAR_WEIGHT * FAR_DECAY ** (abs(block_rows - cell[0]) + abs(block_cols - cell[1]))
        parts = (probability, readings, closed, blocks, -TIME_COST * turning)
        weights.append(np.concatenate(parts, axis=None))
        biases.append(-TURN_COST * turning)
    return np.array(weights, np.float32), np.array(biases, np.float32)


class WindowNetwork(nn.Module):
    """Q as a state's value plus each move's advantage (a dueling network, Wang et al., 2016).

    The advantage is a learned correction to a four-step lookahead. Inside a patch the
    moves differ by a hundredth of their value, which a plain network takes far longer to resolve.
    """

    path_weights: torch.Tensor
    path_biases: torch.Tensor
    hug_weights: torch.Tensor  # `ADJACENCY_WEIGHTS`, under the name that checkpoints store

    def __init__(self, body: nn.Module, features: int) -> None:
        super().__init__()
        weights, biases = path_weights()
        self.register_buffer("path_weights", torch.tensor(weights))
        self.register_buffer("path_biases", torch.tensor(biases))
        self.register_buffer("hug_weights", torch.tensor(ADJACENCY_WEIGHTS))
        self.path_gain = nn.Parameter(torch.tensor([FIND_VALUE]))
        self._planes = [CELLS, CELLS, weights.shape[1] - 2 * CELLS]
        self.body = body
        self.value = nn.Linear(features, 1)
        self.correction = nn.Linear(features, ACTIONS, bias=False)
        nn.init.zeros_(self.correction.weight)

    def forward(self, observations: torch.Tensor, shrinkage: float = 1.0) -> torch.Tensor:
        probability, readings, rest = torch.split(observations, self._planes, dim=1)
        probability = probability + probability * (readings.abs() @ self.hug_weights)
        with_bonus = torch.cat([probability, readings, rest], dim=1)
        paths = nn.functional.linear(with_bonus, self.path_weights, self.path_biases)
        best_paths = paths.reshape(-1, ACTIONS, len(self.path_biases) // ACTIONS).amax(2)
        features = self.body(observations)
        advantage = self.path_gain * best_paths + shrinkage * self.correction(features)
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
        values: torch.Tensor = self.network(observations, SHRINKAGE)
        return values


class WindowPolicy(DQNPolicy):
    """A DQN whose Q-network is a `WindowNetwork`."""

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        body = network.q_net[:-1]
        network.q_net = nn.Sequential(WindowNetwork(body, network.net_arch[-1]))
        return network
