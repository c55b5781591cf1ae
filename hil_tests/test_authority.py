"""The pilot always wins."""

import math
import statistics

import pytest
import shapely

from bounomodes_sim.sitl.builtin.copter import GUIDED, LAND, LOITER
from tests.support.cases import further
from tests.support.scenario_driver import FIELD

# A command already on its way when the pilot acts cannot be called back.
IN_FLIGHT_S = 0.5


def test_nothing_is_commanded_until_the_pilot_selects_guided_in_the_air(rig):
    rig.start()
    rig.hear("BNM ready", 90)
    rig.take_off()  # in GUIDED, selected on the ground
    rig.run(10)
    assert rig.commands() == []
    assert not rig.said("select GUIDED anew")
    rig.engage()
    rig.cruise()


def test_guided_selected_before_ready_does_not_start_the_survey(rig):
    rig.world.detector.fault = b""
    rig.start()
    rig.hear("no sensor readings", 90)
    rig.take_off()
    rig.select(GUIDED)
    rig.run(2)
    rig.world.detector.fault = None
    rig.hear("BNM ready")
    rig.run(10)
    assert rig.commands() == []
    rig.select(LOITER)
    rig.engage()


def test_a_takeover_lasts_across_a_restart_and_past_the_budget(rig):
    rig.write_mission(flight={"budget_s": 120})
    rig.survey()
    rig.select(LOITER)
    taken_s = rig.now_s + IN_FLIGHT_S
    rig.run(5)
    rig.controller.signal("KILL")
    rig.start()
    rig.run(130)
    assert rig.commands(taken_s) == []
    assert rig.ground.mode == LOITER

    since = len(rig.ground.texts)
    rig.select(GUIDED)
    rig.hear("going home: time is up", 5, since)
    rig.finish()


def test_guided_again_resumes_at_the_missions_speed(rig):
    rig.write_mission(planner={"name": "boustrophedon"}, flight={"speed_m_s": 4})
    rig.survey()
    rig.select(LOITER)
    rig.run(5)
    rig.engage()
    rig.run(40)
    speeds_m_s = sorted(truth.speed_m_s for truth in rig.flown[-400:])
    assert statistics.mean(speeds_m_s[-60:]) == pytest.approx(4, abs=0.4)


def test_the_rc_switch_gates_the_survey(rig):
    rig.write_mission(safety={"rc_channel": 9})
    rig.start()
    rig.hear("BNM ready", 90)
    rig.take_off()
    rig.select(GUIDED)
    rig.run(10)
    assert rig.commands() == []

    rig.ground.rc_us[8] = 1900
    rig.cruise()
    rig.ground.rc_us[8] = 1100
    off_s, off_at = rig.now_s, rig.here
    rig.run(20)
    assert rig.commands(off_s + 1) == []
    assert math.dist(rig.here, off_at) < 12
    assert rig.ground.mode == GUIDED


def test_a_ground_stations_target_is_a_takeover(rig):
    rig.write_mission(planner={"name": "boustrophedon"})
    rig.survey()
    rig.until(lambda: rig.said("sent a target"), 5, "yielding", lambda: rig.fly_to((11, 62), 10))
    yielded_s = rig.now_s
    rig.run(30)
    assert rig.commands(yielded_s) == []
    assert rig.ground.mode == GUIDED


def test_a_fly_to_here_that_selects_guided_starts_no_survey(rig):
    rig.start()
    rig.hear("BNM ready", 90)
    rig.take_off()
    rig.ground.set_mode(GUIDED)
    rig.run(0.2)
    rig.fly_to((-30, -30), 10)
    rig.until(lambda: math.dist(rig.here, (-30, -30)) < 1, 30, "arrival")
    rig.run(3)
    assert rig.commands() == []
    rig.select(LOITER)
    rig.engage()


def test_a_fly_to_here_in_the_launchs_climb_is_a_takeover(rig):
    rig.start(arm=True)
    rig.until(lambda: rig.truth.altitude_m > 3, 150, "climb")
    asked_s = rig.now_s
    rig.fly_to((-30, -30), 10)
    rig.until(lambda: math.dist(rig.here, (-30, -30)) < 1, 30, "arrival")
    assert rig.commands(asked_s) == []


def test_the_rc_switch_takes_over_from_the_pilots_target_and_its_stop_is_repeated(make_rig):
    rig = make_rig(field=shapely.box(-10, -10, 250, 30))
    rig.write_mission(planner={"name": "boustrophedon"}, safety={"rc_channel": 9})
    rig.start()
    rig.hear("BNM ready", 90)
    rig.take_off()
    rig.select(GUIDED)
    rig.fly_to((-5, 5), 8)
    rig.run(8)
    rig.ground.rc_us[8] = 1900
    rig.until(lambda: rig.here[0] > 40, 60, "long pass")

    rig.world.uplink.cut, rig.ground.rc_us[8], off_at = True, 1100, rig.here
    rig.run(0.5)
    rig.world.uplink.cut = False
    rig.run(20)
    assert math.dist(rig.here, off_at) < 15


def test_the_pilots_landing_outlasts_the_pi(rig):
    rig.write_mission(flight={"altitude_m": 20})
    rig.survey()
    rig.select(LAND)
    rig.controller.signal("KILL")
    rig.hear("GCS Failsafe", 8)
    rig.run(1)
    assert rig.ground.mode == LAND


@pytest.mark.parametrize("watched", [True, further(False)])
def test_a_battery_failsafe_that_does_nothing_leaves_it_to_us_to_steer_home(make_rig, watched):
    rig = make_rig(params={"FS_GCS_ENABLE": int(watched)})
    rig.survey_to_the_far_arm(safety={"require_companion_failsafe": watched})
    rig.set_param("BATT_LOW_VOLT", 20)  # with no action set, so the mode stays
    rig.hear("going home: battery failsafe", 15)
    rig.finish()
    assert FIELD.contains(rig.path())


@pytest.mark.parametrize(("lost_s", "outcome"), [(2.5, "BNM resuming"), (15, "going home")])
def test_rc_loss_that_continues_in_guided_is_waited_out_or_steered_home(make_rig, lost_s, outcome):
    rig = make_rig(params={"FS_OPTIONS": 30})
    rig.survey_to_the_far_arm()
    rig.set_param("RC_FS_TIMEOUT", 1)
    rig.ground.sticks = "off"
    rig.run(lost_s)
    rig.ground.sticks = "receiver"
    rig.set_param("RC_FS_TIMEOUT", 10)
    assert rig.said("holding: autopilot failsafe")
    rig.hear(outcome, 5)
    rig.finish()
    assert FIELD.contains(rig.path())


def test_a_failsafe_that_acts_is_left_to_it(make_rig):
    rig = make_rig(params={"BATT_FS_LOW_ACT": 1})
    rig.survey()
    rig.set_param("BATT_LOW_VOLT", 20)
    rig.until(lambda: rig.ground.mode == LAND, 15, "LAND")
    landing_s = rig.now_s + IN_FLIGHT_S
    rig.run(6)
    assert (rig.ground.mode, rig.commands(landing_s)) == (LAND, [])


def test_a_fence_breach_that_is_only_reported_sends_it_home(make_rig):
    fence = {"FENCE_ENABLE": 1, "FENCE_TYPE": 2, "FENCE_ACTION": 0, "FENCE_RADIUS": 300}
    rig = make_rig(params=fence)
    rig.survey()
    rig.until(lambda: math.dist(rig.here, rig.home) > 45, 60, "distance from home")
    rig.set_param("FENCE_RADIUS", 30)
    rig.hear("going home: fence breach", 3)
    rig.await_rtl(30)


@pytest.mark.parametrize("watched", [further(True), False])
def test_a_pause_outlasts_the_budget_but_not_the_battery(make_rig, watched):
    rig = make_rig(params={"BATT_CAPACITY": 2200, "FS_GCS_ENABLE": int(watched)})
    rig.write_mission(flight={"budget_s": 110}, safety={"require_companion_failsafe": watched})
    rig.survey()
    rig.pause()
    rig.hear("paused: something stopped the copter", 9)
    paused_s = rig.now_s
    rig.until(lambda: rig.flight_s > 115, 115, "end of the budget")
    assert (rig.ground.mode, rig.commands(paused_s)) == (GUIDED, [])
    rig.finish()
    assert rig.ground.battery_percent >= 24


@pytest.mark.parametrize("velocity", [(0, 3), (0, 0)], ids=["north", "stop"])
def test_a_ground_stations_velocity_command_is_a_takeover(rig, velocity):
    rig.write_mission(planner={"name": "boustrophedon"})
    rig.survey()
    rig.until(lambda: rig.said("sent a target"), 3, "yielding", lambda: rig.fly_at(*velocity))
    yielded_s = rig.now_s
    rig.run(20)
    assert (rig.ground.mode, rig.commands(yielded_s)) == (GUIDED, [])
    rig.select(LOITER)
    rig.engage()
    rig.cruise()


def test_a_restart_never_arms_again(rig):
    rig.start(arm=True)
    rig.hear("BNM surveying", 120)
    rig.controller.signal("KILL")
    rig.await_landing()
    rig.assert_home()
    rig.select(LOITER)
    landed_s, since = rig.now_s, len(rig.ground.texts)
    rig.start(arm=True)
    rig.hear("BNM ready", 60, since)
    rig.run(20)
    assert rig.said("will not arm again")
    assert rig.commands(landed_s) == []
