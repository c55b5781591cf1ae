"""Changes that come at awkward moments, in one process. `hil_tests/` has the plainer cases."""

import pytest

from bounomodes.flight.states import State
from bounomodes_sim.sitl.autopilot import HOME_AMSL_M
from bounomodes_sim.sitl.builtin.copter import GUIDED, LOITER
from tests.support.scenario_driver import FRAME, HOME, keep_out

pytestmark = pytest.mark.slow

POLYGONS = {"FENCE_ENABLE": 1, "FENCE_TYPE": 4}
CEILING = {"FENCE_ENABLE": 1, "FENCE_TYPE": 1}
CAMERA = {"fov_deg": (66, 41)}


def test_a_ridge_on_the_way_to_a_moved_home_is_climbed_over(make_rig):
    def ridge(lat, lon):
        return HOME_AMSL_M + 25 * max(1 - abs(FRAME.to_metres(lat, lon)[0] + 130) / 80, 0)

    rig = make_rig(terrain=ridge, flight={"budget_s": 300})
    rig.survey()
    began = len(rig.flown)
    rig.move_home((-230, 0))
    rig.until(lambda: rig.here[0] < -215, 200, "the far side")
    assert min(truth.height_m for truth in rig.flown[began:]) > 3


def test_a_fence_that_cuts_home_off_is_told_at_once(make_rig):
    rig = make_rig(params=POLYGONS)
    rig.survey()
    rig.until(lambda: abs(complex(*rig.here)) > 40, 60, "some way from home")
    rig.upload_fence(keep_out(HOME, 10))
    rig.hear("no clear route", 12)


def test_a_home_that_keeps_moving_does_not_keep_it_waiting(rig):
    rig.survey()
    rig.each_step = lambda: rig.move_home((rig.now_s % 7, 0))
    rig.await_rtl(60)


def test_an_automatic_take_off_stops_under_a_new_ceiling(make_rig):
    rig = make_rig(params=CEILING | {"RTL_ALT": 3000}, flight={"altitude_m": "auto"}, sensor=CAMERA)
    rig.start(arm=True)
    rig.until(lambda: rig.truth.altitude_m > 2, 60, "lift-off")
    rig.set_param("RTL_ALT", 1000)
    rig.set_param("FENCE_ALT_MAX", 20)
    rig.cruise()
    assert rig.state is State.SURVEYING
    assert 17 < max(truth.altitude_m for truth in rig.flown) < 19


def test_an_automatic_sweep_goes_on_under_a_ceiling_that_comes_near(make_rig):
    rig = make_rig(params=CEILING | {"RTL_ALT": 3000}, flight={"altitude_m": "auto"}, sensor=CAMERA)
    rig.survey()
    ceiling_m = round(rig.truth.altitude_m) + 1
    rig.set_param("RTL_ALT", 1000)
    rig.set_param("FENCE_ALT_MAX", ceiling_m)
    rig.hear("BNM resuming", 12)
    rig.hear("going home: survey done", 150)
    assert rig.truth.altitude_m == pytest.approx(ceiling_m - 2, abs=0.3)


def test_a_slow_upload_leaves_the_next_fault_its_own_hold(make_rig):
    rig = make_rig(params=POLYGONS)
    rig.survey()
    rig.world.autopilot._upload = 1, []  # as if its sender had stalled
    rig.hear("holding: fence changed", 3)
    rig.run(11)
    rig.world.detector.fault = b""
    rig.run(3)
    rig.world.autopilot._upload = None
    rig.run(2)
    rig.world.detector.fault = None
    rig.hear("BNM resuming", 3)


def test_an_upload_that_never_ends_delays_the_way_home_only_briefly(make_rig):
    rig = make_rig(params=POLYGONS)
    rig.survey()
    rig.world.autopilot._upload = 1, []
    rig.hear("holding: fence changed", 3)
    rig.companion.stop()
    rig.run(5)
    assert rig.copter.mode == GUIDED
    rig.await_rtl(15)


def test_lost_thrust_is_never_followed_by_ready(rig):
    rig.survey()
    since = len(rig.ground.texts)
    rig.copter.texts.append("Potential Thrust Loss (3)")
    rig.hear("take over and land now", 1)
    rig.select(LOITER)
    rig.hear("not ready: thrust was lost", 5)
    assert not rig.said("BNM ready", since)


def test_a_fence_whose_status_stops_is_still_obeyed(make_rig):
    rig = make_rig(params={"FENCE_TYPE": 2, "FENCE_RADIUS": 110})
    rig.copter.fence.commanded = True
    rig.survey()
    rig.block("FENCE_STATUS")
    rig.await_landing()
    assert not rig.said("fence changed")
    assert not rig.said("breach")
