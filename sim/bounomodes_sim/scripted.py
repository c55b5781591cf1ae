"""A scripted inspector, to show what the network adds. It sees what the network sees."""

import numpy as np

from bounomodes.planning.chart import Floats
from bounomodes.planning.window import SIDE
from bounomodes_export.lookahead import path_weights

HUG = 0.1  # the worth of keeping beside cells already read, which leaves no slivers behind

_CELLS = SIDE**2
_rows, _cols = np.divmod(np.arange(_CELLS), SIDE)
_ADJACENT = (abs(_rows - _rows[:, None]) + abs(_cols - _cols[:, None]) == 1).astype(np.float32)


def scripted_policy(observation: Floats) -> Floats:
    """Try every four-step path, and value each move as the best path that begins with it."""
    weights, biases = path_weights()
    seen = observation.copy()
    seen[:_CELLS] *= 1 + HUG * _ADJACENT.dot(np.abs(seen[_CELLS : 2 * _CELLS]))
    return np.asarray((weights.dot(seen) + biases).reshape(4, -1).max(axis=1))
