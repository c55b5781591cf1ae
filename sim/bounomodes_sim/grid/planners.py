"""Every planner that can be simulated: those that fly, a user's, and those kept for comparison."""

from functools import cache
from pathlib import Path

from bounomodes.mission import PLANNERS, find_user_planner
from bounomodes.planning.belief.map import BeliefModel, kernel_belief
from bounomodes.planning.factory import build_planner
from bounomodes.planning.inspection.inspector import QFunction
from bounomodes.planning.interface import Planner, Task
from bounomodes.policies.loader import load_belief, load_policy, models_with
from bounomodes_sim.grid.user_planner import AwaitedPlanner


@cache
def named_belief(name: str | None) -> BeliefModel:
    """What `--belief` names: the kernel, a file, or the shipped network."""
    return kernel_belief if name == "kernel" else load_belief(Path(name) if name else None)


def make_any_planner(
    name: str, task: Task, policy: QFunction | None = None, belief: BeliefModel | None = None
) -> Planner:
    if name in PLANNERS:
        return build_planner(name, task, models_with(name, policy or load_policy(name), belief))
    if users := find_user_planner(name):
        return AwaitedPlanner(users, task)

    # Imported late, since they would add to the time of every `bnm sim`.
    from bounomodes_sim.baselines.laip import Laip
    from bounomodes_sim.baselines.waypoints import GlrSd, RandomWaypoint

    return {"random-waypoint": RandomWaypoint, "glr-sd": GlrSd, "laip": Laip}[name](task)
