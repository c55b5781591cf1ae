"""The surveys that `bnm` is tuned and trained on, and what one is worth to its goal."""

import math
from dataclasses import replace

import numpy as np

from bounomodes.planning.belief.map import BeliefModel
from bounomodes.planning.interface import Floats, Goal, Planner, Task
from bounomodes_export.belief_map import probability_map
from bounomodes_sim.grid.scores import map_scores
from bounomodes_sim.grid.simulator import PERFECT, Noise, simulate, whole_field
from bounomodes_sim.truth import FULL_HEALTH, Health
from bounomodes_training.belief.examples import earlier_map, ragged_mask

COPTER_TURN_COST = 1.2
# How much a share gained in each measure is worth: found, wrong, spray.
WEIGHTS: dict[Goal, tuple[float, float, float]] = {"find": (1, 0.3, 0), "map": (0, 1, 0.4)}
FLOOR = 0.05  # added to each, so that a perfect survey is not infinitely good


def draw_survey(truth: Health, rng: np.random.Generator) -> tuple[Task, Noise]:
    """Mostly a copter with a flag sensor on an open field, and now and then anything else."""
    swath = int(rng.choice((1, 2, 3), p=(0.85, 0.05, 0.1)))
    turn_cost = COPTER_TURN_COST if rng.random() < 0.8 else rng.uniform(0, 2)
    goal: Goal = "find" if rng.random() < 0.6 else "map"
    task = whole_field(truth, 0, turn_cost, int(rng.integers(2**31)), swath, goal)
    if rng.random() < 0.1:
        allowed = ragged_mask((len(truth), truth.shape[1]), rng)
        row, col = np.argwhere(allowed)[-1].tolist()
        task = replace(task, allowed=allowed, start=(row, col))
    if rng.random() < 0.1:
        ground = truth if rng.random() < 0.7 else truth[::-1, ::-1]
        task = replace(task, prior=earlier_map(ground < FULL_HEALTH, rng))
    task = replace(task, budget=task.allowed.sum() * rng.uniform(0.11, 0.28) / swath)
    noisy = rng.random() < 0.1
    return task, Noise(rng.uniform(0, 0.03), rng.uniform(0, 0.15)) if noisy else PERFECT


def merit(task: Task, truth: Health, found_cells: float, chance: Floats) -> float:
    """In logarithms, so that 1% more finds is worth 0.01 on any field."""
    inside = truth[task.allowed]
    scores = map_scores(inside, chance[task.allowed])
    found = found_cells / max(int((inside < FULL_HEALTH).sum()), 1)
    logs = (math.log(x + FLOOR) for x in (found, scores["wrong"], scores["spray"]))
    return float(np.dot(WEIGHTS[task.goal], np.multiply(list(logs), (1, -1, -1))))


def flown_merit(
    truth: Health, task: Task, planner: Planner, belief: BeliefModel, noise: Noise = PERFECT
) -> float:
    run = simulate(truth, task, planner, noise)
    found = int(np.sum((truth < FULL_HEALTH) & np.isfinite(run.scores)))
    return merit(task, truth, found, probability_map(task.allowed, run.scores, task.prior, belief))
