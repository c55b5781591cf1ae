import numpy as np
import pytest

from bounomodes_sim.sitl.ground_station import GpsDrift
from tests.support.scenario_driver import FRAME

PLACE = FRAME.to_lat_lon((0, 0))


def test_the_error_has_the_spread_that_was_asked_for_and_changes_slowly():
    drifts = [GpsDrift(2.0, seed) for seed in range(200)]
    errors_m = np.array(
        [[FRAME.to_metres(*d.true_place(*PLACE)) for d in drifts] for _ in range(11)]
    )
    assert errors_m[-1].std(axis=0) == pytest.approx((2, 2), rel=0.15)
    assert 0.1 < (errors_m[-1] - errors_m[0]).std() < 0.25  # in a second


def test_the_truth_is_moved_and_what_the_autopilot_believes_is_not(rig):
    rig.ground.gps_drift = GpsDrift(3.0, seed=1)
    rig.run(1)
    assert rig.copter.body.position == 0
    assert np.hypot(*rig.here) > 2
