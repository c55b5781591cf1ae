import numpy as np
import pytest

from bounomodes.planning.chart import ANOMALOUS, HEALTHY, UNSEEN, Chart
from bounomodes.planning.hotspots import hotspots
from bounomodes.planning.inspection import Pose
from bounomodes.planning.moves import EAST, NORTH
from bounomodes.planning.payoff import Payoff
from bounomodes.planning.window import WindowView, mirror_order

READINGS = np.random.default_rng(0).choice([UNSEEN, HEALTHY, ANOMALOUS], (15, 15))


def chart_of(states):
    chart = Chart(np.ones(states.shape, bool))
    for cell, state in np.ndenumerate(states):
        chart.record(cell, state)
    return chart


def test_the_latest_reading_stands_and_a_supposed_one_leaves_no_trace():
    chart = chart_of(np.full(READINGS.shape, ANOMALOUS))
    for cell, state in np.ndenumerate(READINGS):
        chart.record(cell, state)
    unseen = tuple(np.argwhere(READINGS == UNSEEN)[0])
    with chart.supposing(unseen):
        assert chart.state(unseen) != UNSEEN
    assert np.array_equal(chart.promise(), chart_of(READINGS).promise())


def view_from_the_middle(states, heading):
    return WindowView(1.2).encode(chart_of(states), Pose((7, 7), heading, True))


def test_the_window_turns_with_the_aircraft():
    facing_east = view_from_the_middle(READINGS, EAST)
    assert facing_east == pytest.approx(view_from_the_middle(np.rot90(READINGS), NORTH))


def test_a_mirrored_window_is_the_window_of_the_mirrored_field():
    mirrored = view_from_the_middle(READINGS, NORTH)[mirror_order()]
    assert mirrored == pytest.approx(view_from_the_middle(READINGS[:, ::-1], NORTH))


def test_the_threshold_follows_how_well_promise_has_paid():
    clustered, scattered = Payoff(), Payoff()
    rng = np.random.default_rng(0)
    for promise in rng.random(2000):
        clustered.record(promise, rng.random() < promise)
        scattered.record(promise, rng.random() < 0.1)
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
