"""Puts a planner together from its parts."""

from bounomodes.errors import InputError
from bounomodes.planning.belief.map import BeliefMap
from bounomodes.planning.bnm import Bnm
from bounomodes.planning.grazing import GrazingRules
from bounomodes.planning.inspection.inspector import Inspector, QFunction
from bounomodes.planning.inspection.window import WindowEncoder
from bounomodes.planning.interface import Task
from bounomodes.planning.paper import PaperEncoder, PaperRules
from bounomodes.planning.rules import Rules

PLANNERS = ("bnm", "bnm-paper", "boustrophedon")


def build_planner(name: str, task: Task, policy: QFunction | None) -> Bnm:
    """With no `policy`, any planner only sweeps."""
    if name not in PLANNERS:
        raise InputError(f"no planner called {name!r} can fly: choose from {', '.join(PLANNERS)}")
    belief_map = BeliefMap(task.allowed)
    if name == "boustrophedon" or policy is None:
        return Bnm(task, belief_map, Rules(), None)
    if name == "bnm-paper":
        return Bnm(task, belief_map, PaperRules(), Inspector(PaperEncoder(), policy))
    inspector = Inspector(WindowEncoder(task.turn_cost), policy)
    return Bnm(task, belief_map, GrazingRules(task, belief_map), inspector)
