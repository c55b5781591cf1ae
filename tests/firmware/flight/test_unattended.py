"""No copter is left hovering until its battery is flat, and none is taken from its operator."""

import pytest

from bounomodes.flight.states import State
from bounomodes.messages import events as ev
from bounomodes_sim.sitl.builtin.copter import GUIDED
from tests.support.scenario_driver import fit_gimbal

pytestmark = pytest.mark.slow

WAIVED = {"safety": {"require_companion_failsafe": False}}
UNWATCHED = {"FS_GCS_ENABLE": 0, "BATT_CAPACITY": 1500}


def test_a_velocity_order_that_is_reported_for_ever_does_not_keep_it_aloft(make_rig):
    rig = make_rig(params={"BATT_CAPACITY": 1500})
    rig.survey()
    rig.companion.session.feed([ev.Control("velocity")])
    rig.pause()
    rig.await_landing(200)
    assert rig.said("left hovering")
    assert rig.ground.battery_percent >= 12


def test_a_paused_copter_whose_battery_sags_is_sent_home(rig):
    rig.survey()
    rig.pause()
    rig.hear("something stopped the copter")
    rig.copter.params["SIM_BATT_VOLTAGE"] = 9
    rig.await_rtl(12)


def test_over_a_link_that_stays_late_it_asks_for_rtl_at_the_reserve_and_no_sooner(make_rig):
    rig = make_rig(params=UNWATCHED, **WAIVED)
    rig.survey()
    rig.world.downlink.delay_s = 0.7
    rig.run(30)
    assert (rig.state, rig.copter.mode) == (State.LINK_LOST, GUIDED)
    rig.await_landing(200)
    assert rig.ground.battery_percent >= 24


def test_a_failed_test_is_told_to_a_pilot_who_has_waived_the_failsafe(make_rig):
    rig = make_rig(params={"SYSID_MYGCS": 1, "SERIAL1_OPTIONS": 1024}, **WAIVED)
    fit_gimbal(rig)
    rig.start()
    rig.hear("BNM ready")
    assert rig.said("the copter will hover if the Pi dies")


def test_told_to_stop_while_the_motors_spool_up_it_brings_the_copter_back(make_rig):
    rig = make_rig(params=UNWATCHED, **WAIVED)
    rig.start(arm=True)
    rig.until(lambda: rig.copter.armed, 30, "arming")
    rig.run(1.2)
    assert rig.copter.landed
    rig.companion.stop()
    rig.await_rtl(10)


def test_a_pause_during_a_hold_is_found_before_rtl_is_asked_for(rig):
    rig.survey()
    rig.until(lambda: rig.here[1] > 20 or rig.here[0] > 20, 30, "distance from home")
    rig.world.detector.fault = b""
    rig.hear("holding")
    rig.run(4)
    rig.pause()
    rig.hear("paused: something stopped the copter", 20)
    assert rig.copter.mode == GUIDED
