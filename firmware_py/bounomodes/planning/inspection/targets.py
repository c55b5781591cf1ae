"""The most rewarding place beyond the search's horizon, and the way to it."""

from typing import NamedTuple

import numpy as np

from bounomodes.planning.inspection.paths import HORIZON
from bounomodes.planning.interface import Cell, Floats, Task
from bounomodes.planning.moves import distance
from bounomodes.planning.sweep.routing import Router
from bounomodes.planning.windows import around, block_means, blur

TRIES = 3  # places whose real routes are compared


class Target(NamedTuple):
    """A place to make for."""

    cell: Cell  # unseen, unless `worth` is zero
    waypoint: Cell  # the same, or a corner on the way round an obstacle
    steps: float
    reward: float  # for each step, once there
    worth: float  # the same, with the trip counted in


def best_target(
    task: Task,
    router: Router,
    reward: Floats,
    corner: Cell,
    at: Cell,
    budget: float,
    range_steps: float,
) -> Target:
    """`reward` covers the part of the field that starts at `corner`."""
    side = 2 * task.swath
    rates = blur(block_means(reward, side), 1.0)
    rows, cols = (
        np.minimum(start + side * np.arange(count) + side // 2, length - 1)
        for start, count, length in zip(corner, rates.shape, task.allowed.shape, strict=True)
    )
    trips = (np.abs(rows - at[0])[:, None] + np.abs(cols - at[1])).astype(np.float32)
    if task.exit_cost is not None:
        budget = budget - task.exit_cost[np.ix_(rows, cols)]
    for _ in range(TRIES):
        stay = np.clip(budget - trips, 0, range_steps * task.swath)
        worths = rates * stay / (stay + trips + 1)
        block = divmod(int(worths.argmax()), len(cols))
        if worths[block] <= 0:
            return Target(at, at, 0, 0, 0)
        near = around((side * block[0] + side // 2, side * block[1] + side // 2), 4 * side)
        cell = _best_cell(
            reward[near],
            (corner[0] + near[0].start, corner[1] + near[1].start),
            (rows[block[0]], cols[block[1]]),
        )
        if router.corners_of_ls(at, cell):
            return Target(cell, cell, distance(at, cell), rates.item(block), worths.item(block))
        steps = router.cost(at, cell, 0)
        if steps <= trips[block] + 2 * side:
            break
        trips[around(block, 4)] += steps - trips[block]
    corners = router.route(at, cell)
    waypoint = next((c for c in corners if distance(at, c) >= HORIZON * task.swath), cell)
    waypoint = next((c for c in corners[::-1] if router.corners_of_ls(at, c)), waypoint)
    stay_steps = stay.item(block)
    return Target(
        cell,
        waypoint,
        steps,
        rates.item(block),
        rates.item(block) * stay_steps / (stay_steps + steps + 1),
    )


def _best_cell(reward: Floats, corner: Cell, centre: Cell) -> Cell:
    """The rewarding cell that is nearest to `centre`."""
    rows, cols = np.nonzero(reward)
    rows, cols = rows + corner[0], cols + corner[1]
    index = (np.abs(rows - centre[0]) + np.abs(cols - centre[1])).argmin()
    return int(rows[index]), int(cols[index])
