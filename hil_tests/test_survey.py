"""Whole flights in which nothing fails."""

import statistics

import pytest
import shapely
from pymavlink import mavutil

from bounomodes.field.boundary import Field
from bounomodes.link.codec import mavlink
from bounomodes.messages.records import Track, Verdict
from bounomodes_sim.sitl.autopilot import HOME_AMSL_M
from bounomodes_sim.sitl.builtin.copter import GUIDED
from bounomodes_sim.sitl.scene import fence_items
from tests.support.cases import further
from tests.support.scenario_driver import FIELD, FRAME

POND = shapely.Polygon(FIELD.interiors[0])
TARGET = "SET_POSITION_TARGET_GLOBAL_INT"


@pytest.mark.parametrize("link", ["udp", further("serial"), further("tcp")])
def test_sweeps_inspects_and_lands_at_home_within_budget(make_rig, link):
    rig = make_rig(link=link)
    rig.write_mission(flight={"budget_s": 300})
    rig.start(arm=True)
    rig.hear("BNM surveying", 120)
    rig.finish()

    assert 0.85 * 300 < rig.flight_s <= 300
    assert FIELD.contains(rig.path())
    assert {"sweep", "inspect", "home"} <= {track.phase for track in rig.records(Track)}
    assert sum(verdict.anomalous for verdict in rig.records(Verdict)) >= 25
    assert rig.misplaced_share() < 0.03
    assert {(m.get_srcSystem(), m.get_srcComponent()) for m in rig.commands()} == {(1, 191)}
    assert all(map(rig.said, (" ha of 1.1,", "BNM anomaly found", "min left", "BNM landed")))

    status, output = rig.bnm("replay", "run")
    assert (status, "decisions match" in output) == (0, True), output
    tlog = mavutil.mavlogfile(str(rig.scratch / "run" / "flight-001.tlog"))
    kinds = {message.get_type() for message in iter(tlog.recv_msg, None)}
    tlog.close()
    assert {"GLOBAL_POSITION_INT", TARGET} <= kinds
    assert "BAD_DATA" not in kinds


def test_a_straight_run_is_one_target_flown_at_the_missions_speed(make_rig):
    rig = make_rig(field=shapely.box(-10, -10, 290, 30))
    rig.write_mission(planner={"name": "boustrophedon"})
    rig.survey()
    began_s = rig.now_s
    rig.until(lambda: rig.here[0] > 250, 80, "end of the first pass")
    assert len({(m.lat_int, m.lon_int) for m in rig.sent(TARGET, began_s)}) <= 3
    speeds_m_s = [truth.speed_m_s for truth in rig.flown[-300:]]
    assert statistics.mean(speeds_m_s) == pytest.approx(5, abs=0.15)
    assert rig.truth.altitude_m == pytest.approx(10, abs=0.5)


def test_the_papers_planner_flies_too(rig):
    rig.write_mission(planner={"name": "bnm-paper"})
    rig.survey()
    rig.finish()
    assert rig.flight_s <= 200
    assert FIELD.contains(rig.path())
    assert "inspect" in {track.phase for track in rig.records(Track)}


def test_no_target_cuts_a_slow_climb_short(make_rig):
    rig = make_rig(params={"WPNAV_SPEED_UP": 40})
    rig.start(arm=True)
    rig.until(lambda: rig.sent(TARGET), 150, "target")
    assert rig.truth.altitude_m > 8.5
    rig.run(15)
    assert rig.truth.altitude_m == pytest.approx(10, abs=0.5)


def test_the_way_in_and_home_from_outside_go_round_an_exclusion_zone(make_rig):
    barn = shapely.box(-25, -45, 25, -30)
    rig = make_rig(home=(0, -70), params={"FENCE_ENABLE": 1, "FENCE_TYPE": 4})
    fence = shapely.box(-50, -90, 150, 110)
    rig.upload_fence(fence_items(Field("", FRAME.unproject(fence), (FRAME.unproject(barn),))))
    rig.write_mission(flight={"budget_s": 240})
    rig.survey()
    rig.finish()
    assert rig.path().distance(barn) > 1
    assert rig.path().distance(POND) > 1
    assert rig.records(Verdict)
    assert rig.flight_s <= 240


def test_a_fence_uploaded_and_switched_on_in_the_pilots_own_guided_is_kept_to(make_rig):
    barn = shapely.box(20, -60, 30, 25)
    rig = make_rig(field=shapely.box(-10, -10, 130, 50), params={"FENCE_TYPE": 4})
    rig.write_mission(flight={"budget_s": 280}, safety={"rc_channel": 9})
    rig.start()
    rig.hear("BNM ready", 90)
    rig.take_off()
    rig.select(GUIDED)
    fence = shapely.box(-80, -90, 250, 110)
    rig.upload_fence(fence_items(Field("", FRAME.unproject(fence), (FRAME.unproject(barn),))))
    rig.run(2)  # ArduPilot refuses to enable a fence that it has not yet indexed
    rig.ground.command(mavlink.MAV_CMD_DO_FENCE_ENABLE, 1)  # leaves FENCE_ENABLE at 0
    rig.run(15)
    rig.ground.rc_us[8] = 1900
    rig.until(lambda: rig.here[0] > 50, 90, "far side of the barn")
    assert rig.path().distance(barn) > 1
    assert not rig.said("restarted")


def test_engaged_high_and_outside_it_comes_down_only_in_the_field(make_rig):
    rig = make_rig(home=(-60, 0))
    rig.start()
    rig.hear("BNM ready", 90)
    rig.take_off(25)
    rig.engage()
    rig.until(lambda: rig.truth.altitude_m < 23, 60, "descent")
    assert FIELD.contains(shapely.Point(rig.here))
    rig.until(lambda: rig.truth.altitude_m < 11, 20, "survey height")
    level_s = rig.ground.now_s
    rig.cruise()
    rig.run(5)
    assert rig.truth.altitude_m == pytest.approx(10, abs=0.5)
    rig.controller.signal("TERM")
    rig.await_exit()
    assert min(verdict.time_s for verdict in rig.records(Verdict)) > level_s - 1


def test_the_autopilots_fence_can_be_the_field(make_rig):
    rig = make_rig(params={"FENCE_ENABLE": 1, "FENCE_TYPE": 4})
    rig.write_mission(field={"boundary": "autopilot"})
    rig.start(environment=["NOTIFY_SOCKET=@nobody"])
    rig.hear("BNM not ready", 60)
    outline = FRAME.unproject(shapely.Polygon(FIELD.exterior))
    rig.upload_fence(fence_items(Field("", outline, (FRAME.unproject(POND),))))
    rig.hear(" ha of 1.1,", 60)
    rig.take_off()
    rig.engage()
    rig.await_landing()
    rig.assert_home()
    assert FIELD.contains(rig.path())


def test_height_follows_the_terrain_when_asked(make_rig):
    def slope(lat, lon):
        return HOME_AMSL_M + 0.05 * FRAME.to_metres(lat, lon)[0]

    rig = make_rig(field=shapely.box(-10, -10, 290, 30), terrain=slope, params={"RTL_ALT_TYPE": 1})
    rig.write_mission(flight={"altitude_above": "terrain"}, planner={"name": "boustrophedon"})
    rig.survey()
    rig.until(lambda: rig.here[0] > 240, 90, "far end")
    assert rig.truth.altitude_m == pytest.approx(10 + 0.05 * 240, abs=2)
    rig.finish()
    assert rig.flight_s <= 200


@pytest.mark.parametrize(
    "field", [further(FIELD), shapely.box(-10, -10, 700, 30)], ids=["u", "downwind"]
)
def test_in_wind_it_turns_in_time_for_a_slow_way_home(make_rig, field):
    rig = make_rig(field=field, params={"SIM_WIND_SPD": 8, "SIM_WIND_DIR": 250})
    rig.write_mission(flight={"budget_s": 220, "speed_m_s": 7})
    rig.survey()
    rig.finish()
    assert rig.flight_s <= 220
    assert len(rig.records(Verdict)) > 20
    assert field.contains(rig.path())


def test_made_late_by_a_new_wind_it_still_holds_its_line(make_rig):
    bend = shapely.box(-10, -10, 20, 70) | shapely.box(-10, 40, 220, 70)
    rig = make_rig(field=bend, params={"SIM_WIND_DIR": 270})
    rig.write_mission(planner={"name": "boustrophedon"})
    rig.survey()
    rig.until(lambda: rig.here[0] > 200, 200, "far end")
    rig.set_param("SIM_WIND_SPD", 8)
    rig.until(lambda: rig.said("going home") and rig.here[0] < 120, 120, "way home")
    since = len(rig.flown)
    rig.until(lambda: rig.here[0] < 50, 60, "headway")
    upwind = rig.flown[since:]
    rig.finish()

    track = shapely.LineString([FRAME.to_metres(state.lat, state.lon) for state in upwind])
    assert len(track.simplify(1).coords) == 2
    assert bend.buffer(-2).contains(rig.path())


def test_a_small_battery_shortens_the_flight_and_the_far_end_is_still_swept(make_rig):
    rig = make_rig(
        field=shapely.box(-10, -10, 130, 120), params={"BATT_CAPACITY": 2800, "SIM_WIND_SPD": 4}
    )
    rig.write_mission(flight={"budget_s": 1200})
    rig.survey()
    rig.finish()
    assert 25 <= rig.ground.battery_percent <= 40
    assert rig.path([GUIDED]).bounds[3] > 80  # with time for two passes, the second is at 88 m


def test_inclusion_zones_are_united_if_the_autopilot_unites_them(make_rig):
    params = {"FENCE_ENABLE": 1, "FENCE_TYPE": 4, "FENCE_OPTIONS": 2}
    rig = make_rig(field=shapely.box(-10, -10, 200, 30), params=params)
    halves = shapely.box(-30, -30, 100, 50), shapely.box(70, -30, 230, 50)
    rig.upload_fence([i for half in halves for i in fence_items(Field("", FRAME.unproject(half)))])
    rig.write_mission(planner={"name": "boustrophedon"})
    rig.survey()
    rig.until(lambda: rig.here[0] > 170, 60, "second zone")


def test_in_gusts_it_uses_most_of_its_budget_and_no_more(make_rig):
    wind = {"SIM_WIND_SPD": 7, "SIM_WIND_TURB": 3, "SIM_WIND_DIR": 233}  # from home's corner
    rig = make_rig(field=shapely.box(-10, -10, 190, 140), params=wind | {"BATT_CAPACITY": 7000})
    rig.write_mission(flight={"budget_s": 400, "altitude_m": 15})
    rig.survey()
    rig.finish()
    assert 0.7 * 400 <= rig.flight_s <= 400
