"""Every short path with few turns, and the weight that each gives to the cells along it."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.interface import Floats, Indices
from bounomodes.planning.moves import OFFSETS
from bounomodes.planning.windows import gaussian

HORIZON = 11  # moves
MAX_TURNS = 3  # after the first move; a fourth triples the paths, and gathers no more
END_SIGMA = 2.0  # the ground round a path's end counts over this many moves
RADIUS = HORIZON + 4
SIDE = 2 * RADIUS + 1


class Paths(NamedTuple):
    """Paths from the middle of a square of side `SIDE`, in four equal groups by first heading."""

    headings: NDArray[np.int8]  # by move and path
    cells: Indices  # the same, as indices into the flattened square
    turns: Floats  # made so far, after the first move
    beside: NDArray[np.bool_]  # the cell touches an earlier stretch of the same path
    at_end: Floats  # the cell's weight in a blur round the path's end


@cache
def all_paths() -> Paths:
    headings, offsets = np.zeros((1, 1), np.int8), np.array(OFFSETS, np.int8)
    for _ in range(HORIZON - 1):
        last = (headings[:, -1:] + np.array([0, 1, 3], np.int8)) % 4
        headings = np.hstack([headings.repeat(3, axis=0), last.reshape(-1, 1)])
        # A path has crossed itself if its last few moves add up to nothing.
        back = offsets[headings[:, ::-1]].cumsum(axis=1, dtype=np.int8)
        few_turns = np.count_nonzero(np.diff(headings), axis=1) <= MAX_TURNS
        headings = headings[few_turns & np.all(back.any(axis=2), axis=1)]
    headings = np.vstack([(headings + first) % 4 for first in range(4)]).T.copy()
    rows, cols = (RADIUS + steps[headings].cumsum(axis=0, dtype=np.int8) for steps in offsets.T)
    beside = np.zeros(headings.shape, bool)
    for lag in range(3, HORIZON, 2):
        beside[lag:] |= abs(rows[lag:] - rows[:-lag]) + abs(cols[lag:] - cols[:-lag]) == 1
    turns = (np.diff(headings, axis=0, prepend=headings[:1]) != 0).cumsum(axis=0, dtype=np.float32)
    weights = gaussian(SIDE, END_SIGMA)
    at_end = weights[rows, rows[-1]] * weights[cols, cols[-1]]
    return Paths(headings, rows.astype(np.intp) * SIDE + cols, turns, beside, at_end)
