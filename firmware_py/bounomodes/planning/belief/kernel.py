"""A belief that needs no network: the anomalous share of the readings nearby."""

import numpy as np

from bounomodes.planning.interface import Floats
from bounomodes.planning.windows import blur

WIDTHS = (1, 2, 4, 8)  # cells; a narrower blur counts for more
BASE_RATE, BASE_WEIGHT = 0.08, 0.002  # assumed far from any reading
SPREAD = 0.2


def kernel_belief(planes: Floats, summary: Floats) -> Floats:
    """A `BeliefModel` that takes readings at their word and ignores any prior."""
    read = planes[0] + planes[1]
    hits, readings = (
        sum(blur(cells, width) / width**2 for width in WIDTHS) for cells in (planes[1], read)
    )
    nearby = (hits + BASE_RATE * BASE_WEIGHT) / (readings + BASE_WEIGHT)
    chance = np.where(read > 0.5, planes[1], nearby)
    return np.stack([chance, np.full_like(chance, SPREAD)])
