from pathlib import Path

import numpy as np
import pytest

from bounomodes.planning import make_planner
from bounomodes.planning.belief import features
from bounomodes.planning.belief.map import CONTEXT, TILE, BeliefMap, kernel_belief
from bounomodes.planning.factory import build_planner
from bounomodes.planning.interface import Observation
from bounomodes.policies.loader import SHIPPED, load_belief, load_models
from tests.support.grid_worlds import disk, fly, open_field

RELEASED = Path(__file__).parents[2] / "samples" / "04f03e1" / "belief.onnx"
PATCH = disk((40, 40), (28, 20), 7)


def read_rows(belief, truth, rows):
    for row in rows:
        for col in range(truth.shape[1]):
            belief.record(Observation((row, col), truth[row, col]))


@pytest.mark.parametrize("network", [True, False])
def test_a_crossed_patch_is_likely_and_the_rest_is_not(network):
    belief = BeliefMap(np.ones((40, 40), bool), load_belief() if network else kernel_belief)
    read_rows(belief, PATCH, range(4, 40, 6))
    belief.update()
    assert belief.chance[26, 20] > 0.8 > 0.1 > belief.chance[7, 20]


def test_the_model_is_shown_no_more_of_a_large_field_than_of_a_small_one():
    shown = []

    def model(planes, summary):
        shown.append(max(planes.shape))
        return kernel_belief(planes, summary)

    belief = BeliefMap(np.ones((600, 500), bool), model)
    for cell in [(3, 3), (590, 490)]:  # as from an earlier flight
        belief.record(Observation(cell, 1))
    for _ in range(30):
        belief.update()
    assert len(shown) == 30
    assert max(shown) <= TILE + 2 * CONTEXT + features.STRIDE
    assert belief.chance[4, 3] > 0.5 < belief.chance[591, 490]


def test_a_changed_vote_changes_the_belief():
    belief = BeliefMap(np.ones((30, 30), bool), load_belief())
    chances = []
    for score in (0, 1, 0):
        for col in range(10, 16):
            belief.record(Observation((15, col), score))
        belief.update()
        chances.append(belief.chance[14, 12])
    assert max(chances[::2]) < 0.2 < 0.4 < chances[1]


def test_a_prior_is_trusted_as_far_as_the_readings_bear_it_out():
    first, second = disk((60, 60), (45, 20), 8), disk((60, 60), (12, 40), 6)
    elsewhere = disk((60, 60), (45, 45), 8)
    chances = []
    for prior in (first | second, elsewhere | second):
        belief = BeliefMap(np.ones((60, 60), bool), load_belief(), prior.astype(np.float32))
        read_rows(belief, first | second, range(36, 60, 4))
        belief.update_all()
        chances.append(belief.chance[second].mean())
    assert chances[0] > 0.5 > 2 * chances[1]


def test_the_planner_hands_on_each_score_and_keeps_both_qualities():
    planner = make_planner("bnm", open_field(9, 9, 50))
    for score, close in ((0.6, False), (0.75, False), (0.25, True), (0.125, True)):
        planner.weigh(Observation((4, 4), score, close=close))
    readings = planner.inspector.belief.readings
    assert (readings.sweep[4, 4], readings.score((4, 4))) == (0.75, 0.125)
    assert readings.check() == (0, 1, 0, 0)


def test_a_released_belief_is_shown_verdicts_alone():
    released, inside = load_belief(RELEASED), np.ones((40, 40), bool)
    flags, grades = BeliefMap(inside, released), BeliefMap(inside, released)
    for belief, scores in ((flags, PATCH), (grades, np.where(PATCH, 0.5, 0.3))):
        read_rows(belief, scores, range(4, 40, 6))
        belief.update()
    assert np.array_equal(flags.chance, grades.chance)
    assert grades.chance[26, 20] > 0.8


def test_flags_get_the_chances_of_the_belief_for_flags():
    paths = None, SHIPPED / "belief-flags.onnx"
    beliefs = [BeliefMap(np.ones((40, 40), bool), load_belief(path)) for path in paths]
    for belief in beliefs:
        read_rows(belief, PATCH, range(4, 40, 6))
        belief.update()
    assert np.array_equal(beliefs[0].chance, beliefs[1].chance)


def out_of_memory(planes, summary):
    raise MemoryError("no room")


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        (out_of_memory, "no room"),
        (lambda planes, _: planes[:2] * np.nan, "not a chance"),
        (lambda planes, _: planes, "not a chance"),
    ],
)
def test_a_failing_belief_leaves_the_survey_to_the_kernel(broken, cause):
    calls = []

    def model(planes, summary):
        calls.append(None)
        return (load_belief() if len(calls) < 3 else broken)(planes, summary)

    task = open_field(40, 40, 400)
    planner = build_planner("bnm", task, load_models("bnm", belief=model))
    path, _, left = fly(planner, task, PATCH)
    assert cause in planner.fault
    assert (len(calls), left) == (3, 0)
    assert sum(PATCH[cell] for cell in set(path)) > 0.7 * PATCH.sum()


def test_the_shipped_belief_does_not_fail_on_a_field_of_one_row():
    task = open_field(1, 30, 100)
    planner = make_planner("bnm", task)
    assert len(set(fly(planner, task, np.ones((1, 30), bool))[0])) == 30
    assert planner.fault is None
