"""The planners that fly. They know cells, readings and a budget, and do no I/O."""

from bounomodes.mission import PLANNERS
from bounomodes.planning.bnm import Bnm
from bounomodes.planning.factory import build_planner
from bounomodes.planning.inspection.inspector import QFunction
from bounomodes.planning.interface import Task

__all__ = ["PLANNERS", "make_planner"]


def make_planner(name: str, task: Task, policy: QFunction | None = None) -> Bnm:
    """A planner for one flight. With no `policy`, it loads the one that ships with it."""
    from bounomodes.policies.loader import load_policy, models_with  # which imports this package

    policy = load_policy(name) if policy is None else policy
    return build_planner(name, task, models_with(name, policy))
