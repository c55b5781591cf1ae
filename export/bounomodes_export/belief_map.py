"""Each cell's chance of being anomalous, by the same belief that the planner flies with."""

import numpy as np
from numpy.typing import NDArray

from bounomodes.errors import BnmError, InputError
from bounomodes.planning.belief.map import BeliefMap, BeliefModel
from bounomodes.planning.interface import Floats, Mask
from bounomodes.policies.loader import load_belief


def probability_map(
    inside: Mask,
    scores: NDArray[np.floating],
    prior: Floats | None = None,
    model: BeliefModel | None = None,
) -> Floats:
    """The chance for each cell, and 0 outside the field. A read cell may have been misread.

    `scores` and `prior` run from 0 (healthy) to 1 (anomalous), and are NaN where nothing is known.
    The field is estimated in tiles, so the memory needed is a few numbers for each cell.
    """
    if any(values is not None and values.shape != inside.shape for values in (scores, prior)):
        raise InputError(f"the scores and the prior must have the field's shape, {inside.shape}")
    belief = BeliefMap(inside, model or load_belief(), prior)
    belief.scores[inside] = scores[inside]
    if ((belief.scores < 0) | (belief.scores > 1)).any():
        raise InputError("a score lies outside the range from 0 to 1")
    belief.update_all()
    if belief.fault:
        raise BnmError(belief.fault)
    return belief.chance
