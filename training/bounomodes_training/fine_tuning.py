"""What fine-tuning on a user's maps gained, on the maps that it held out."""

from collections.abc import Mapping

import numpy as np

from bounomodes.planning.factory import Models, build_planner
from bounomodes.planning.inspection import tactics
from bounomodes.planning.inspection.inspector import QFunction
from bounomodes.policies.loader import load_belief
from bounomodes_sim.grid.scores import found_share
from bounomodes_sim.grid.simulator import simulate, whole_field
from bounomodes_sim.outputs import as_text
from bounomodes_sim.truth import Health


def found_by(name: str, policy: QFunction, truth: Health) -> float:
    """The share of a map's anomalies that a planner finds on a budget of a fifth of its cells."""
    task = whole_field(truth, 0.2 * truth.size)
    planner = build_planner(name, task, Models(policy, tactics.LAYOUT, load_belief()))
    return found_share(truth, simulate(truth, task, planner).path)


def before_and_after(
    planner: str, before: QFunction, after: QFunction, held_out: Mapping[str, Health]
) -> str:
    """A table of the share of anomalies found, each the mean of surveys from the four corners."""
    rows = {
        as_text(name): [
            np.mean([found_by(planner, policy, np.rot90(truth, turns)) for turns in range(4)])
            for policy in (before, after)
        ]
        for name, truth in held_out.items()
    }
    mean = np.mean(list(rows.values()), axis=0)
    lines = ["Anomalies found on held-out maps, at a budget of 20%:", "before   after"]
    lines += [f"{old:6.1%}  {new:6.1%}  {name}" for name, (old, new) in rows.items()]
    lines.append(f"{mean[0]:6.1%}  {mean[1]:6.1%}  mean")
    if mean[1] <= mean[0]:
        lines.append("Fine-tuning did not help on these maps: keep the shipped policy.")
    return "\n".join(lines)
