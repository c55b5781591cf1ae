"""What the pilot and the others on the link are told: all of it true, and in a form they show."""

from itertools import pairwise

import pytest

from bounomodes.link.clock import Every
from bounomodes.link.codec import Codec, mavlink
from bounomodes.messages.records import TurnHome
from bounomodes_export.report import write_report
from bounomodes_sim.sitl.builtin.copter import AUTO, AVOID_ADSB, GUIDED, LAND, RTL
from tests.support.scenario_driver import FIELD


def each_second(rig, act):
    second = Every(1)
    rig.each_step = lambda: second(rig.now_s) and act()


def test_another_pi_with_our_id_is_announced_and_ends_the_survey(rig):
    rig.survey_to_the_far_arm()
    each_second(rig, rig.beat_as_another_pi)
    rig.hear("BNM another device uses id 191", 1.5)
    rig.hear("link.companion_id", 0.5)
    rig.finish()
    assert rig.said("going home: a check now fails")
    assert FIELD.contains(rig.path())


def test_another_pi_with_our_id_bars_a_start_until_it_is_gone(rig):
    rig.start()
    rig.hear("BNM ready", 90)
    each_second(rig, lambda: rig.beat_as_another_pi(component=27))  # that of vehicle 2
    rig.hear("not ready: another device uses id 191", 4)
    rig.each_step, since = lambda: None, len(rig.ground.texts)
    rig.hear("BNM ready", 10, since)


@pytest.mark.parametrize("watched_id", [191, 1])
def test_mission_planner_has_no_cause_to_attach_to_the_pi(make_rig, watched_id):
    rig = make_rig(params={"SYSID_MYGCS": watched_id})
    rig.start()
    rig.hear("BNM ready", 90)
    since_s = rig.now_s
    rig.run(20)
    beats = rig.sent("HEARTBEAT", since_s)
    assert sum(beat.type != mavlink.MAV_TYPE_GCS for beat in beats) <= 21
    assert sum(beat.get_srcSystem() == watched_id for beat in beats) >= 34


def test_a_ground_station_gets_the_awaited_texts_the_figures_and_a_whole_log(make_rig):
    rig = make_rig(params={"BATT_CAPACITY": 1500, "SIM_WIND_SPD": 5, "SIM_WIND_DIR": 270})
    rig.survey()
    rig.finish()
    on_hud = [m.text for m in rig.sent("STATUSTEXT") if m.severity <= mavlink.MAV_SEVERITY_WARNING]
    for words in ("ready", "surveying", "going home: battery reserve", "landed"):
        assert any(text.startswith(f"BNM {words}") for text in on_hud)
    for name, first in (("BNM_TIME_S", 30), ("BNM_CHARGE", 15)):
        values = [m.value for m in rig.sent("NAMED_VALUE_FLOAT") if m.name == name]
        assert max(values) > first > 5 * min(values)
    (turn,) = rig.records(TurnHome)
    assert turn.wind_m_s == pytest.approx(5, abs=2)
    assert turn.wind_from_deg == pytest.approx(270, abs=25)
    assert turn.drain_percent_min == pytest.approx(100 * 30 / 1.5 / 60, rel=0.2)
    assert rig.flight_s - turn.flown_s < turn.home_s
    page = write_report(rig.flights()[0].path.parent).read_text()
    for words in (f"wind {turn.wind_m_s:g} m/s", f"Drain {turn.drain_percent_min:g}% a minute"):
        assert words in page
    log = rig.flights()[0].path.with_suffix(".tlog").read_bytes()
    assert {"SYS_STATUS", "VFR_HUD"} <= {m.get_type() for m in Codec(0, 0).parse(log)}


def test_a_port_that_hides_our_texts_is_named(make_rig):
    rig = make_rig(params={"SERIAL2_OPTIONS": 1024})
    controller = rig.start()
    rig.until(lambda: "BNM ready" in controller.output, 90, "readiness")
    assert any(f"{port}_OPTIONS may hide" in controller.output for port in ("SERIAL2", "MAV3"))
    assert not rig.said("BNM")


def test_a_payloads_private_port_is_not_blamed(make_rig):
    rig = make_rig(params={"SERIAL1_OPTIONS": 1024})
    rig.start()
    rig.hear("BNM ready", 90)
    assert not rig.said("may hide")


def test_the_pilot_is_told_that_avoidance_is_given_up(make_rig):
    rig = make_rig(params={"OA_TYPE": 1, "GUID_OPTIONS": 64})
    rig.start()
    rig.hear("obstacle avoidance then ends in GUIDED", 90)
    rig.set_param("GUID_OPTIONS", 0)
    rig.hear("advice: no obstacle avoidance in a survey", 30)


def test_a_mission_that_waits_for_us_in_auto_is_told_to_select_guided(rig):
    rig.upload_mission([(mavlink.MAV_CMD_NAV_WAYPOINT, 0), (mavlink.MAV_CMD_NAV_GUIDED_ENABLE, 1)])
    rig.start()
    rig.hear("BNM ready", 90)
    rig.take_off()
    rig.select(AUTO)
    rig.hear("idle in AUTO: select GUIDED to survey", 15)
    rig.engage()


def test_a_second_flight_allows_for_the_charge_until_its_count_is_reset(make_rig):
    rig = make_rig(params={"BATT_CAPACITY": 2700})
    rig.survey()
    rig.finish()
    assert 35 < rig.ground.battery_percent < 50
    since = len(rig.ground.texts)
    rig.select(GUIDED)
    rig.start()
    rig.hear("BNM if swapped, reset its count or reboot", 60, since)
    rig.hear("BNM ready", 5, since)
    assert rig.ground.texts[-1].endswith((" s", " 1 min"))
    rig.ground.command(mavlink.MAV_CMD_BATTERY_RESET, 1, 100)
    rig.until(lambda: rig.ground.texts[-1].endswith((" 2 min", " 3 min")), 40, "a longer survey")


def test_dodging_traffic_is_named_once_and_readiness_does_not_flip(make_rig):
    rig = make_rig(params={"AVD_ENABLE": 1, "AVD_F_ACTION": 4, "AVD_F_RCVRY": 1, "ADSB_TYPE": 1})
    rig.survey()
    since = len(rig.ground.texts)
    for _ in range(3):
        rig.until(lambda: rig.ground.mode == AVOID_ADSB, 10, "a dodge", rig.report_traffic)
        rig.run(2)
        rig.until(lambda: rig.ground.mode == GUIDED, 20, "GUIDED again")
        rig.run(2)
    ours = [text for text in rig.ground.texts[since:] if text.startswith("BNM")]
    assert ours[0] == "BNM paused: dodging air traffic"
    assert not rig.said("not ready", since)
    assert len(ours) <= 6
    assert all(before != after for before, after in pairwise(ours))


def test_nothing_says_ready_while_a_failsafe_lands_it(rig):
    rig.write_mission(flight={"altitude_m": 30})
    rig.survey()
    since = len(rig.ground.texts)
    rig.set_param("SIM_GPS_DISABLE", 1)
    rig.until(lambda: rig.ground.mode == LAND, 40, "LAND")
    rig.set_param("SIM_GPS_DISABLE", 0)
    rig.until(lambda: not rig.ground.airborne, 90, "the ground")
    assert rig.said("paused: autopilot failsafe", since)
    assert not rig.said("ready", since)


def test_nothing_says_ready_between_touchdown_and_disarming(rig):
    rig.survey()
    since = len(rig.ground.texts)
    rig.ground.set_mode(RTL)
    rig.finish()
    assert rig.said("landed", since)
    assert not rig.said("ready", since)


def test_motors_that_stop_are_not_taken_for_a_ground_stations_target(rig):
    rig.survey()
    rig.until(lambda: abs(complex(*rig.here)) > 40, 60, "some way from home")
    rig.ground.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, 21196)
    rig.hear("m from home", 10)
    assert not rig.said("sent a target")
