"""The regions where anomalies are thickest, for a sweep of their own."""

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.belief.map import ANOMALOUS, HEALTHY, OUTSIDE, UNSEEN
from bounomodes.planning.interface import Mask

BLOCK = 4  # cells
SMOOTH = 3  # blocks
DOUBT = 0.02  # each block's vote for healthy, which decides where there are no readings
MIN_DISPERSION = 1.6  # chance alone gives 1
SPACING = 4.0  # the region is as large as the budget can sweep with passes this far apart
MAX_SHARE = 0.6  # of what is unseen; beyond that, the whole field may as well be swept


def hotspots(states: NDArray[np.uint8], budget: float) -> Mask | None:
    """None if the finds are spread as evenly as chance would have it, or the budget is ample."""
    finds, unseen = _blocks(states == ANOMALOUS), _blocks(states == UNSEEN)
    readings = finds + _blocks(states == HEALTHY)
    wanted = SPACING * budget
    if wanted > MAX_SHARE * unseen.sum() or not _uneven(finds, readings):
        return None
    # Each block has one vote, so that those which were inspected closely do not outweigh the rest.
    votes = np.minimum(readings / BLOCK, 1)
    density = _smooth(votes * finds / np.maximum(readings, 1)) / _smooth(votes + DOUBT)
    order = np.argsort(-density, axis=None, kind="stable")
    count = np.searchsorted(np.cumsum(unseen.ravel()[order]), wanted) + 1
    dense = density >= density.ravel()[order[count - 1]]
    cells = dense.repeat(BLOCK, 0).repeat(BLOCK, 1)[: len(states), : states.shape[1]]
    return np.asarray(cells & (states != OUTSIDE))


def _uneven(finds: NDArray[np.float64], readings: NDArray[np.float64]) -> bool:
    """Pearson's dispersion test on squares of 3 x 3 blocks."""
    finds, readings = _blocks(finds, 3), _blocks(readings, 3)
    finds, readings = finds[readings > 0], readings[readings > 0]
    rate = finds.sum() / max(readings.sum(), 1)
    if finds.sum() < 5 or rate == 1:
        return False
    dispersion = np.mean((finds - rate * readings) ** 2 / (rate * (1 - rate) * readings))
    return bool(dispersion > MIN_DISPERSION + 2 / np.sqrt(finds.size))


def _blocks(values: NDArray[np.float64] | Mask, side: int = BLOCK) -> NDArray[np.float64]:
    """Sums over squares. Adding strided views is three times as quick as `reduceat`."""
    sums = np.zeros([-(-length // side) for length in values.shape])
    for row, col in np.ndindex(side, side):
        part = values[row::side, col::side]
        sums[: part.shape[0], : part.shape[1]] += part
    return sums


def _smooth(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """A tent filter down the columns, then along the rows."""
    for _ in range(2):
        padded = np.pad(values, ((SMOOTH, SMOOTH), (0, 0)))
        shifts = range(2 * SMOOTH + 1)
        tent = [(SMOOTH + 1 - abs(i - SMOOTH)) * padded[i : i + len(values)] for i in shifts]
        values = np.sum(tent, axis=0).T
    return values
