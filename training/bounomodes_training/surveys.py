"""The surveys that `bnm` is trained and tuned on, and a survey's score."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bounomodes.planning.factory import Models, build_planner
from bounomodes.planning.interface import Goal, Task
from bounomodes_export.estimate import probability_map
from bounomodes_sim.grid.scores import found_share, map_scores
from bounomodes_sim.grid.simulator import COPTER_TURN_COST, Noise, simulate, whole_field
from bounomodes_sim.truth import FULL_HEALTH, Health
from bounomodes_training.belief.examples import earlier_map, ragged_mask
from bounomodes_training.fields import VALIDATION_SEED

WIDE_SWATHS, WIDE_SHARE = (2, 3, 3, 5, 5, 5, 5, 7), 0.4
# The share of the field that a budget could see. A wide swath inspects until close passes begin.
NARROW_BUDGETS, WIDE_BUDGETS = (0.11, 0.28), {"find": (0.14, 0.85), "map": (0.14, 0.6)}
# How much each measure counts: found, wrong, spray.
WEIGHTS: dict[Goal, tuple[float, float, float]] = {"find": (1, -0.3, -0.1), "map": (0.1, -1, -0.7)}
FLOOR = 0.05  # added to each, so that a perfect survey is not infinitely good


class GridSurvey(NamedTuple):
    """A field, a task on it, and how the sensor errs."""

    truth: Health
    task: Task
    noise: Noise

    def measures(self, planner: str, models: Models) -> list[float]:
        """Found, wrong and spray, when a planner has flown it."""
        truth, task, noise = self
        run = simulate(truth, task, build_planner(planner, task, models), noise)
        truth = np.where(task.allowed, truth, np.nan)
        chances = probability_map(task.allowed, run.scores, task.prior, models.belief)
        scores = map_scores(truth, chances)
        return [found_share(truth, run.seen()), scores["wrong"], scores["spray"]]

    def score(self, planner: str, models: Models) -> float:
        """How well it met its goal, in logarithms: 1% more finds is about 0.01 on any field."""
        measures = np.array(self.measures(planner, models))
        return float(np.log(measures + FLOOR) @ WEIGHTS[self.task.goal])


@dataclass(frozen=True)
class Conditions:
    """What all surveys have in common. Whatever is None is drawn for each."""

    goal: Goal | None = None
    swath: int | None = None
    budget_share: float | None = None  # of the field, that the budget could see
    turn_cost: float | None = None
    noise: Noise | None = None

    def draw(self, truth: Health, rng: np.random.Generator) -> GridSurvey:
        """Mostly a copter with a perfect sensor on an open field."""
        wide = int(rng.choice(WIDE_SWATHS)) if rng.random() < WIDE_SHARE else 1
        swath, goal = self.swath or wide, self.goal or ("find" if rng.random() < 0.65 else "map")
        turn_cost = COPTER_TURN_COST if rng.random() < 0.8 else rng.uniform(0, 2)
        turn_cost = turn_cost if self.turn_cost is None else self.turn_cost
        task = whole_field(truth, 0, turn_cost, int(rng.integers(2**31)), swath, goal)
        if rng.random() < 0.1 and task.allowed.all():
            allowed = ragged_mask((len(truth), truth.shape[1]), rng)
            row, col = np.argwhere(allowed)[-1].tolist()
            task = replace(task, allowed=allowed, start=(row, col))
        if rng.random() < 0.1:
            ground = truth if rng.random() < 0.7 else truth[::-1, ::-1]
            task = replace(task, prior=earlier_map(ground < FULL_HEALTH, rng))
        share = rng.uniform(*(NARROW_BUDGETS if swath == 1 else WIDE_BUDGETS[goal]))
        task = replace(task, budget=task.allowed.sum() * (self.budget_share or share) / swath)
        noise = Noise(rng.uniform(0, 0.03), rng.uniform(0, 0.15)) if rng.random() < 0.1 else Noise()
        return GridSurvey(truth, task, self.noise or noise)


def mean_score(maps: list[Health], models: Models) -> float:
    """The mean score of `bnm` over surveys that are the same at each call."""
    rng = np.random.default_rng(VALIDATION_SEED)
    return float(np.mean([Conditions().draw(truth, rng).score("bnm", models) for truth in maps]))
