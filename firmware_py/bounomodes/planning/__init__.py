"""The planners that fly. They know cells, readings and a budget, and do no I/O."""

from bounomodes.planning.bnm import Bnm
from bounomodes.planning.factory import PLANNERS, build_planner
from bounomodes.planning.inspection.q_values import QFunction
from bounomodes.planning.interface import Task

__all__ = ["PLANNERS", "make_planner"]


def make_planner(name: str, task: Task, policy: QFunction | None = None) -> Bnm:
    """A planner for one flight. With no `policy`, it loads the one that ships with it."""
    from bounomodes.policies.loader import load_belief, load_policy  # which imports this package

    policy = load_policy(name) if policy is None else policy
    needs_belief = name == "bnm" and not hasattr(policy, "belief")
    return build_planner(name, task, policy, load_belief() if needs_belief else None)
