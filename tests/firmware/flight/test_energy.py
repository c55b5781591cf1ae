import math

import pytest

from bounomodes.flight.energy.battery_reserve import BatteryEstimator
from bounomodes.flight.mapping.votes import CellVotes
from bounomodes.flight.profile import PackLimits
from bounomodes.flight.states import Reason
from bounomodes.messages.events import Battery
from bounomodes.mission import BatterySettings
from bounomodes.planning.interface import Observation


def drained(seconds, low_mah=0, percent=None):
    """A 10 Ah pack, at 10 mAh a second."""
    estimator = BatteryEstimator(BatterySettings(), PackLimits(10_000, low_mah))
    for now_s in range(seconds + 1):
        estimator.update(now_s, Battery(16.0, 10 * now_s, percent), armed=True, airborne=True)
    return estimator


def test_spare_time_leaves_the_way_home_and_the_reserve():
    # 900 s of charge left, less 250 s of reserve and 1.15 x 100 s to get home.
    assert drained(100).spare_s(100, return_s=100) == pytest.approx(535)


def test_a_silent_monitor_is_taken_to_go_on_draining():
    assert drained(100).spare_s(160, return_s=100) == pytest.approx(475)


def test_the_autopilots_own_low_battery_level_raises_the_reserve():
    assert drained(100, low_mah=4000).spare_s(100, return_s=100) == pytest.approx(385)


def test_a_smart_batterys_lower_percentage_is_believed():
    assert drained(100, percent=49).spare_s(100, return_s=100) == pytest.approx(135)


def test_before_any_drain_is_measured_only_the_reserve_limits():
    assert drained(1).spare_s(1, 100) == math.inf
    assert drained(1, percent=10).spare_s(1, 100) == -math.inf


def test_a_sag_is_low_voltage_only_once_it_lasts():
    estimator = drained(10)
    estimator.update(12, Battery(13.2, 120, None), armed=True, airborne=True)
    assert estimator.fault is None
    estimator.update(14, Battery(13.2, 140, None), armed=True, airborne=True)
    assert estimator.fault is Reason.LOW_VOLTAGE


@pytest.mark.parametrize(
    ("share", "readings", "verdict"),
    [
        (0.5, "1000", False),
        (0.5, "0011", True),
        (0, "0001", True),
        (0, "00", False),
        (1, "110", False),
    ],
)
def test_a_cells_readings_vote(share, readings, verdict):
    votes = CellVotes(share)
    for reading in readings:
        votes.add(Observation((1, 2), float(reading)))
    assert (votes.verdict((1, 2)), votes.found) == (verdict, verdict)


@pytest.mark.parametrize(("cells", "cell_v"), [(3, 4.2), (6, 3.5), (8, 3.7), (12, 3.85), (14, 3.8)])
def test_a_used_pack_does_not_pass_for_a_full_one_with_a_cell_fewer(cells, cell_v):
    estimator = BatteryEstimator(BatterySettings(), PackLimits(10_000, 0))
    estimator.update(0, Battery(cells * cell_v, 0, 100), armed=False, airborne=False)
    assert estimator.resting_cell_v == pytest.approx(cell_v)
