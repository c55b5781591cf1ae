"""Random fields, and a vehicle that checks every plan and does not always follow it."""

from collections import deque

import numpy as np
from scipy import ndimage

from bounomodes.planning.interface import Task
from bounomodes.planning.moves import ahead, distance, heading_to, quarter_turns


def random_mask(rng, max_side=36):
    """Concave, with holes, and connected."""
    shape = rng.integers(1, max_side, 2)
    noise = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(0.5, 3))
    labels, _ = ndimage.label(noise >= np.quantile(noise, rng.uniform(0, 0.45)))
    return labels == np.bincount(labels.ravel())[1:].argmax() + 1


def random_cell(rng, allowed):
    return tuple(rng.choice(np.argwhere(allowed)).tolist())


def steps_from(home, allowed):
    steps = np.pad(np.where(allowed, np.inf, -1), (0, 1), constant_values=-1).astype(np.float32)
    steps[home] = 0
    queue = deque([home])
    while queue:
        cell = queue.popleft()
        for near in (ahead(cell, heading) for heading in range(4)):
            if steps[near] == np.inf:
                steps[near] = steps[cell] + 1
                queue.append(near)
    return steps[:-1, :-1]


def flight_task(allowed, start, budget):
    return Task(allowed, start, budget, 1.2, steps_from(start, allowed), along_rows=True)


def open_field(rows, cols, budget, **options):
    return Task(np.ones((rows, cols), bool), (rows - 1, 0), budget, **options)


def disk(shape, centre, radius):
    rows, cols = np.indices(shape)
    return np.hypot(rows - centre[0], cols - centre[1]) <= radius


def gaps(allowed, path):
    """Each allowed cell's distance from the path."""
    unvisited = np.ones(allowed.shape, bool)
    unvisited[tuple(np.array(path).T)] = False
    return ndimage.distance_transform_edt(unvisited)[allowed]


def fly(planner, task, anomalous=None, *, stray=None, drift=None, silent=None, lookahead=1):
    """Returns the path, the plans and the budget left.

    `stray(at, asked, turning)` gives the cell really reached, `drift(step, budget)` the new
    budget, and `silent(cell)` whether a reading is lost.
    """
    at, budget, heading = task.start, task.budget, None
    path, plans = [at], []
    for step in range(100_000):
        if not (silent and silent(at)):
            planner.observe(at, anomalous is not None and bool(anomalous[at]))
        plan = planner.plan(at, budget, lookahead)
        if not plan.cells:
            return path, plans, budget
        asked = heading_to(at, plan.cells[0])
        cost = task.turn_cost * quarter_turns(heading, asked)
        assert len(plan.cells) <= lookahead
        for count, cell in enumerate(plan.cells, 1):
            assert cell == ahead((at, *plan.cells)[count - 1], asked)
            assert min(cell) >= 0
            assert task.allowed[cell]
            home = 0 if task.exit_cost is None else task.exit_cost[cell]
            assert cost + count + home <= budget + 1e-3
        reached = stray(at, plan.cells[0], asked != heading) if stray else plan.cells[0]
        budget -= cost + distance(at, reached)
        budget = drift(step, budget) if drift else budget
        at, heading = reached, asked
        path.append(at)
        plans.append(plan)
    raise AssertionError("the planner never finished")


def straying(rng, allowed, chance):
    """At turns, lands within two cells of where it was sent."""

    def stray(at, asked, turning):
        if turning and rng.random() < chance:
            cell = tuple((asked + rng.integers(-1, 2, 2)).tolist())
            inside = min(cell) >= 0 and (np.array(cell) < allowed.shape).all() and allowed[cell]
            if inside and cell != at:
                return cell
        return asked

    return stray
