"""Puts a planner together from its parts."""

from dataclasses import dataclass, field
from typing import get_args

from bounomodes.errors import InputError
from bounomodes.mission import PLANNERS
from bounomodes.planning.belief.map import BeliefMap, BeliefModel, kernel_belief
from bounomodes.planning.bnm import Bnm
from bounomodes.planning.coverage import Coverage
from bounomodes.planning.inspection import choice
from bounomodes.planning.inspection.inspector import Inspector, QFunction
from bounomodes.planning.inspection.searching import SearchingInspector
from bounomodes.planning.inspection.steered import SteeredInspector
from bounomodes.planning.interface import Goal, Task
from bounomodes.planning.legacy import tactics
from bounomodes.planning.legacy.window import WindowInspector
from bounomodes.planning.paper import PaperInspector
from bounomodes.planning.tuning import DEFAULTS, Tunings, kind_of

MAX_SWATH = 1000  # cells; the sensor's whole view is marked at each step
INSPECTORS = {choice.LAYOUT: SteeredInspector, tactics.LAYOUT: tactics.TacticalInspector}


@dataclass(frozen=True)
class Models:
    """The networks that a planner flies with. One that lacks its `policy` only sweeps."""

    policy: QFunction | None = None
    layout: str | None = None  # of the policy's input and actions
    belief: BeliefModel = kernel_belief
    policy_sha256: str | None = None  # of its file, if it came from one
    tunings: Tunings = field(default_factory=lambda: DEFAULTS)


def build_planner(name: str, task: Task, models: Models) -> Bnm:
    _check(name, task)
    coverage, policy = Coverage.of(task), models.policy
    if name == "boustrophedon" or (policy is None and name != "bnm-scripted"):
        return Bnm(task, Inspector(coverage))
    if name == "bnm-paper" and policy:
        return Bnm(task, PaperInspector(coverage, policy))
    belief = BeliefMap(coverage.visible, models.belief, task.prior, task.swath)
    parts = task, coverage, belief, models.tunings[kind_of(task)]
    if name == "bnm-scripted" or policy is None:
        return Bnm(task, SearchingInspector(*parts))
    return Bnm(task, INSPECTORS.get(str(models.layout), WindowInspector)(*parts, policy))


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
