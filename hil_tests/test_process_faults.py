"""The controller is stopped, killed, hung or short of disk; and the survey carries on."""

import socket
from contextlib import suppress

import pytest

from bounomodes.messages.records import Milestone, PlacedReading, Verdict
from bounomodes_sim.sitl.builtin.copter import GUIDED, LOITER, RTL
from tests.support.scenario_driver import FIELD


def test_sigterm_steers_home_before_it_exits(rig):
    rig.survey_to_the_far_arm()
    rig.controller.signal("TERM")
    rig.hear("going home: shutting down", 3)
    assert rig.await_exit(90) == 0
    assert rig.ground.mode == RTL
    rig.await_landing()
    rig.assert_home()
    assert FIELD.contains(rig.path())
    assert rig.flights()[0].complete


@pytest.mark.parametrize("under_nohup", [False, True])
def test_a_dropped_login_sends_it_home_unless_it_runs_under_nohup(rig, under_nohup):
    rig.host.launcher = "nohup" if under_nohup else "env --default-signal=HUP"
    rig.survey()
    rig.controller.signal("HUP")
    rig.run(6)
    assert rig.said("going home: shutting down") != under_nohup
    assert rig.ground.mode == (GUIDED if under_nohup else RTL)


def test_sigkill_loses_under_a_second_and_the_failsafe_brings_it_home(rig):
    rig.survey()
    speedup, rig.world.speedup = rig.world.speedup, 1  # the journal is synced by real time
    rig.run(3)
    killed_s = rig.ground.now_s
    rig.controller.signal("KILL")
    rig.world.speedup = speedup
    rig.await_rtl(8)
    rig.await_landing()
    rig.assert_home()
    assert not rig.flights()[0].complete
    assert max(placed.time_s for placed in rig.records(PlacedReading)) > killed_s - 1


def test_a_quick_restart_does_not_mask_the_failsafe_and_the_pilot_can_resume(make_rig):
    rig = make_rig(params={"FS_GCS_TIMEOUT": 10})
    rig.write_mission(flight={"budget_s": 240})
    rig.survey()
    rig.run(15)
    rig.controller.signal("KILL")
    killed_s, since = rig.now_s, len(rig.ground.texts)
    rig.start(pause=True)
    rig.hear("BNM stopped: restarted", 10)
    assert rig.ground.mode == GUIDED
    rig.await_rtl(15)
    assert rig.commands(killed_s + 0.5) == []

    rig.run(3)
    assert not rig.said("BNM ready", since)
    rig.select(LOITER)
    rig.hear("BNM ready", 10, since)
    rig.engage()
    rig.finish()
    assert rig.flight_s <= 240
    assert len({m.time_s for m in rig.records(Milestone) if m.name == "takeoff"}) == 1


def test_a_hang_stops_both_the_heartbeat_and_the_watchdog(make_rig, tmp_path):
    rig = make_rig(local=True)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0bnm-{tmp_path.name}-{id(rig)}")
        systemd.setblocking(False)
        heard = []

        def listen():
            with suppress(BlockingIOError):
                while True:
                    heard.append(systemd.recv(1000))

        rig.each_step = listen
        name = systemd.getsockname()[1:].decode()
        rig.start(environment=[f"NOTIFY_SOCKET=@{name}", "WATCHDOG_USEC=1000000"])
        rig.hear("BNM ready", 90)
        rig.take_off()
        rig.engage()
        rig.cruise()
        assert {b"READY=1", b"WATCHDOG=1", b"STATUS=BNM surveying"} <= set(heard)

        rig.controller.signal("STOP")
        rig.run(0.5)
        heard.clear()
        hung_s = rig.now_s
        rig.await_rtl(8)
        assert heard == []
        rig.controller.signal("CONT")
        rig.run(10)
        assert rig.commands(hung_s) == []


def test_a_disk_that_fills_for_a_while_loses_no_reading(rig):
    rig.survey()
    rig.world.speedup = min(rig.world.speedup, 10)  # the disk is tried by real time
    rig.host.run(f"prlimit --pid {rig.controller.pid} --fsize=1000:")
    rig.hear("journal held in memory", 20)
    rig.host.run(f"prlimit --pid {rig.controller.pid} --fsize=unlimited:")
    rig.run(15)
    rig.controller.signal("TERM")
    assert rig.await_exit(90) == 0
    assert rig.flights()[0].damaged_lines == 0
    status, output = rig.bnm("replay", "run")
    assert status == 0, output


def test_a_disk_that_cannot_be_written_grounds_it(rig):
    rig.start(arm=True, out="mission.toml/run")
    rig.hear("not ready: cannot write the journal", 60)
    assert rig.commands() == []


def test_after_a_battery_swap_it_carries_on_and_a_changed_grid_is_refused(rig):
    for _ in range(2):
        since = len(rig.ground.texts)
        rig.start(out=None)
        rig.hear("BNM ready", 120, since)
        rig.take_off()
        rig.engage()
        rig.finish()
        rig.world.power_cycle()
    first, second = (
        {(r.row, r.col) for r in flight.records if isinstance(r, PlacedReading)}
        for flight in rig.flights("runs/survey-001")
    )
    assert len(second - first) > 0.6 * len(second)
    verdicts = [r for r in rig.flights("runs/survey-001")[1].records if isinstance(r, Verdict)]
    assert len({(v.row, v.col) for v in verdicts} & first) < 0.1 * len(first)

    rig.write_mission(field={"cell_m": 4})
    rig.start(out="runs/survey-001")
    assert rig.await_exit(120) == 2
    assert "was flown with another field" in rig.controller.lines[-1]


def test_as_a_service_it_is_ready_for_the_next_flight_with_no_alarm(make_rig):
    rig = make_rig(params={"BATT_CAPACITY": 20_000})
    rig.write_mission(flight={"budget_s": 110})
    rig.start(out=None, environment=["NOTIFY_SOCKET=@nobody"])
    rig.hear("BNM ready", 90)
    tested = len(rig.ground.texts)
    for _ in range(2):
        since = len(rig.ground.texts)
        rig.take_off()
        rig.engage()
        rig.hear("BNM landed", 200, since)
        rig.hear("BNM ready", 600, len(rig.ground.texts))  # a journal is opened in real time
        rig.run(10)
        rig.assert_home()
    assert rig.controller.running
    for alarm in ("GCS Failsafe", "GCS failsafe", "check the sensor", "testing the failsafe"):
        assert not rig.said(alarm, tested)
    rig.controller.signal("TERM")
    assert rig.await_exit() == 0
    assert [flight.complete for flight in rig.flights("runs/survey-001")] == [True, True]
