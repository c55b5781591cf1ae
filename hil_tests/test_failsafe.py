"""The failsafe that watches the Pi is proved before a flight, whatever else is aboard."""

import pytest

from bounomodes_sim.sitl.builtin.copter import GUIDED, LAND, LOITER
from tests.support.cases import further
from tests.support.scenario_driver import fit_gimbal

PRIVATE_PORT = {"SERIAL1_OPTIONS": 1024}
TEST = "BNM testing the failsafe"


def count_tests(rig):
    return sum(TEST in text for text in rig.ground.texts)


def test_an_unheard_gimbal_fails_the_test_and_the_advice_gets_it_flying_protected(make_rig):
    rig = make_rig(params={"SYSID_MYGCS": 1, **PRIVATE_PORT})
    rig.set_param("SERIAL1_OPTIONS", 1024)
    rig.run(1)
    if "MAV2_OPTIONS" in rig.ground.params:  # Copter 4.7 has it there, and refuses the old bit
        rig.ground.codec.mav.param_set_send(1, 1, b"SERIAL1_OPTIONS", 0, 9)
    fit_gimbal(rig)
    rig.start()
    rig.hear("not ready: a heartbeat masks the Pi's", 90)
    rig.hear("SYSID", 5)
    assert rig.said("to 191")
    assert not rig.said("BNM ready")

    rig.set_param("SYSID_MYGCS", 191)
    rig.hear("BNM ready", 60)
    assert {m.get_srcSystem() for m in rig.sent("STATUSTEXT")} == {1}
    rig.take_off()
    rig.engage()
    rig.cruise()
    rig.controller.signal("KILL")
    rig.await_rtl(8)


def test_under_the_vehicles_own_id_it_is_still_proved_and_protected(make_rig):
    rig = make_rig(params={"SYSID_MYGCS": 1})
    rig.survey()
    assert rig.said("failsafe test passed")
    assert {m.get_srcSystem() for m in rig.sent("HEARTBEAT")} == {1}
    rig.controller.signal("KILL")
    rig.await_rtl(8)


def test_it_is_tested_once_for_each_boot_of_the_autopilot(rig):
    for expected, reboot in ((1, False), (1, True), (2, False)):
        since = len(rig.ground.texts)
        rig.start(out=None)
        rig.hear("BNM ready", 120, since)
        assert count_tests(rig) == expected
        rig.controller.signal("TERM")
        rig.await_exit()
        if reboot:
            rig.world.power_cycle()


def test_arming_in_the_middle_of_the_test_ends_it_harmlessly_and_bars_a_survey(make_rig):
    rig = make_rig(params={"FS_GCS_TIMEOUT": 10})
    rig.take_off()  # once, so that the autopilot is surely willing to arm
    rig.select(LAND)
    rig.await_landing()
    rig.start()
    rig.hear(TEST, 60)
    rig.take_off()
    rig.hear("failsafe not tested yet", 10)
    rig.select(GUIDED)
    rig.run(15)
    assert (rig.ground.mode, rig.commands()) == (GUIDED, [])
    assert not rig.said("GCS Failsafe")


@pytest.mark.parametrize("system_id", [255, 1])
def test_sticks_over_mavlink_get_no_advice_that_would_cut_them_off(make_rig, system_id):
    rig = make_rig(params={"SYSID_MYGCS": system_id}, sticks="override")
    if system_id == 1:
        rig.ground.codec.mav.srcSystem, rig.ground.codec.mav.srcComponent = 1, 68
    rig.start()
    rig.hear("sticks go over MAVLink", 60)
    rig.hear("take the sticks to an RC input", 5)
    rig.run(20)
    assert not any(map(rig.said, ("BNM ready", "SYSID")))


def test_with_sticks_over_mavlink_it_can_fly_waived_and_says_what_that_means(make_rig):
    rig = make_rig(params={"SYSID_MYGCS": 255}, sticks="override")
    rig.write_mission(safety={"require_companion_failsafe": False, "rc_channel": 9})
    rig.ground.rc_us[8] = 1900
    rig.survey()
    assert rig.said("the copter will hover if the Pi dies")
    rig.ground.rc_us[8] = 1100
    rig.hear("BNM paused", 2)


@pytest.mark.parametrize(
    ("watched", "problem"),
    [(255, "no failsafe if the Pi dies: first set "), (1, "ground station is locked out: set ")],
)
def test_an_enforced_id_is_undone_before_anything_else_is_advised(make_rig, watched, problem):
    rig = make_rig(params={"SYSID_MYGCS": 255})
    rig.set_param("SYSID_ENFORCE", 1)
    rig.set_param("SYSID_MYGCS", watched)
    if watched == 1:
        rig.ground.set_mode(LOITER)
        rig.run(2)
        assert rig.ground.mode != LOITER
    status, output = rig.bnm("check")
    assert status == 1
    assert any(f"{problem}{name} to 0" in output for name in ("SYSID_ENFORCE", "MAV_OPTIONS"))
    assert "191" not in output


def test_waived_and_restarted_in_guided_it_does_not_hover_to_an_empty_battery(make_rig):
    rig = make_rig(params={"FS_GCS_ENABLE": 0, "BATT_CAPACITY": 1500})
    rig.write_mission(safety={"require_companion_failsafe": False})
    rig.survey()
    rig.controller.signal("KILL")
    rig.start()
    rig.hear("no failsafe acted", 200)
    rig.finish()
    assert rig.ground.battery_percent >= 24


@pytest.mark.parametrize("fault", ["cut", further("delay_s")])
def test_waived_and_at_the_reserve_only_a_link_that_stays_late_gets_a_straight_rtl(make_rig, fault):
    rig = make_rig(params={"FS_GCS_ENABLE": 0, "BATT_CAPACITY": 20_000})
    rig.survey_to_the_far_arm(safety={"require_companion_failsafe": False})
    setattr(rig.world.downlink, fault, 2.5)
    rig.run(3)
    rig.set_param("BATT_CAPACITY", 800)  # most of which has been used by now
    rig.run(10)
    rig.world.downlink.cut = False
    rig.await_landing()
    rig.assert_home()
    assert rig.said("no failsafe acted") == (fault == "delay_s")
    assert rig.field.contains(rig.path()) == (fault == "cut")
