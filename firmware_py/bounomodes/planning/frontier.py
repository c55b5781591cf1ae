"""Which unfinished patch to go back to."""

import numpy as np

from bounomodes.planning.belief.map import Floats
from bounomodes.planning.interface import Cell, Task

BLOCK = 6  # a frontier is the promising cells in a square of this side
DEPTH = 2  # as many cells again are taken to lie behind those in sight
TURN_SHARE = 1 / 3  # of the steps of an inspection


def best_frontier(
    task: Task, chance: Floats, at: Cell, budget: float, min_rate: float
) -> Cell | None:
    """The cell that offers most finds for a step, the trip included, if that beats `min_rate`."""
    rows, cols = np.divmod(np.flatnonzero(chance > 0), chance.shape[1])  # quicker than nonzero
    if not rows.size:
        return None
    block = rows // BLOCK * (chance.shape[1] // BLOCK + 1) + cols // BLOCK
    chances = chance[rows, cols]
    finds = np.bincount(block, chances)[block]
    work = np.bincount(block)[block] * (1 + TURN_SHARE * task.turn_cost)
    trip = np.abs(rows - at[0]) + np.abs(cols - at[1]) + 2 * task.turn_cost + 1e-6
    left = budget - trip - (0 if task.exit_cost is None else task.exit_cost[rows, cols])
    depth = np.clip(left / work, 0, DEPTH)
    rates = finds * depth / (trip + work * depth)
    best = int((rates * (1 + 0.2 * chances)).argmax())  # within a block, its likelier cells
    return (int(rows[best]), int(cols[best])) if rates[best] > min_rate else None
