"""A scripted inspector, to show what the network adds. It sees what the network sees."""

from functools import cache
from itertools import product

import numpy as np

from bounomodes.planning.chart import Floats
from bounomodes.planning.moves import OFFSETS, quarter_turns
from bounomodes.planning.window import BLOCK, BLOCKS, NEAR, SIDE, SIZE

DISCOUNT = 0.8
TURN_PRICE = 0.25  # finds forgone for each step's worth of time spent turning
BASE_TURN_PRICE = 0.02
HUG = 0.1  # the worth of keeping beside cells already found, which leaves no slivers behind
PULL = 0.3  # the worth of ending near promising blocks


def _value_of_paths() -> tuple[Floats, Floats]:
    """Each four-step path's value is linear in the observation: its weights, and its turns."""
    weights, turns = [], []
    block_rows, block_cols = BLOCK * (np.indices((BLOCKS, BLOCKS)) - BLOCKS // 2)
    for headings in product(range(4), repeat=NEAR):
        near = np.zeros((3, SIDE + 2, SIDE + 2))
        row = col = NEAR + 1
        visited, heading, turned = {(row, col)}, 0, 0.0
        for step, new_heading in enumerate(headings):
            row, col = row + OFFSETS[new_heading][0], col + OFFSETS[new_heading][1]
            turned += DISCOUNT**step * quarter_turns(heading, new_heading)
            heading = new_heading
            if (row, col) not in visited:
                visited.add((row, col))
                near[0, row, col] += DISCOUNT**step
            near[2, row, col] -= DISCOUNT**step
        away = abs(block_rows - (row - NEAR - 1)) + abs(block_cols - (col - NEAR - 1))
        far = PULL * 0.75**away
        weights.append(np.concatenate([near[:, 1:-1, 1:-1].ravel(), far.ravel(), [0]]))
        turns.append(turned)
    return np.array(weights, np.float32), np.array(turns, np.float32)


class ScriptedPolicy:
    """Tries every four-step path, and takes the first move of the one that promises most."""

    def __init__(self) -> None:
        self._weights, self._turns = _value_of_paths()

    def __call__(self, observation: Floats) -> Floats:
        seen = observation.copy()
        promise, readings = seen[: 2 * SIDE**2].reshape(2, SIDE, SIDE)
        found = np.pad(readings != 0, 1).astype(np.float32)
        beside = found[:-2, 1:-1] + found[2:, 1:-1] + found[1:-1, :-2] + found[1:-1, 2:]
        promise *= 1 + HUG * beside
        turn_price = BASE_TURN_PRICE + TURN_PRICE * seen[SIZE - 1]
        values: Floats = self._weights @ seen - turn_price * self._turns
        return np.asarray(values.reshape(4, -1).max(axis=1))


scripted_policy = cache(ScriptedPolicy)
