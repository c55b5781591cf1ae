"""The worth of every four-step path, as weights on the observation of `bnm`.

The scripted inspector follows the best one. The network has them as a fixed layer, and learns
what to add.
"""

from functools import cache
from itertools import accumulate, product

import numpy as np

from bounomodes.planning.belief.map import Floats
from bounomodes.planning.inspection.window import BLOCK, BLOCKS, NEAR, SIDE
from bounomodes.planning.moves import ahead, quarter_turns

DISCOUNT = 0.8
TIME_PRICE = 0.25  # finds forgone for each step's worth of time lost in a turn
TURN_PRICE = 0.02  # even where turns are free, so that ties go to the straight line
PULL, PULL_FADE = 0.3, 0.75  # the worth of ending near promising blocks, and its fall per cell
HUG = 0.1  # the worth of keeping beside cells already read, which leaves no slivers behind

CELLS = SIDE**2
_rows, _cols = np.divmod(np.arange(CELLS), SIDE)
# Times which cells have been read, it gives the share that is added to each cell's probability.
HUG_WEIGHTS = np.float32(HUG) * (abs(_rows - _rows[:, None]) + abs(_cols - _cols[:, None]) == 1)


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
        blocks = PULL * PULL_FADE ** (abs(block_rows - cell[0]) + abs(block_cols - cell[1]))
        parts = (probability, readings, closed, blocks, -TIME_PRICE * turning)
        weights.append(np.concatenate(parts, axis=None))
        biases.append(-TURN_PRICE * turning)
    return np.array(weights, np.float32), np.array(biases, np.float32)
