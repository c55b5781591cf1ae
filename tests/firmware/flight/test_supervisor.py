"""Cases that need a hand inside the process, or timing finer than the scenarios have."""

import math
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import shapely

from bounomodes.errors import BnmError
from bounomodes.flight.states import State
from bounomodes.journal.flights import read_flights
from bounomodes.link.clock import Every
from bounomodes.link.codec import Codec, mavlink
from bounomodes.messages.records import PlacedReading, Track
from bounomodes.planning.bnm import Bnm
from bounomodes.planning.interface import Plan
from bounomodes.sensors import Sample
from bounomodes_sim.sitl.autopilot import message_id
from bounomodes_sim.sitl.builtin.airframe import MAX_TILT_M_S2
from bounomodes_sim.sitl.builtin.copter import GUIDED, LOITER, RTL
from tests.support.cases import further
from tests.support.scenario_driver import FIELD

pytestmark = pytest.mark.slow

STRIP = shapely.box(-10, -10, 290, 30)
PLAIN = {"name": "boustrophedon"}


def records(rig, kind):
    rig.close()
    return [r for f in read_flights(rig.out) for r in f.records if isinstance(r, kind)]


def raising(_):
    raise RuntimeError("broken")


@pytest.mark.parametrize("broken", [raising, lambda _: np.full(4, np.nan)], ids=["raises", "nan"])
def test_a_failing_policy_leaves_the_survey_to_finish(rig, broken):
    rig.survey(policy=broken)
    rig.await_landing()
    rig.assert_home()
    assert rig.said("policy failed: going on without it")
    assert 160 < rig.flight_s <= 200
    assert "inspect" in {track.phase for track in records(rig, Track)}


def test_a_plan_is_flown_at_its_height(make_rig, monkeypatch):
    rig = make_rig(field=STRIP, planner=PLAIN)
    rig.survey()
    rig.run(10)
    plan, heights_m = Bnm.plan, set()

    def higher(*words):
        heights_m.add((usual := plan(*words)).height_m)
        return Plan(*usual, height_m=18)

    monkeypatch.setattr(Bnm, "plan", higher)
    rig.run(15)
    assert heights_m == {10}
    assert (rig.state, rig.truth.altitude_m) == (State.SURVEYING, pytest.approx(18, abs=0.5))


def test_a_stop_waits_for_a_take_off_that_has_been_ordered(rig):
    rig.start(arm=True)
    rig.until(lambda: rig.state is State.LIFTING_OFF, 60, "order to take off")
    rig.companion.stop()
    rig.await_rtl(15)
    assert rig.said("going home: shutting down")


def test_the_wall_clock_may_jump_both_ways(rig, monkeypatch):
    rig.survey()
    for unix_s in (4e9, 0.0):
        monkeypatch.setattr(time, "time", lambda unix_s=unix_s: unix_s)
        rig.run(10)
    assert rig.state is State.SURVEYING


def test_sensor_latency_is_taken_off_a_readings_place(make_rig):
    rig = make_rig(field=STRIP, planner=PLAIN, sensor={"latency_s": 1.0})
    lines, read_now = [b"0\n"] * 10, rig.world.detector.line

    def late(state):
        lines.append(read_now(state))
        return lines.pop(0)

    rig.world.detector.line = late
    rig.survey()
    rig.run(100)
    placed_readings = records(rig, PlacedReading)
    frame = read_flights(rig.out)[0].survey.grid.frame()
    places = [frame.to_lat_lon((c.east_m, c.north_m)) for c in placed_readings]
    truth = [read_now(rig.truth._replace(lat=lat, lon=lon)) == b"1\n" for lat, lon in places]
    assert sum(truth) > 50
    assert sum(c.anomalous != seen for c, seen in zip(placed_readings, truth, strict=True)) <= 3


def test_readings_that_waited_through_a_pause_of_ours_are_not_placed(make_rig):
    rig = make_rig(field=STRIP, planner=PLAIN)
    rig.survey()
    rig.run(10)
    rig.hung = True
    rig.run(1)
    rig.hung, woke_s = False, rig.copter.now_s
    rig.run(3)
    times_s = [placed.time_s for placed in records(rig, PlacedReading)]
    assert min(times_s) < woke_s - 2 < woke_s + 2 < max(times_s)
    assert len(times_s) == len(set(times_s))  # the ten that waited would share one time


def test_no_reading_is_credited_without_a_good_position(rig):
    rig.survey()
    rig.copter.params["SIM_GPS_DISABLE"] = 1
    rig.run(1)
    lost_s = rig.copter.now_s
    rig.run(4)
    assert max(placed.time_s for placed in records(rig, PlacedReading)) <= lost_s


@pytest.mark.parametrize(("rtl_altitude_cm", "mapped"), [(1000, True), (2000, False)])
def test_the_way_home_is_mapped_only_at_the_surveys_height(make_rig, rtl_altitude_cm, mapped):
    rig = make_rig(field=STRIP, planner=PLAIN, params={"RTL_ALT": rtl_altitude_cm})
    rig.survey()
    rig.until(lambda: rig.here[0] > 150, 60, "distance from home")
    rig.select(RTL)
    rig.run(8)
    under_way_s = rig.copter.now_s
    rig.await_landing()
    cells = {(c.row, c.col) for c in records(rig, PlacedReading) if c.time_s > under_way_s}
    assert (len(cells) > 10) if mapped else (len(cells) == 1)  # it lands through that height


def test_a_takeover_and_return_within_one_backlog_still_counts(rig):
    rig.survey()
    rig.block("POSITION_TARGET_LOCAL_NED")  # whose report of a hover would give it away too
    rig.hung = True
    rig.select(LOITER)
    rig.select(GUIDED)
    rig.hung = False
    woke_s = rig.now_s
    rig.run(5)
    assert rig.commands(woke_s) == []


def test_rtl_is_asked_for_only_in_answer_to_a_heartbeat(make_rig):
    rig = make_rig(field=STRIP, planner=PLAIN)
    rig.survey()
    # The pilot's takeover goes unheard, since every heartbeat is lost for a while.
    rig.block("HEARTBEAT")
    rig.select(LOITER)
    rig.companion.stop()
    rig.run(2)
    assert rig.copter.mode == LOITER


def test_low_voltage_sends_it_home(rig):
    rig.survey()
    rig.copter.params["SIM_BATT_VOLTAGE"] = 9.9
    rig.hear("going home: battery voltage low", 5)
    rig.await_rtl(5)


def test_the_deadline_holds_even_if_the_planner_is_never_asked(make_rig):
    rig = make_rig(safety={"hold_s": 120}, flight={"budget_s": 110})
    rig.survey()
    rig.world.detector.fault = b""
    rig.await_landing()
    assert rig.said("going home: time is up")
    assert rig.flight_s <= 110


def test_a_disk_that_stays_full_sends_it_home(rig, monkeypatch):
    rig.survey()
    monkeypatch.setattr(type(rig.companion.session), "disk_problem", "No space left on device")
    rig.hear("going home: cannot write journal", 35)
    rig.await_rtl(30)
    assert not rig.copter.failsafes


@pytest.mark.parametrize("watched", [True, False])
def test_stuck_with_no_clear_line_it_still_comes_home(make_rig, watched):
    safety = {"require_companion_failsafe": watched}
    rig = make_rig(params={"FS_GCS_ENABLE": int(watched)}, safety=safety, planner=PLAIN)
    rig.survey()
    rig.reach_the_far_arm()
    rig.copter.go_to = lambda *_: None
    rig.companion.stop()
    rig.await_rtl(40)
    assert rig.said("BNM stopped: target refused")
    assert rig.said("no failsafe acted") != watched
    rig.await_landing()
    rig.assert_home()


@pytest.mark.parametrize("fault", ["cut", "delay_s"])
def test_at_the_reserve_only_a_link_that_stays_late_gets_a_straight_rtl(make_rig, fault):
    safety = {"require_companion_failsafe": False}
    rig = make_rig(params={"FS_GCS_ENABLE": 0}, safety=safety, planner=PLAIN)
    rig.survey()
    rig.reach_the_far_arm()
    setattr(rig.world.downlink, fault, 2.5)
    rig.until(lambda: rig.state is State.LINK_LOST, 5, "lost link")
    rig.copter.body.consumed_mah = 0.7 * rig.copter.params["BATT_CAPACITY"]
    rig.run(10)
    rig.world.downlink.cut = False
    rig.await_landing()
    rig.assert_home()
    assert rig.said("no failsafe acted") == (fault == "delay_s")
    assert FIELD.contains(rig.path()) == (fault == "cut")


def test_once_it_has_turned_for_home_a_link_fault_does_not_turn_it_back(make_rig):
    rig = make_rig(planner=PLAIN)
    rig.survey()
    rig.reach_the_far_arm()
    rig.world.detector.fault = b""
    rig.hear("going home", 15)
    rig.world.detector.fault = None
    rig.world.downlink.cut = True
    rig.run(2)
    rig.world.downlink.cut = False
    rig.await_rtl(40)
    assert not rig.said("resuming")
    rig.await_landing()
    assert FIELD.contains(rig.path())


def test_a_mode_change_during_the_launch_ends_it_for_good(rig):
    rig.start(arm=True)
    rig.until(lambda: rig.copter.armed, 30, "arming")
    rig.select(LOITER)
    taken_s = rig.now_s
    rig.run(60)
    assert rig.commands(taken_s) == []
    assert not rig.copter.armed


def test_a_refused_launch_gives_up_with_the_autopilots_reason(rig):
    rig.start(arm=True)
    rig.hear("failsafe test passed")
    rig.copter.failsafes.add("stuck")
    with pytest.raises(BnmError, match=r"could not take off: arm refused \(Arm: not ready\)"):
        rig.run(90)


def test_engaged_at_speed_it_lets_the_autopilot_stop_before_it_steers(rig):
    rig.start()
    rig.hear("BNM ready")
    rig.take_off()
    rig.copter.body.velocity = 6j
    rig.select(GUIDED)
    rig.until(lambda: rig.commands(), 10, "command")
    assert rig.truth.speed_m_s < 1


def test_with_large_cells_it_turns_at_their_centres(make_rig):
    rig = make_rig(field=shapely.box(-20, -20, 180, 100), field_keys={"cell_m": 40}, planner=PLAIN)
    rig.survey()
    rig.until(lambda: rig.copter.mode == RTL, 200, "RTL")
    off_lines_m = [
        min(abs(math.remainder(metres, 40)) for metres in point.coords[0])
        for point in rig.path([GUIDED]).geoms
    ]
    assert max(off_lines_m) < 5


def test_a_brief_link_drop_in_a_long_pass_is_resumed(make_rig):
    rig = make_rig(field=STRIP, planner=PLAIN)
    rig.survey()
    rig.until(lambda: rig.here[0] > 60, 40, "long pass")
    rig.world.downlink.cut = True
    rig.run(2)
    rig.world.downlink.cut = False
    rig.run(25)
    assert rig.said("resuming")
    assert rig.state is State.SURVEYING


def select_guided_with_the_sensor_dead(rig):
    rig.start()
    rig.hear("BNM ready")
    rig.take_off()
    rig.world.detector.fault = b""
    rig.run(4)
    rig.select(GUIDED)


def test_guided_selected_while_not_ready_is_pointed_out_and_cannot_drain_the_battery(make_rig):
    rig = make_rig(params={"BATT_CAPACITY": 1500})
    select_guided_with_the_sensor_dead(rig)
    rig.run(1)
    rig.world.detector.fault = None
    rig.hear("select GUIDED anew", 3)
    rig.await_landing()
    assert rig.commands() == []
    assert rig.ground.battery_percent >= 25


def test_left_in_guided_far_downwind_it_is_still_home_with_its_reserve(make_rig):
    wind = {"SIM_WIND_SPD": 7.5, "SIM_WIND_DIR": 270}
    rig = make_rig(field=STRIP, params={"BATT_CAPACITY": 4000, **wind})
    select_guided_with_the_sensor_dead(rig)
    rig.fly_to((280, 10), 15)
    rig.until(lambda: rig.here[0] > 275, 60, "far end")
    rig.select(LOITER)
    rig.select(GUIDED)
    rig.await_landing(600)
    rig.assert_home()
    assert rig.commands() == []
    assert rig.ground.battery_percent >= 25


@pytest.mark.parametrize(("pulse_us", "mode"), [(1900, RTL), (1100, GUIDED)])
def test_after_a_restart_in_guided_the_rc_switch_says_whose_flight_it_is(make_rig, pulse_us, mode):
    rig = make_rig(params={"FS_GCS_TIMEOUT": 10}, safety={"rc_channel": 9})
    rig.ground.rc_us[8] = 1900
    rig.survey()
    rig.ground.rc_us[8] = pulse_us
    rig.run(1)
    rig.crash()
    rig.start()
    rig.run(15)
    assert rig.copter.mode == mode


@pytest.mark.parametrize("component", [154, 191], ids=["gimbal", "program"])
def test_a_heartbeat_that_would_mask_the_failsafe_is_reported(make_rig, component):
    rig = make_rig(params={"SYSID_MYGCS": 1})
    gimbal = Codec(1, component)

    def beat():
        gimbal.mav.heartbeat_send(mavlink.MAV_TYPE_GIMBAL, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        rig.world.link.write(b"".join(gimbal.take()))

    rig.start()
    rig.until(lambda: rig.said("a heartbeat masks the Pi's"), 15, "warning", beat)


def test_our_own_heartbeat_sent_back_by_a_router_masks_nothing(make_rig):
    rig = make_rig(params={"SYSID_MYGCS": 1})

    def send_back():
        for at_s, message in rig.world.sent[-20:]:
            if at_s == rig.now_s and message.get_type() == "HEARTBEAT":
                rig.world.link.write(message.get_msgbuf())

    rig.each_step = send_back
    rig.survey()
    assert not rig.said("masks")


@pytest.mark.parametrize("takeover", ["target", further("velocity"), further("switch")])
def test_the_pilots_own_hover_is_left_alone_at_the_reserve_but_not_until_empty(make_rig, takeover):
    rig = make_rig(params={"BATT_CAPACITY": 4500}, safety={"rc_channel": 9})
    rig.ground.rc_us[8] = 1900
    rig.survey()
    if takeover == "switch":
        rig.ground.rc_us[8] = 1100
    else:
        rig.fly_to((5, 20), 10) if takeover == "target" else rig.fly_at(0, 1)
    rig.until(lambda: rig.ground.battery_percent <= 25, 500, "reserve")
    assert rig.copter.mode == GUIDED
    rig.await_landing()
    assert rig.said("left hovering on a low battery")
    assert rig.ground.battery_percent >= 12


def test_a_new_order_from_the_pilot_calls_the_last_resort_off(make_rig):
    safety = {"require_companion_failsafe": False}
    rig = make_rig(params={"BATT_CAPACITY": 1500, "FS_GCS_ENABLE": 0}, safety=safety)
    rig.survey()
    rig.fly_to((5, 20), 10)
    rig.hear("left hovering", 200)
    ordered_s = rig.now_s
    rig.fly_to((5, 70), 10)
    rig.run(20)
    assert (rig.copter.mode, rig.commands(ordered_s)) == (GUIDED, [])


def test_a_headwind_that_stops_the_copter_is_not_taken_for_a_pause(make_rig):
    rig = make_rig(field=STRIP, planner=PLAIN)
    rig.survey()
    rig.until(lambda: rig.here[0] > 60, 40, "long pass")
    rig.copter.params |= {"SIM_WIND_SPD": 10.3, "SIM_WIND_DIR": 90}
    rig.hear("going home", 30)
    assert not rig.said("paused")


def test_a_way_home_upwind_is_flown_faster_once_it_has_run_late(make_rig):
    bend = shapely.box(-10, -10, 20, 70) | shapely.box(-10, 40, 220, 70)
    params = {"SIM_WIND_SPD": 8, "SIM_WIND_DIR": 270, "BATT_CAPACITY": 20_000}
    rig = make_rig(field=bend, params=params, planner=PLAIN, flight={"budget_s": 900})
    rig.survey()
    rig.until(lambda: rig.here[0] > 200, 300, "far end")
    rig.companion.stop()
    rig.until(lambda: rig.here[0] < 150, 60, "headway")
    in_good_time_m_s = rig.truth.speed_m_s
    rig.copter.body.consumed_mah = 14_500  # all but the reserve
    rig.run(10)
    assert rig.ground.mode == GUIDED
    assert rig.truth.speed_m_s > in_good_time_m_s + 0.1
    assert abs(rig.copter.body.tilt) / MAX_TILT_M_S2 == pytest.approx(0.98, abs=0.015)


def test_a_failsafe_that_is_on_already_proves_nothing(rig):
    rig.ground.sticks = "off"
    rig.start()
    rig.hear("a failsafe is on already", 20)
    rig.ground.sticks = "receiver"
    rig.hear("BNM ready", 15)
    assert rig.said("testing the failsafe")


def test_a_journal_is_begun_without_the_loop_touching_the_disk(rig, monkeypatch):
    threads, release = set(), threading.Event()

    def slowly(call):
        def note_thread(*words, **options):
            threads.add(threading.current_thread())
            assert release.wait(10)
            return call(*words, **options)

        return note_thread

    monkeypatch.setattr(Path, "glob", slowly(Path.glob))
    monkeypatch.setattr(os, "fsync", slowly(os.fsync))
    rig.start(worker=ThreadPoolExecutor(1))
    rig.run(10)
    rig.take_off()
    rig.select(GUIDED)  # while the disk is still busy
    release.set()
    while rig.state is None:
        rig.step()
    rig.run(15)
    assert threads
    assert threading.current_thread() not in threads
    assert rig.copter.mode == GUIDED  # it was not taken for a restart in the air


def test_a_pilot_waiting_in_guided_is_told_again_why_nothing_happens(rig):
    rig.survey()
    rig.select(LOITER)
    rig.world.detector.fault = b""
    rig.hear("not ready: no sensor readings")
    since = len(rig.ground.texts)
    rig.select(GUIDED)
    rig.run(45)
    assert rig.ground.texts[since:].count("BNM not ready: no sensor readings") == 2


def test_guided_selected_a_moment_before_ready_starts_nothing(rig):
    rig.start()
    rig.hear("BNM ready")
    rig.take_off()
    rig.hung = True
    rig.select(GUIDED)
    rig.companion.session._supervisor._state = State.WAITING  # ready again in the same tick
    rig.hung = False
    rig.run(5)
    assert (rig.state, rig.commands()) == (State.READY, [])


def test_default_failsafe_options_get_advice_but_may_fly(make_rig):
    rig = make_rig(params={"FS_OPTIONS": 16})
    rig.survey()
    advice = "BNM advice: a Pi fault turns LAND or AUTO into RTL"
    assert rig.ground.texts.count(advice) == 2  # when ready, and on arming
    assert rig.ground.texts.count("BNM set FS_OPTIONS to 26") == 2


def test_a_lost_order_to_descend_is_repeated(rig):
    rig.start()
    rig.hear("BNM ready")
    rig.take_off(25)
    rig.engage()
    setpoints = rig.companion.session._supervisor._dispatcher.guidance.setpoints
    rig.until(lambda: setpoints.target and setpoints.altitude_m == 10, 30, "descent")
    rig.world.uplink.cut = True
    rig.run(0.3)
    rig.world.uplink.cut = False
    rig.until(lambda: rig.truth.altitude_m < 11, 25, "survey height")
    assert not rig.said("going home")


def test_restarted_in_the_air_it_does_not_take_sag_for_a_used_battery(rig):
    rig.start()
    rig.hear("BNM ready")
    rig.take_off()
    rig.copter.params["SIM_BATT_VOLTAGE"] = 11.7
    rig.crash()
    rig.start()
    rig.run(8)
    rig.engage()


@pytest.mark.parametrize(("age_s", "alive"), [(1.5, True), (8, True), (30, False)])
def test_a_slow_detector_is_alive_unless_its_readings_are_too_old_to_place(rig, age_s, alive):
    rig.start()
    rig.hear("BNM ready")
    beat = Every(1.5)
    rig.world.sensor.other.poll = lambda: [Sample(False, age_s)] * beat(rig.now_s)
    rig.run(12)
    assert rig.said("no sensor readings") != alive


@pytest.mark.parametrize("all_else_too", [False, True])
def test_positions_that_stop_blind_it_before_the_heartbeat_is_missed(rig, all_else_too):
    rig.survey()
    rig.block("GLOBAL_POSITION_INT")
    rig.world.downlink.cut = all_else_too
    rig.run(1.5)
    assert rig.state is State.LINK_LOST


def test_a_pause_in_the_climb_is_a_takeover(rig):
    rig.start(arm=True)
    rig.until(lambda: rig.truth.altitude_m > 2, 40, "lift-off")
    rig.pause()
    rig.hear("paused: something stopped the copter", 15)
    rig.run(30)
    assert rig.copter.mode == GUIDED


def test_a_refused_rtl_is_left_to_the_failsafe(rig):
    rig.survey()
    carry = rig.world.uplink.carry
    rig.world.uplink.carry = lambda now_s, frames: carry(
        now_s, [f for f in frames if message_id(f) != mavlink.MAVLINK_MSG_ID_COMMAND_LONG]
    )
    rig.companion.stop()
    rig.hear("stopped: RTL refused", 15)
    assert rig.copter.mode == GUIDED
    given_up_s = rig.now_s
    rig.await_rtl(7)
    assert "GCS Failsafe" in rig.copter.failsafes
    assert rig.sent("HEARTBEAT", given_up_s) == rig.commands(given_up_s) == []
    rig.await_landing()
    rig.assert_home()


def test_with_no_position_for_good_it_lets_go_before_the_autopilot_has(rig, monkeypatch):
    monkeypatch.setattr("bounomodes_sim.sitl.builtin.instruments.EKF_COAST_S", 1000)
    rig.survey()
    rig.copter.params["SIM_GPS_DISABLE"] = 1
    rig.hear("stopped: no position", 13)
    let_go_s = rig.now_s
    rig.run(3)
    assert rig.copter.mode == GUIDED
    assert rig.sent("HEARTBEAT", let_go_s) == rig.commands(let_go_s) == []


def test_told_to_stop_with_the_link_lost_it_ends_and_leaves_the_failsafe_to_it(rig):
    rig.survey()
    session = rig.companion.session
    rig.world.downlink.cut = True
    rig.run(2)
    rig.companion.stop()
    rig.run(0.2)
    assert (session.snapshot.state, rig.companion) == (State.FINISHED, None)
    rig.await_rtl(8)
