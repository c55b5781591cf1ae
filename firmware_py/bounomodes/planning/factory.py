"""Puts a planner together from its parts."""

from typing import get_args

from bounomodes.errors import InputError
from bounomodes.planning.belief.kernel import kernel_belief
from bounomodes.planning.belief.map import BeliefMap, BeliefModel
from bounomodes.planning.bnm import Bnm
from bounomodes.planning.coverage import Coverage
from bounomodes.planning.inspection import tactics
from bounomodes.planning.inspection.inspector import Inspector
from bounomodes.planning.inspection.q_values import QFunction
from bounomodes.planning.inspection.searching import SearchingInspector
from bounomodes.planning.inspection.window import WindowInspector
from bounomodes.planning.interface import Goal, Task
from bounomodes.planning.paper import PaperInspector
from bounomodes.planning.tuning import TUNING, Tuning

PLANNERS = ("bnm", "bnm-paper", "boustrophedon")
MAX_SWATH = 50


def build_planner(
    name: str,
    task: Task,
    policy: QFunction | None,
    belief: BeliefModel | None = None,
    tuning: Tuning = TUNING,
) -> Bnm:
    """With no `policy`, any planner only sweeps.

    With no `belief`, `bnm` takes the one that was loaded with its policy, or else the kernel.
    """
    _check(name, task)
    coverage = Coverage(task.allowed)
    if name == "boustrophedon" or policy is None:
        return Bnm(task, Inspector(coverage))
    if name == "bnm-paper":
        return Bnm(task, PaperInspector(coverage, policy))
    model = belief or getattr(policy, "belief", None) or kernel_belief
    belief_map = BeliefMap(task.allowed, model, task.prior, task.swath)
    # A plain function names no layout, and is given the window that such functions always were.
    if getattr(policy, "layout", None) == tactics.LAYOUT:
        return Bnm(task, tactics.TacticalInspector(task, coverage, belief_map, tuning, policy))
    return Bnm(task, WindowInspector(task, coverage, belief_map, tuning, policy))


def build_scripted(task: Task, belief: BeliefModel, tuning: Tuning = TUNING) -> Bnm:
    """`bnm` without its DQN, to tune the constants on and to show what the DQN adds."""
    _check("bnm", task)
    belief_map = BeliefMap(task.allowed, belief, task.prior, task.swath)
    return Bnm(task, SearchingInspector(task, Coverage(task.allowed), belief_map, tuning))


def _check(name: str, task: Task) -> None:
    if name not in PLANNERS:
        raise InputError(f"no planner called {name!r} can fly: choose from {', '.join(PLANNERS)}")
    if task.goal not in get_args(Goal):
        raise InputError(f"no goal called {task.goal!r}: choose from {', '.join(get_args(Goal))}")
    if not 1 <= task.swath <= MAX_SWATH:
        raise InputError(f"a swath of {task.swath} cells is not from 1 to {MAX_SWATH}")
    if task.prior is not None and task.prior.shape != task.allowed.shape:
        raise InputError(f"the prior has {task.prior.shape} cells, the field {task.allowed.shape}")
