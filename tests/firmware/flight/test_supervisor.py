"""Cases that need a hand inside the process, or timing finer than the scenarios have."""

import math
import time

import numpy as np
import pytest
import shapely

from bounomodes.errors import BnmError
from bounomodes.flight import events as ev
from bounomodes.flight.states import STEERING, TRANSITIONS, Cue, State
from bounomodes.journal.flights import read_flights
from bounomodes.journal.records import Credit, Track
from bounomodes.link.clock import Every
from bounomodes.link.codec import Codec, mavlink
from bounomodes.sensors import Sample
from bounomodes_sim.flight.builtin.copter import GUIDED, LOITER, RTL
from hil_tests.flightline import FIELD, FRAME

STRIP = shapely.box(-10, -10, 290, 30)
PLAIN = {"name": "boustrophedon"}


def records(table, kind):
    table.close()
    return [r for f in read_flights(table.out) for r in f.records if isinstance(r, kind)]


def test_every_state_that_commands_yields_to_the_pilot_and_only_the_pilot_gives_it_back():
    commanding = STEERING | {State.ARMING, State.TAKING_OFF, State.HANDING_OVER, State.BLIND}
    for state, row in TRANSITIONS.items():
        if state in commanding:
            assert row[Cue.TAKEOVER] is State.WAITING
            assert row[Cue.ALARM] not in commanding
        else:
            assert {cue for cue in row if row[cue] in commanding} <= {Cue.ENGAGED, Cue.LAUNCH}


def raising(_):
    raise RuntimeError("broken")


@pytest.mark.parametrize("broken", [raising, lambda _: np.full(4, np.nan)], ids=["raises", "nan"])
def test_a_failing_policy_leaves_the_sweep_to_finish(table, broken):
    broken.sha256 = "broken"
    table.survey(policy=broken)
    table.await_landing()
    table.assert_home()
    assert table.said("policy failed: sweeping only")
    assert 160 < table.flight_s <= 200
    assert "inspect" not in {track.phase for track in records(table, Track)}


def test_the_wall_clock_may_jump_both_ways(table, monkeypatch):
    table.survey()
    for unix_s in (4e9, 0.0):
        monkeypatch.setattr(time, "time", lambda unix_s=unix_s: unix_s)
        table.run(10)
    assert table.state is State.SURVEYING


def test_sensor_latency_is_taken_off_a_readings_place(make_table):
    table = make_table(field=STRIP, planner=PLAIN, sensor={"latency_s": 1.0})
    lines, read_now = [b"0\n"] * 10, table.world.detector.line

    def late(lat, lon):
        lines.append(read_now(lat, lon))
        return lines.pop(0)

    table.world.detector.line = late
    table.survey()
    table.run(100)
    credits = records(table, Credit)
    frame = read_flights(table.out)[0].survey.grid.frame()
    truth = [read_now(*frame.to_lat_lon((c.east_m, c.north_m))) == b"1\n" for c in credits]
    assert sum(truth) > 50
    assert sum(c.anomalous != seen for c, seen in zip(credits, truth, strict=True)) <= 3


def test_readings_that_waited_through_a_pause_of_ours_are_not_placed(make_table):
    table = make_table(field=STRIP, planner=PLAIN)
    table.survey()
    table.hung = True
    table.run(3)
    table.hung = False
    table.run(3)
    times_s = [credit.time_s for credit in records(table, Credit)]
    assert len(times_s) == len(set(times_s))


def test_no_reading_is_credited_without_a_good_position(table):
    table.survey()
    table.copter.params["SIM_GPS_DISABLE"] = 1
    table.run(1)
    lost_s = table.copter.now_s
    table.run(4)
    assert max(credit.time_s for credit in records(table, Credit)) <= lost_s


@pytest.mark.parametrize(("rtl_altitude_cm", "mapped"), [(1000, True), (2000, False)])
def test_the_way_home_is_mapped_only_at_the_surveys_height(make_table, rtl_altitude_cm, mapped):
    table = make_table(field=STRIP, planner=PLAIN, params={"RTL_ALT": rtl_altitude_cm})
    table.survey()
    table.until(lambda: table.here[0] > 150, 60, "distance from home")
    table.select(RTL)
    table.run(8)
    under_way_s = table.copter.now_s
    table.await_landing()
    cells = {(c.row, c.col) for c in records(table, Credit) if c.time_s > under_way_s}
    assert (len(cells) > 10) if mapped else (len(cells) == 1)  # it lands through that height


def test_a_takeover_and_return_within_one_backlog_still_counts(table):
    table.survey()
    table.hung = True
    table.select(LOITER)
    table.select(GUIDED)
    table.hung = False
    woke_s = table.now_s
    table.run(5)
    assert table.commands(woke_s) == []


def test_rtl_is_asked_for_only_in_answer_to_a_heartbeat(make_table):
    table = make_table(field=STRIP, planner=PLAIN)
    table.survey()
    # The pilot's takeover goes unheard, since every heartbeat is lost for a while.
    carry = table.world.downlink.carry
    table.world.downlink.carry = lambda now_s, frames: carry(
        now_s, [frame for frame in frames if frame[7:10] != bytes(3)]
    )
    table.select(LOITER)
    table.companion.stop()
    table.run(2)
    assert table.copter.mode == LOITER


def test_low_voltage_sends_it_home(table):
    table.survey()
    table.copter.params["SIM_BATT_VOLTAGE"] = 9.9
    table.hear("going home: battery voltage low", 5)


def test_the_deadline_holds_even_if_the_planner_is_never_asked(make_table):
    table = make_table(safety={"hold_s": 120}, flight={"budget_s": 110})
    table.survey()
    table.world.detector.fault = b""
    table.await_landing()
    assert table.said("going home: time is up")
    assert table.flight_s <= 110


def test_a_disk_that_stays_full_sends_it_home(table, monkeypatch):
    table.survey()
    monkeypatch.setattr(type(table.companion.session), "disk_problem", "No space left on device")
    table.hear("going home: cannot write journal", 35)


@pytest.mark.parametrize("watched", [True, False])
def test_stuck_with_no_clear_line_it_still_comes_home(make_table, watched):
    safety = {"require_companion_failsafe": watched}
    table = make_table(params={"FS_GCS_ENABLE": int(watched)}, safety=safety, planner=PLAIN)
    table.survey()
    table.reach_the_far_arm()
    table.ground.command(mavlink.MAV_CMD_DO_PAUSE_CONTINUE, 0)
    table.await_rtl(40)
    assert table.said("BNM stopped: no progress") == watched
    table.await_landing()
    table.assert_home()


def test_once_it_has_turned_for_home_a_link_fault_does_not_turn_it_back(make_table):
    table = make_table(planner=PLAIN)
    table.survey()
    table.reach_the_far_arm()
    table.world.detector.fault = b""
    table.hear("going home", 15)
    table.world.detector.fault = None
    table.world.downlink.cut = True
    table.run(2)
    table.world.downlink.cut = False
    table.await_rtl(40)
    assert not table.said("resuming")
    table.await_landing()
    assert FIELD.contains(table.path())


def test_a_mode_change_during_the_launch_ends_it_for_good(table):
    table.start(arm=True)
    table.until(lambda: table.copter.armed, 30, "arming")
    table.select(LOITER)
    taken_s = table.now_s
    table.run(60)
    assert table.commands(taken_s) == []
    assert not table.copter.armed


def test_a_refused_launch_gives_up_with_the_autopilots_reason(table):
    table.copter.failsafes.add("stuck")
    table.start(arm=True)
    with pytest.raises(BnmError, match=r"could not take off: arm refused \(Arm: not ready\)"):
        table.run(90)


def test_engaged_at_speed_it_lets_the_autopilot_stop_before_it_steers(table):
    table.start()
    table.hear("BNM ready")
    table.take_off()
    table.copter.body.velocity = 6j
    table.select(GUIDED)
    table.until(lambda: table.commands(), 10, "command")
    assert table.truth.speed_m_s < 1


def test_with_large_cells_it_turns_at_their_centres(make_table):
    table = make_table(
        field=shapely.box(-20, -20, 180, 100), field_keys={"cell_m": 40}, planner=PLAIN
    )
    table.survey()
    table.until(lambda: table.copter.mode == RTL, 200, "RTL")
    off_lines_m = [
        min(abs(math.remainder(metres, 40)) for metres in point.coords[0])
        for point in table.path([GUIDED]).geoms
    ]
    assert max(off_lines_m) < 5


def test_a_brief_link_drop_in_a_long_pass_is_resumed(make_table):
    table = make_table(field=STRIP, planner=PLAIN)
    table.survey()
    table.until(lambda: table.here[0] > 60, 40, "long pass")
    table.world.downlink.cut = True
    table.run(2)
    table.world.downlink.cut = False
    table.run(25)
    assert table.said("resuming")
    assert table.state is State.SURVEYING


def select_guided_with_the_sensor_dead(table):
    table.start()
    table.hear("BNM ready")
    table.take_off()
    table.world.detector.fault = b""
    table.run(4)
    table.select(GUIDED)


def test_guided_selected_while_not_ready_is_pointed_out_and_cannot_drain_the_battery(make_table):
    table = make_table(params={"BATT_CAPACITY": 1500})
    select_guided_with_the_sensor_dead(table)
    table.run(1)
    table.world.detector.fault = None
    table.hear("select GUIDED anew", 3)
    table.await_landing()
    assert table.commands() == []
    assert table.ground.battery_percent >= 25


def test_left_in_guided_far_downwind_it_is_still_home_with_its_reserve(make_table):
    wind = {"SIM_WIND_SPD": 7.5, "SIM_WIND_DIR": 270}
    table = make_table(field=STRIP, params={"BATT_CAPACITY": 4000, **wind})
    select_guided_with_the_sensor_dead(table)
    table.fly_to((280, 10), 15)
    table.until(lambda: table.here[0] > 275, 60, "far end")
    table.select(LOITER)
    table.select(GUIDED)
    table.await_landing(600)
    table.assert_home()
    assert table.commands() == []
    assert table.ground.battery_percent >= 25


@pytest.mark.parametrize(("pulse_us", "mode"), [(1900, RTL), (1100, GUIDED)])
def test_after_a_restart_in_guided_the_rc_switch_says_whose_flight_it_is(
    make_table, pulse_us, mode
):
    table = make_table(params={"FS_GCS_TIMEOUT": 10}, safety={"rc_channel": 9})
    table.ground.rc_us[8] = 1900
    table.survey()
    table.ground.rc_us[8] = pulse_us
    table.run(1)
    table.crash()
    table.start()
    table.run(15)
    assert table.copter.mode == mode


@pytest.mark.parametrize("component", [154, 191], ids=["gimbal", "program"])
def test_a_heartbeat_that_would_mask_the_failsafe_is_reported(table, component):
    gimbal = Codec(1, component)

    def beat():
        gimbal.mav.heartbeat_send(mavlink.MAV_TYPE_GIMBAL, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        table.world.link.write(b"".join(gimbal.take()))

    table.start()
    table.until(lambda: table.said("a heartbeat masks the Pi's"), 15, "warning", beat)


def test_our_own_heartbeat_sent_back_by_a_router_masks_nothing(table):
    def send_back():
        for at_s, message in table.world.sent[-20:]:
            if at_s == table.now_s and message.get_type() == "HEARTBEAT":
                table.world.link.write(message.get_msgbuf())

    table.each_step = send_back
    table.survey()
    assert not table.said("masks")


def test_the_pilots_own_target_is_left_alone_even_at_the_reserve(make_table):
    table = make_table(params={"BATT_CAPACITY": 1500})
    table.survey()
    table.fly_to((10, 60), 10)
    table.until(lambda: table.ground.battery_percent < 20, 200, "low battery")
    assert table.copter.mode == GUIDED


def test_a_pilot_waiting_in_guided_is_told_again_why_nothing_happens(table):
    table.survey()
    table.select(LOITER)
    table.world.detector.fault = b""
    table.hear("not ready: no sensor readings")
    since = len(table.ground.texts)
    table.select(GUIDED)
    table.run(45)
    assert table.ground.texts[since:].count("BNM not ready: no sensor readings") == 2


def test_guided_selected_a_moment_before_ready_starts_nothing(table):
    table.start()
    table.hear("BNM ready")
    table.take_off()
    table.hung = True
    table.select(GUIDED)
    table.companion.session.supervisor.state = State.WAITING  # ready again in the same tick
    table.hung = False
    table.run(5)
    assert (table.state, table.commands()) == (State.READY, [])


def test_default_failsafe_options_get_advice_but_may_fly(make_table):
    table = make_table(params={"FS_OPTIONS": 16})
    table.survey()
    assert sum("set FS_OPTIONS to 26" in text for text in table.ground.texts) == 1


def test_a_lost_order_to_descend_is_repeated(table):
    table.start()
    table.hear("BNM ready")
    table.take_off(25)
    table.engage()
    helm = table.companion.session.supervisor._sortie.helm
    table.until(lambda: helm.target and helm.altitude_m == 10, 30, "descent")
    table.world.uplink.cut = True
    table.run(0.3)
    table.world.uplink.cut = False
    table.until(lambda: table.truth.altitude_m < 11, 25, "survey height")
    assert not table.said("going home")


def test_restarted_in_the_air_it_does_not_take_sag_for_a_used_battery(table):
    table.start()
    table.hear("BNM ready")
    table.take_off()
    table.copter.params["SIM_BATT_VOLTAGE"] = 11.7
    table.crash()
    table.start()
    table.run(8)
    table.engage()


@pytest.mark.parametrize(("age_s", "alive"), [(1.5, True), (30, False)])
def test_a_slow_detector_is_alive_unless_its_readings_are_too_old_to_place(table, age_s, alive):
    table.start()
    table.hear("BNM ready")
    beat = Every(1.5)
    table.world.sensor.other.poll = lambda: [Sample(False, age_s)] * beat(table.now_s)
    table.run(12)
    assert table.said("no sensor readings") != alive


def test_positions_that_stop_blind_it_before_the_heartbeat_is_missed(table):
    table.survey()
    table.world.downlink.cut = True
    table.run(1.5)
    assert table.state is State.BLIND


def test_a_home_moved_in_flight_ends_the_survey(table):
    table.survey()
    table.companion.session.feed([ev.Home(*FRAME.to_lat_lon((100, 70)))])
    table.hear("going home: home was moved", 2)
    table.await_rtl(10)


def test_a_stalled_climb_is_given_up(table):
    table.start(arm=True)
    table.until(lambda: table.truth.altitude_m > 2, 40, "lift-off")
    table.copter.params["WPNAV_SPEED_UP"] = 0
    table.hear("going home: climb stalled", 25)
    table.await_rtl(2)


def test_a_refused_rtl_is_left_to_the_failsafe(table):
    table.survey()
    table.copter.set_mode = lambda _: False
    table.companion.stop()
    table.hear("stopped: RTL refused", 15)


def test_with_no_position_for_good_it_lets_go_before_the_autopilot_has(table, monkeypatch):
    monkeypatch.setattr("bounomodes_sim.flight.builtin.copter.EKF_COAST_S", 1000)
    table.survey()
    table.copter.params["SIM_GPS_DISABLE"] = 1
    table.hear("stopped: no position", 13)
