"""What is wrong is said on the ground, with its fix, before anything arms."""

import time

import pytest
import serial
import shapely
from pymavlink.mavparm import MAVParmDict

from bounomodes.link.clock import Every
from bounomodes.mission import FieldSettings, Mission
from bounomodes.onboard.ground_check import LISTEN_S
from bounomodes_export.deploy.card.parameters import parameter_files
from bounomodes_sim.sitl.builtin.copter import GUIDED
from tests.support.scenario_driver import FIELD, geojson


def test_check_passes_on_a_sound_aircraft_and_sends_no_heartbeat(rig):
    rig.run(10)
    status, output = rig.bnm("check")
    assert status == 0, output
    assert "Ready: 0.8 ha of 1.1" in output
    assert "MB at peak" in output
    assert rig.sent("HEARTBEAT") == []
    assert rig.commands() == []


def test_check_waits_for_a_detector_that_is_slow_to_start(rig):
    rig.world.speedup = min(rig.world.speedup, 5)  # it waits by real time
    line, awaited_s = rig.world.detector.line, []

    def late_line(truth):
        if "Waiting for the sensor" in rig.controller.output:
            awaited_s.append(time.monotonic())
        return line(truth) if awaited_s and awaited_s[-1] - awaited_s[0] > 2 * LISTEN_S else b""

    rig.run(10)
    rig.world.detector.line = late_line
    status, output = rig.bnm("check")
    assert status == 0, output


@pytest.mark.parametrize(
    ("params", "problem", "fix"),
    [
        (
            {"SYSID_MYGCS": 255},
            "no failsafe if the Pi dies",
            "BNM unless sticks go over MAVLink",
        ),
        ({"SIM_BATT_VOLTAGE": 11.2}, "battery reads full but is not", "fit a charged battery"),
        ({"BATT_MONITOR": 0}, "no battery monitor", "set BATT_MONITOR"),
        ({"FENCE_ENABLE": 1, "FENCE_RADIUS": 40}, "of field is outside fence", "FENCE_RADIUS"),
        (
            {"FENCE_ENABLE": 1, "FENCE_TYPE": 8, "FENCE_ALT_MIN": 12},
            "altitude is below the fence",
            "lower FENCE_ALT_MIN to 8",
        ),
    ],
    ids=["watching-the-ground-station", "used-battery", "no-monitor", "small-fence", "floor"],
)
def test_the_ground_station_is_told_the_reason_and_the_fix(make_rig, params, problem, fix):
    rig = make_rig(params=params)
    rig.start(arm=True)
    rig.hear(problem, 60)
    rig.hear(fix, 5)
    rig.run(10)
    assert rig.commands() == []


def test_a_slow_sensor_is_timed_and_the_settings_that_suit_it_are_named(rig):
    line, due = rig.world.detector.line, Every(2.2)
    rig.world.detector.line = lambda *place: line(*place) if due(rig.now_s) else b""
    rig.start()
    rig.hear("not ready: a reading only every 2.", 90)
    rig.hear("set sensor.stale_s to 5", 5)
    rig.hear("and flight.speed_m_s to 2.", 1)
    rig.run(15)
    assert not rig.said("BNM ready")


def test_a_setting_fixed_from_the_ground_station_is_noticed(make_rig):
    rig = make_rig(params={"FS_GCS_ENABLE": 0})
    rig.start()
    rig.hear("set FS_GCS_ENABLE to 1", 60)
    rig.set_param("FS_GCS_ENABLE", 1)
    rig.hear("BNM ready", 40)


def test_the_cards_parameter_file_makes_a_new_autopilot_ready(make_rig, arducopter, tmp_path):
    rig = make_rig(params={"SYSID_MYGCS": 255, "FS_GCS_ENABLE": 0, "FS_OPTIONS": 16})
    rig.start()
    rig.hear("no failsafe if the Pi dies", 60)
    rig.set_param("SYSID_MYGCS", 255)  # whose answer shows the version
    version = "4.7" if "MAV_GCS_SYSID" in rig.ground.params else "4.6"
    texts = parameter_files(Mission(FieldSettings("autopilot")), serial_port=4)
    (file := tmp_path / "file.param").write_text(texts[f"autopilot/arducopter-{version}.param"])
    (loaded := MAVParmDict()).load(str(file))
    # A simulated board has no flow control, and the built-in one no ports.
    absent = ("BRD_",) if arducopter else ("BRD_", "SERIAL")
    for name in (name for name in loaded if not name.startswith(absent)):
        rig.ground.params.pop(name, None)
        rig.set_param(name, loaded[name])
        assert rig.ground.params[name] == loaded[name]
    rig.hear("BNM ready", 300)
    assert rig.said("failsafe test passed")


def test_with_the_failsafe_waived_the_autopilot_watches_the_ground_station_instead(make_rig):
    rig = make_rig(params={"SYSID_MYGCS": 255})
    rig.write_mission(safety={"require_companion_failsafe": False})
    rig.survey()
    rig.run(10)
    assert rig.ground.mode == GUIDED
    rig.ground.beating = False  # the companion's heartbeats must not mask this
    rig.await_rtl(10)


@pytest.mark.parametrize(
    ("field", "flight", "cause"),
    [
        (FIELD, {"budget_s": 45}, "budget too small to get home"),
        (shapely.affinity.translate(FIELD, 5010), {}, "field is 5.0 km away"),
    ],
    ids=["budget", "distance"],
)
def test_bad_input_ends_with_one_line_before_arming(rig, field, flight, cause):
    rig.host.write("field.geojson", geojson(field))
    rig.write_mission(flight=flight)
    rig.start(arm=True)
    assert rig.await_exit(90) == 2
    assert rig.controller.lines[-1].startswith(f"bnm: mission.toml: {cause}")
    assert rig.commands() == []


def test_a_port_that_another_program_holds_is_diagnosed(make_rig):
    rig = make_rig(local=True)
    with serial.Serial(rig.world.link.url, exclusive=True):
        status, output = rig.bnm("fly", "mission.toml")
    assert status == 2
    assert "no heartbeat: in use by another program" in output


def test_as_a_service_a_mistake_in_the_mission_file_reaches_the_ground_station(rig):
    rig.write_mission(flight={"altitude": 20})
    rig.launch("fly", "mission.toml", environment=["NOTIFY_SOCKET=@nobody"])
    rig.hear("mission.toml: flight.altitude", 60)
    rig.hear("unknown key; did you mean flight.altitude_m?", 1)
