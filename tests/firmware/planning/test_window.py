from pathlib import Path

import numpy as np
import pytest

from bounomodes.planning import make_planner
from bounomodes.planning.coverage import ANOMALOUS, HEALTHY, UNSEEN, Coverage
from bounomodes.planning.inspection.stepping import Pose, Stepper, anomalous_share
from bounomodes.planning.legacy.window import WindowEncoder
from bounomodes.planning.moves import EAST, NORTH
from bounomodes.policies.loader import load_policy
from tests.support.grid_worlds import disk, fly, open_field

READINGS = np.random.default_rng(0).choice([UNSEEN, HEALTHY, ANOMALOUS], (15, 15))
RELEASED = Path(__file__).parents[2] / "samples" / "format-1" / "bnm.onnx"


def coverage_of(states):
    coverage = Coverage(np.ones(states.shape, bool))
    coverage.states[:] = states
    return coverage


def view_from_the_middle(states, heading):
    return WindowEncoder(1.2).encode(coverage_of(states), Pose((7, 7), heading, True))


def test_the_window_turns_with_the_aircraft():
    facing_east = view_from_the_middle(READINGS, EAST)
    assert facing_east == pytest.approx(view_from_the_middle(np.rot90(READINGS), NORTH))


def test_the_window_weighs_readings_as_its_policies_were_trained_to_expect():
    coverage = coverage_of(np.array([[ANOMALOUS, UNSEEN, UNSEEN, HEALTHY]]))
    assert anomalous_share(coverage, (0, 1), 0).item() == pytest.approx(1000 / (1000 + 177 + 150))


def test_a_forecast_leaves_no_trace():
    states = READINGS.copy()
    states[7, 3:7] = UNSEEN  # only these are given a likely reading
    coverage = coverage_of(states)
    straight_on = Stepper(WindowEncoder(), lambda _: np.eye(4, dtype=np.float32)[0])
    assert len(straight_on.run(coverage, Pose((7, 2), EAST, True), 4)) == 4
    assert np.array_equal(coverage.states, states)


@pytest.mark.slow
def test_a_released_policy_chooses_the_moves_in_a_patch():
    task, patch = open_field(40, 40, 400), disk((40, 40), (28, 20), 7)
    released = load_policy("bnm", RELEASED)
    path, contrary = (
        fly(make_planner("bnm", task, policy), task, patch)[0]
        for policy in (released, lambda seen: -released(seen))
    )
    assert path != contrary  # the search alone would graze the patch too
    assert sum(patch[cell] for cell in set(path)) > 0.8 * patch.sum()
