"""A scripted inspector, to show what the network adds. It sees what the network sees."""

import numpy as np

from bounomodes.planning.belief.map import Floats
from bounomodes_export.policy.lookahead import CELLS, HUG_WEIGHTS, path_weights


def scripted_policy(observation: Floats) -> Floats:
    """Try every four-step path, and value each move as the best path that begins with it."""
    weights, biases = path_weights()
    hugged = observation.copy()
    hugged[:CELLS] *= 1 + HUG_WEIGHTS.dot(np.abs(observation[CELLS : 2 * CELLS]))
    return np.asarray((weights.dot(hugged) + biases).reshape(4, -1).max(axis=1))
