"""Comparing planners: every planner on every map, at every budget and seed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray
from scipy import ndimage

from bounomodes.errors import located
from bounomodes.planning.interface import Cell, Floats, Mode
from bounomodes.policies.loader import load_policy
from bounomodes_export.estimate import adaptive_disk, nearest_observation, probability_map
from bounomodes_sim.commands.options import BudgetOption, SurveyOptions
from bounomodes_sim.grid import scores
from bounomodes_sim.grid.contenders import Contender
from bounomodes_sim.grid.planners import make_any_planner, named_belief
from bounomodes_sim.grid.simulator import COPTER_TURN_COST, GridRun, Noise, simulate, whole_field
from bounomodes_sim.truth import FULL_HEALTH, Health

TIME_POINTS = 20

_cached_policy = cache(load_policy)


@dataclass(frozen=True)
class Case:
    """One survey to run."""

    contender: Contender
    map_name: str
    budget: BudgetOption
    seed: int
    truth: Health
    survey: SurveyOptions
    over_time: bool  # whether to score the run as it goes, too
    keep_run: bool


class Result(NamedTuple):
    """What one survey scored."""

    case: Case
    measures: dict[str, float]
    curves: NDArray[np.float64] | None  # S_ECA by estimator (disk, nearest) and time
    run: GridRun | None


def run_cases(cases: Sequence[Case], jobs: int) -> Iterator[Result]:
    yield from Parallel(jobs, return_as="generator")(delayed(run_case)(case) for case in cases)


def run_case(case: Case) -> Result:
    truth, survey = case.truth, case.survey
    steps, model = case.budget.steps(int(np.isfinite(truth).sum())), named_belief(survey.belief)
    task = whole_field(truth, steps, survey.turn_cost, case.seed, survey.swath, survey.goal)
    _, name, policy = case.contender
    with located(f"map {case.map_name}, budget {case.budget}"):
        planner = make_any_planner(name, task, _cached_policy(name, policy), model)
        run = simulate(truth, task, planner, Noise(*survey.noise))
    curves = None
    if case.over_time:
        ends = np.linspace(0, task.budget, TIME_POINTS + 1)[1:].astype(int)
        curves = np.array([_both_scores(truth, run.seen(end)) for end in ends]).T
    chance = probability_map(np.isfinite(truth), run.scores, model=model)
    return Result(case, measure(truth, run, chance), curves, run if case.keep_run else None)


def measure(truth: Health, run: GridRun, chance: Floats) -> dict[str, float]:
    path, seen = run.path, run.seen()
    anomalous, visited = truth < FULL_HEALTH, scores.visited_mask(truth.shape, seen)
    flagged = [cell for cell in seen if run.scores.item(cell) == 1]
    seconds = len(path) - 1 + COPTER_TURN_COST * scores.count_turns(path)
    turned = np.count_nonzero(np.diff(path, 2, axis=0), axis=1) > 0
    inspecting = np.array([mode == Mode.INSPECT for mode in run.modes[2:]], bool)
    disk, nearest = _both_scores(truth, seen)
    measures = {
        "found": scores.found_share(truth, seen),
        "flagged": scores.found_share(truth, flagged),
        "s_eca_nearest": nearest,
        "s_eca_disk": disk,
        "patches": scores.patches_reached(truth, seen),
        "gap": ndimage.distance_transform_edt(~visited)[np.isfinite(truth)].mean(),
        "finds_per_s": np.count_nonzero(anomalous & visited) / max(seconds, 1),
        "inspection_turns": turned[inspecting].mean() if inspecting.any() else 0.0,
        **scores.map_scores(truth, chance),
    }
    return {name: float(value) for name, value in measures.items()}


def _both_scores(truth: Health, path: Sequence[Cell]) -> tuple[float, float]:
    path = [cell for cell in path if np.isfinite(truth[cell])]
    disk = adaptive_disk(truth, path, FULL_HEALTH)
    nearest = nearest_observation(truth, scores.visited_mask(truth.shape, path), FULL_HEALTH)
    return scores.s_eca(truth, disk), scores.s_eca(truth, nearest)
