import numpy as np
import pytest

from bounomodes.planning.belief.map import ANOMALOUS, HEALTHY, UNSEEN, BeliefMap
from bounomodes.planning.hotspots import hotspots
from bounomodes.planning.inspection.inspector import Pose
from bounomodes.planning.inspection.window import WindowEncoder, mirror_order
from bounomodes.planning.moves import EAST, NORTH
from bounomodes.planning.payoff import Payoff

READINGS = np.random.default_rng(0).choice([UNSEEN, HEALTHY, ANOMALOUS], (15, 15))


def chart_of(states):
    belief_map = BeliefMap(np.ones(states.shape, bool))
    for cell, state in np.ndenumerate(states):
        belief_map.record(cell, state)
    return belief_map


def test_the_latest_reading_stands_and_a_supposed_one_leaves_no_trace():
    belief_map = chart_of(np.full(READINGS.shape, ANOMALOUS))
    for cell, state in np.ndenumerate(READINGS):
        belief_map.record(cell, state)
    unseen = tuple(np.argwhere(READINGS == UNSEEN)[0])
    with belief_map.supposing(unseen):
        assert belief_map.state(unseen) != UNSEEN
    assert np.array_equal(belief_map.probability(), chart_of(READINGS).probability())


def view_from_the_middle(states, heading):
    return WindowEncoder(1.2).encode(chart_of(states), Pose((7, 7), heading, True))


def test_the_window_turns_with_the_aircraft():
    facing_east = view_from_the_middle(READINGS, EAST)
    assert facing_east == pytest.approx(view_from_the_middle(np.rot90(READINGS), NORTH))


def test_a_mirrored_window_is_the_window_of_the_mirrored_field():
    mirrored = view_from_the_middle(READINGS, NORTH)[mirror_order()]
    assert mirrored == pytest.approx(view_from_the_middle(READINGS[:, ::-1], NORTH))


def test_the_threshold_follows_how_well_promise_has_paid():
    clustered, scattered = Payoff(), Payoff()
    rng = np.random.default_rng(0)
    for probability in rng.random(2000):
        clustered.record(probability, rng.random() < probability)
        scattered.record(probability, rng.random() < 0.1)
    assert clustered.threshold(0.4) == pytest.approx(0.4, abs=0.1)
    assert scattered.threshold(0.4) > 1


@pytest.mark.parametrize("west_density", [0.1, 0.5])
def test_hotspots_are_where_finds_are_thicker_than_chance(west_density):
    density = np.where(np.arange(96) < 32, west_density, 0.1)
    states = np.full((96, 96), UNSEEN, np.uint8)
    states[::8] = np.where(np.random.default_rng(0).random((12, 96)) < density, ANOMALOUS, HEALTHY)
    area = hotspots(states, budget=500)
    if west_density == 0.1:
        assert area is None
    else:
        assert area[:, :32].mean() > 0.6
        assert not area[:, 44:].any()
