"""What preflight has read is changed in flight, or does not mean what it seems to."""

import math

import pytest
import shapely

from bounomodes.link.codec import mavlink
from bounomodes.messages.records import TurnHome
from bounomodes_sim.sitl.autopilot import HOME_AMSL_M
from bounomodes_sim.sitl.builtin.copter import GUIDED, LOITER
from tests.support.cases import further
from tests.support.scenario_driver import FIELD, FRAME, HOME, keep_out

STRIP = shapely.box(-10, -10, 220, 30)
ZONE, ZONE_M = (130, 0), 15
POLYGONS = {"FENCE_TYPE": 5}  # and a ceiling, since it will not arm with an empty fence


def sweep_east(make_rig, params, fence=()):
    """Down a long first pass, which runs into the zone."""
    rig = make_rig(field=STRIP, params=params)
    if fence:
        rig.upload_fence(fence)
    rig.write_mission(planner={"name": "boustrophedon"}, flight={"budget_s": 220})
    rig.survey()
    rig.until(lambda: rig.here[0] > 70, 60, "the first pass")
    return rig


def heights_since(rig, since_s):
    return [t.altitude_m for t in rig.flown if t.time_s > since_s and t.mode == GUIDED]


@pytest.mark.parametrize("rise_m", [-20, further(20)])
def test_a_home_at_another_height_leaves_the_true_height_alone(rig, rise_m):
    rig.survey()
    since_s = rig.ground.now_s
    rig.move_home(HOME, rise_m)
    rig.hear(f"home is now 20 m {'above' if rise_m > 0 else 'below'} the take-off", 3)
    rig.run(30)
    assert rig.ground.mode == GUIDED
    rig.finish()
    assert all(9 < height_m < 11 for height_m in heights_since(rig, since_s))
    assert not rig.said("barometer drift")


def test_the_true_height_outlives_a_restart_in_the_air(rig):
    rig.survey()
    rig.move_home(HOME, -20)
    rig.select(LOITER)
    rig.run(2)
    rig.controller.close()
    since, since_s = len(rig.ground.texts), rig.ground.now_s
    rig.start(pause=True)
    rig.hear("BNM ready", 30, since)
    rig.engage()
    rig.run(25)
    assert all(9 < height_m < 11 for height_m in heights_since(rig, since_s))


def test_a_home_set_too_high_before_take_off_does_not_lift_the_survey(rig):
    rig.move_home(HOME, 20)
    rig.start(arm=True)
    rig.hear("BNM surveying", 120)
    rig.run(15)
    assert 9 < max(truth.altitude_m for truth in rig.flown) < 11


def test_a_home_that_is_moved_is_reached_by_a_clear_route(rig):
    rig.survey_to_the_far_arm()
    rig.move_home((10, 25))
    rig.hear("going home: home was moved", 3)
    rig.finish()
    assert FIELD.contains(rig.path())
    assert not rig.said("Failsafe", rig.ground.texts.index("BNM surveying"))


@pytest.mark.parametrize(
    "change", ["uploaded", further("commanded"), further("enabled"), further("moved")]
)
def test_a_new_fence_stops_it_short_and_the_survey_goes_round(make_rig, change):
    zone, later = keep_out(ZONE, ZONE_M), change in ("uploaded", "moved")
    stored = {"uploaded": (), "moved": keep_out((130, 200), ZONE_M)}.get(change, zone)
    rig = sweep_east(make_rig, POLYGONS | {"FENCE_ENABLE": int(later)}, stored)
    if later:
        rig.upload_fence(zone)
    elif change == "enabled":
        rig.set_param("FENCE_ENABLE", 1)
    else:
        rig.ground.command(mavlink.MAV_CMD_DO_FENCE_ENABLE, 1)
    rig.hear("holding: fence changed", 2)
    rig.hear("BNM resuming", 12)
    rig.until(lambda: rig.here[0] > ZONE[0] + ZONE_M, 120, "ground beyond the zone")
    rig.finish()
    assert rig.path().distance(shapely.Point(ZONE)) > ZONE_M + 1


def test_a_circle_that_shrinks_is_kept_to(make_rig):
    rig = sweep_east(make_rig, {"FENCE_ENABLE": 1, "FENCE_TYPE": 2, "FENCE_RADIUS": 300})
    rig.set_param("FENCE_RADIUS", 100)
    rig.hear("BNM resuming", 12)
    rig.finish()
    assert rig.path().hausdorff_distance(shapely.Point(HOME)) < 99
    assert rig.said("going home: survey done") or rig.said("going home: time is up")


def test_a_ceiling_that_comes_down_in_the_climb_is_not_passed(make_rig):
    rig = make_rig(params={"FENCE_ENABLE": 1, "FENCE_TYPE": 1})
    rig.write_mission(flight={"altitude_m": 40})
    rig.start()
    rig.hear("BNM ready", 90)
    rig.take_off()
    rig.engage()
    rig.until(lambda: rig.truth.altitude_m > 10, 20, "the climb")
    rig.set_param("FENCE_ALT_MAX", 25)
    rig.hear("BNM altitude is above the fence", 2)
    rig.finish()
    assert max(truth.altitude_m for truth in rig.flown) < 25


def test_a_failsafe_that_is_switched_off_ends_the_survey(rig):
    rig.survey_to_the_far_arm()
    rig.set_param("FS_GCS_ENABLE", 0)
    rig.hear("BNM fix: set FS_GCS_ENABLE to 1", 2)
    assert rig.said("going home: a check now fails")
    rig.finish()
    assert FIELD.contains(rig.path())


def test_a_change_that_goes_unannounced_is_found_by_asking(rig):
    rig.survey()
    rig.block("PARAM_VALUE")
    rig.set_param("FS_GCS_ENABLE", 0)
    rig.run(1)
    rig.block(None)
    rig.hear("going home: a check now fails", 16)


@pytest.mark.parametrize(("name", "value"), [("RTL_ALT", 6000), ("BATT_CAPACITY", 1700)])
def test_a_longer_way_home_or_a_smaller_battery_is_allowed_for(rig, name, value):
    rig.survey()
    rig.set_param(name, value)
    rig.finish()
    assert rig.flight_s <= 200
    assert rig.ground.battery_percent >= 25
    assert not rig.said("survey done") or name == "RTL_ALT"


def test_a_count_that_is_reset_in_flight_gives_no_more_charge(make_rig):
    rig = make_rig(params={"BATT_CAPACITY": 1700})
    rig.survey()
    rig.run(30)
    used_percent = 100 - rig.ground.battery_percent
    rig.ground.command(mavlink.MAV_CMD_BATTERY_RESET, 1, 100)
    rig.until(lambda: rig.ground.battery_percent > 97, 3, "the reset")
    rig.finish()
    assert rig.ground.battery_percent - used_percent >= 24
    (turn,) = rig.records(TurnHome)
    assert turn.reason == "battery reserve"


def knoll(lat, lon):
    """36 m high, in a hole that lies between the far side of the field and home."""
    return HOME_AMSL_M + 36 * max(1 - math.dist(FRAME.to_metres(lat, lon), (0, 300)) / 100, 0)


def test_an_rtl_that_the_fence_holds_below_a_knoll_is_refused(make_rig):
    field = shapely.box(-160, -10, 160, 460) - shapely.box(-140, 160, 140, 440)
    params = {"RTL_ALT": 6000, "FENCE_ENABLE": 1, "FENCE_TYPE": 1, "FENCE_ALT_MAX": 30}
    rig = make_rig(field=field, terrain=knoll, params=params | {"TERRAIN_SPACING": 30})
    rig.write_mission(flight={"altitude_m": 15, "budget_s": 280})
    rig.start()
    rig.hear("not ready: the fence holds RTL down to 28 m", 120)
    assert not rig.said("BNM ready")
    rig.set_param("FENCE_ALT_MAX", 45)
    rig.hear("BNM ready", 60)
    assert rig.said("advice: the fence holds RTL down to 43 m")


@pytest.mark.parametrize("warned", [True, False])
def test_a_copter_that_loses_thrust_ends_the_survey_and_says_so(rig, warned):
    rig.write_mission(flight={"altitude_m": 20})
    rig.survey()
    rig.block(None if warned else "STATUSTEXT")
    rig.weaken_motor(0.6)
    rig.hear("losing thrust: take over and land now", 40)
    assert rig.said("going home: cannot hold height")
    assert rig.truth.altitude_m > 14
    rig.weaken_motor(1)
    rig.await_rtl(20)


def test_a_new_height_alone_from_a_ground_station_is_a_takeover(rig):
    rig.survey()
    rig.world.detector.fault = b""
    rig.hear("holding: sensor silent", 4)
    rig.run(4)
    target = rig.sent("SET_POSITION_TARGET_GLOBAL_INT")[-1]
    rig.fly_to(FRAME.to_metres(target.lat_int / 1e7, target.lon_int / 1e7), 5)
    rig.hear("paused: ground station sent a target", 1)
    rig.run(15)
    assert rig.truth.altitude_m == pytest.approx(5, abs=0.5)
    assert not rig.said("thrust")
