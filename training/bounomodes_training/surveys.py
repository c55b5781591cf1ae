"""The surveys that `bnm` is tuned and trained on, and what one is worth to its goal."""

from dataclasses import replace

import numpy as np

from bounomodes.planning.belief.map import BeliefModel
from bounomodes.planning.interface import Goal, Task
from bounomodes_export.estimate import probability_map
from bounomodes_sim.grid.scores import found_share, map_scores
from bounomodes_sim.grid.simulator import COPTER_TURN_COST, PERFECT, GridRun, Noise, whole_field
from bounomodes_sim.truth import FULL_HEALTH, Health
from bounomodes_training.belief.examples import earlier_map, ragged_mask

# How much each measure counts: found, wrong, spray.
WEIGHTS: dict[Goal, tuple[float, float, float]] = {"find": (1, -0.3, 0), "map": (0, -1, -0.4)}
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


def merit(truth: Health, task: Task, run: GridRun, belief: BeliefModel) -> float:
    """In logarithms, so that 1% more finds is worth about 0.01 on any field."""
    truth = np.where(task.allowed, truth, np.nan)
    scores = map_scores(truth, probability_map(task.allowed, run.scores, task.prior, belief))
    measures = np.array([found_share(truth, run.seen()), scores["wrong"], scores["spray"]])
    return float(np.log(measures + FLOOR) @ WEIGHTS[task.goal])
