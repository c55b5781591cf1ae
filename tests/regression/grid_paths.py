"""The surveys on the grid whose paths are pinned."""

from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from bounomodes.planning import make_planner
from bounomodes.planning.moves import heading_to
from bounomodes.policies.loader import load_policy
from bounomodes_sim.grid.planners import make_any_planner
from bounomodes_sim.grid.simulator import PERFECT, Noise, simulate, whole_field
from tests.support.grid_worlds import disk

PATHS = Path(__file__).with_name("grid_paths.json")
WINDOW_POLICY = Path(__file__).parents[1] / "samples" / "format-1" / "bnm.onnx"
SHAPE = (44, 57)
ANOMALOUS = disk(SHAPE, (11, 14), 6.5) | disk(SHAPE, (30, 41), 8.2) | disk(SHAPE, (35, 9), 3.1)
NOISY = Noise(false_positive=0.1, false_negative=0.2, readings=4)

# By name: the planner, the sensor's noise and the task.
SURVEYS = {
    "lawnmower": ("boustrophedon", PERFECT, {"budget": 600}),
    "lawnmower, wide": ("boustrophedon", PERFECT, {"budget": 300, "swath": 5}),
    "paper": ("bnm-paper", PERFECT, {"budget": 600}),
    "paper, noisy": ("bnm-paper", NOISY, {"budget": 600}),
    "find": ("bnm", PERFECT, {"budget": 600}),
    "find, noisy": ("bnm", NOISY, {"budget": 500}),
    "find, wide": ("bnm", PERFECT, {"budget": 300, "swath": 3}),
    "find, prior": (
        "bnm",
        PERFECT,
        {"budget": 400, "prior": np.roll(ANOMALOUS, 2, 1).astype("f4")},
    ),
    "map": ("bnm", PERFECT, {"budget": 600, "goal": "map"}),
    "map, wide and noisy": ("bnm", NOISY, {"budget": 250, "goal": "map", "swath": 5}),
    "script": ("bnm-scripted", PERFECT, {"budget": 600}),
    "window policy": ("window", PERFECT, {"budget": 500}),
}


def grid_path(name):
    """As runs of one heading and mode, such as `E12s`: twelve cells east, sweeping."""
    planner_name, noise, options = SURVEYS[name]
    truth = np.where(ANOMALOUS, 0.5, 1).astype(np.float32)
    task = whole_field(truth, turn_cost=1.2, **options)
    if planner_name == "window":
        planner = make_planner("bnm", task, load_policy("bnm", WINDOW_POLICY))
    else:
        planner = make_any_planner(planner_name, task)
    run = simulate(truth, task, planner, noise)
    moves = zip((heading_to(*step) for step in pairwise(run.path)), run.modes[1:], strict=True)
    return " ".join(
        f"{'NESW'[heading]}{len(list(steps))}{mode[0]}" for (heading, mode), steps in groupby(moves)
    )
