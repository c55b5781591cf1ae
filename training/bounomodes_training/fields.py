"""The maps and surveys that a policy learns from and is judged on, and a survey's score."""

from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path

import numpy as np

from bounomodes.errors import InputError
from bounomodes.planning.belief.map import BeliefModel
from bounomodes.planning.interface import Goal, Task
from bounomodes_export.estimate import probability_map
from bounomodes_sim.generators import generate
from bounomodes_sim.grid.scores import found_share, map_scores
from bounomodes_sim.grid.simulator import COPTER_TURN_COST, PERFECT, GridRun, Noise, whole_field
from bounomodes_sim.truth import FULL_HEALTH, Health, load_folder
from bounomodes_training.belief.examples import earlier_map, ragged_mask

# Listed once for each share of the maps that it gets.
MIXTURE = (
    *("epidemic", "rows", "clumps", "epidemic", "rows", "scales"),
    *("epidemic", "edges", "ragged", "epidemic", "rows", "speckled"),
    *("epidemic", "clumps", "colonies"),
)
SHAPES = {"bnm": ((100, 100), (64, 80), (56, 100), (90, 90)), "bnm-paper": ((72, 72),)}
TRAINING_MAPS, VALIDATION_MAPS = 550, 44
# `bnm bench` counts its seeds from 0, so it never meets these maps.
TRAINING_SEED, VALIDATION_SEED = 1_000_000, 2_000_000
USERS_VALIDATION_MAPS = 12
MAX_CROP = 128
# How much each measure counts: found, wrong, spray.
WEIGHTS: dict[Goal, tuple[float, float, float]] = {"find": (1, -0.3, 0), "map": (0, -1, -0.4)}
FLOOR = 0.05  # added to each, so that a perfect survey is not infinitely good


@dataclass(frozen=True)
class Fields:
    """The maps of one training run."""

    training: list[Health]
    validation: list[Health]  # chooses the checkpoint

    def draw(self, rng: np.random.Generator) -> Health:
        """A training map: cropped if large, then turned and mirrored at random."""
        health = self.training[rng.integers(len(self.training))]
        top, left = rng.integers(np.maximum(np.array(health.shape) - MAX_CROP, 0) + 1)
        health = health[top : top + MAX_CROP, left : left + MAX_CROP]
        health = np.rot90(health, int(rng.integers(4)))
        return health[::-1] if rng.random() < 0.5 else health


def generated_fields(planner: str, count: int = TRAINING_MAPS) -> Fields:
    kinds = MIXTURE if planner == "bnm" else ("epidemic",)
    judged = VALIDATION_MAPS if planner == "bnm" else VALIDATION_MAPS // 2

    def maps(first_seed: int, count: int) -> list[Health]:
        seeds = range(first_seed, first_seed + count)
        return list(map(generate, cycle(kinds), cycle(SHAPES[planner]), seeds))

    return Fields(maps(TRAINING_SEED, count), maps(VALIDATION_SEED, min(count, judged)))


UsersMaps = tuple[Fields, dict[str, Health]]  # to learn from, and those held out, by name


def users_fields(
    folder: Path, anomalous: str | None = None, map_cell: str | None = None
) -> UsersMaps:
    """A user's maps, and by name the quarter of them that training never sees."""
    maps = {
        name: health
        for name, health in load_folder(folder, anomalous, map_cell).items()
        if (health < FULL_HEALTH).any() and min(health.shape) >= 8
    }
    if len(maps) < 2:
        raise InputError(
            f"{folder}: needs two maps or more, each with an anomaly and at least 8 cells a side, "
            "so that one can be held out"
        )
    held_out = {name: maps.pop(name) for name in list(maps)[1::4]}
    training = list(maps.values())
    # Maps are scarce, so checkpoints are chosen on the training maps, from other corners.
    rng = np.random.default_rng(VALIDATION_SEED)
    validation = [Fields(training, []).draw(rng) for _ in range(USERS_VALIDATION_MAPS)]
    return Fields(training, validation), held_out


def draw_survey(truth: Health, rng: np.random.Generator) -> tuple[Task, Noise]:
    """A random task and sensor: mostly a copter with a flag sensor on an open field."""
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


def survey_score(truth: Health, task: Task, run: GridRun, belief: BeliefModel) -> float:
    """How well a survey met its goal, in logarithms: 1% more finds is about 0.01 on any field."""
    truth = np.where(task.allowed, truth, np.nan)
    scores = map_scores(truth, probability_map(task.allowed, run.scores, task.prior, belief))
    measures = np.array([found_share(truth, run.seen()), scores["wrong"], scores["spray"]])
    return float(np.log(measures + FLOOR) @ WEIGHTS[task.goal])
