"""Every planner that can be simulated: those that fly, and those kept for comparison."""

from bounomodes.planning import PLANNERS, make_planner
from bounomodes.planning.inspection.inspector import QFunction
from bounomodes.planning.interface import Planner, Task


def make_any_planner(name: str, task: Task, policy: QFunction | None = None) -> Planner:
    if name in PLANNERS:
        return make_planner(name, task, policy)

    # Imported late, since they would add a twentieth to the time of every `bnm sim`.
    from bounomodes_sim.baselines.laip import Laip
    from bounomodes_sim.baselines.waypoints import GlrSd, RandomWaypoint
    from bounomodes_sim.grid.scripted import scripted_policy

    if name == "bnm-scripted":
        return make_planner("bnm", task, scripted_policy)
    return {"random-waypoint": RandomWaypoint, "glr-sd": GlrSd, "laip": Laip}[name](task)
