"""Puts a planner together from its parts."""

from dataclasses import dataclass
from typing import get_args

from bounomodes.errors import InputError
from bounomodes.mission import PLANNERS
from bounomodes.planning.belief.map import BeliefMap, BeliefModel, kernel_belief
from bounomodes.planning.bnm import Bnm
from bounomodes.planning.coverage import Coverage
from bounomodes.planning.inspection import tactics
from bounomodes.planning.inspection.inspector import Inspector, QFunction
from bounomodes.planning.inspection.searching import SearchingInspector
from bounomodes.planning.interface import Goal, Task
from bounomodes.planning.legacy.window import WindowInspector
from bounomodes.planning.paper import PaperInspector
from bounomodes.planning.tuning import TUNING, Tuning

MAX_SWATH = 1000  # cells; the sensor's whole view is marked at each step


@dataclass(frozen=True)
class Models:
    """The networks that a planner flies with. One that lacks its `policy` only sweeps."""

    policy: QFunction | None = None
    layout: str | None = None  # of the policy's input and actions
    belief: BeliefModel = kernel_belief
    policy_sha256: str | None = None  # of its file, if it came from one


def build_planner(name: str, task: Task, models: Models, tuning: Tuning = TUNING) -> Bnm:
    _check(name, task)
    if name == "bnm-scripted":
        return build_scripted(task, models.belief, tuning)
    coverage, policy = Coverage.of(task), models.policy
    if name == "boustrophedon" or policy is None:
        return Bnm(task, Inspector(coverage))
    if name == "bnm-paper":
        return Bnm(task, PaperInspector(coverage, policy))
    belief = BeliefMap(coverage.visible, models.belief, task.prior, task.swath)
    inspector = tactics.TacticalInspector if models.layout == tactics.LAYOUT else WindowInspector
    return Bnm(task, inspector(task, coverage, belief, tuning.for_task(task), policy))


def build_scripted(task: Task, belief: BeliefModel, tuning: Tuning = TUNING) -> Bnm:
    """`bnm` without its DQN, to tune the constants on and to show what the DQN adds."""
    _check("bnm", task)
    coverage = Coverage.of(task)
    belief_map = BeliefMap(coverage.visible, belief, task.prior, task.swath)
    return Bnm(task, SearchingInspector(task, coverage, belief_map, tuning.for_task(task)))


def _check(name: str, task: Task) -> None:
    if name not in PLANNERS:
        raise InputError(f"no planner called {name!r} can fly: choose from {', '.join(PLANNERS)}")
    if task.goal not in get_args(Goal):
        raise InputError(f"no goal called {task.goal!r}: choose from {', '.join(get_args(Goal))}")
    if not 1 <= task.swath <= MAX_SWATH:
        raise InputError(f"a swath of {task.swath} cells is not from 1 to {MAX_SWATH}")
    if task.swath_along is not None and not 1 <= task.swath_along <= task.swath:
        raise InputError(f"a swath_along of {task.swath_along} cells is not from 1 to {task.swath}")
    for what, cells in (("the prior", task.prior), ("the ground to see", task.to_see)):
        if cells is not None and cells.shape != task.allowed.shape:
            raise InputError(f"{what} has {cells.shape} cells, the field {task.allowed.shape}")
