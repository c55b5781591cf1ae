"""The planners that fly. They know cells, readings and a budget, and do no I/O."""

from bounomodes.errors import InputError
from bounomodes.planning.bnm import Bnm
from bounomodes.planning.chart import Chart
from bounomodes.planning.grazing import GrazingRules
from bounomodes.planning.inspection import Inspector, QFunction
from bounomodes.planning.interface import Task
from bounomodes.planning.paper import PaperRules, PaperView
from bounomodes.planning.policy import shipped_policy
from bounomodes.planning.rules import Rules
from bounomodes.planning.window import WindowView

__all__ = ["PLANNERS", "make_planner"]

PLANNERS = ("bnm", "bnm-paper", "boustrophedon")


def make_planner(name: str, task: Task, policy: QFunction | None = None) -> Bnm:
    """A planner for one flight. With no `policy`, it takes the one that ships with it."""
    if name not in PLANNERS:
        raise InputError(f"no planner called {name!r} can fly: choose from {', '.join(PLANNERS)}")
    chart = Chart(task.allowed)
    if name == "boustrophedon":
        return Bnm(task, chart, Rules(), None)
    policy = shipped_policy(name) if policy is None else policy
    if name == "bnm-paper":
        return Bnm(task, chart, PaperRules(), Inspector(PaperView(), policy))
    inspector = Inspector(WindowView(task.turn_cost), policy)
    return Bnm(task, chart, GrazingRules(task, chart), inspector)
