"""The aircraft or the sensor stops doing what is asked."""

import pytest
import shapely

from bounomodes.messages.records import PlacedReading
from bounomodes_sim.sitl.builtin.copter import GUIDED, LAND
from tests.support.cases import further
from tests.support.scenario_driver import FIELD


def test_a_silently_refused_target_sends_it_home(make_rig):
    fence = {"FENCE_ENABLE": 1, "FENCE_TYPE": 2, "FENCE_RADIUS": 300}
    rig = make_rig(field=shapely.box(-10, -10, 200, 40), params=fence)
    rig.write_mission(planner={"name": "boustrophedon"})
    rig.start()
    rig.hear("BNM ready", 90)
    rig.take_off()
    rig.engage()
    rig.block("PARAM_VALUE")  # so that the controller cannot plan round it
    rig.set_param("FENCE_RADIUS", 60)
    rig.hear("going home: target refused", 30)
    rig.finish()


def test_a_gps_glitch_is_waited_out_for_as_long_as_the_ekf_distrusts_it(rig):
    rig.survey()
    rig.set_param("SIM_GPS_GLITCH_X", 25 / 111_000)
    rig.run(2)
    rig.set_param("SIM_GPS_GLITCH_X", 0)
    rig.hear("holding: poor position", 3)
    rig.hear("BNM resuming", 20)
    rig.cruise()


def test_a_current_sensor_that_reads_nothing_sends_it_home(make_rig):
    rig = make_rig(params={"BATT_AMP_PERVLT": 0})
    rig.survey()
    rig.hear("going home: battery reads no current", 50)
    rig.finish()


def test_a_brief_loss_of_gps_is_waited_out(rig):
    rig.survey()
    rig.set_param("SIM_GPS_DISABLE", 1)
    rig.hear("holding: poor position", 5)
    rig.set_param("SIM_GPS_DISABLE", 0)
    rig.hear("BNM resuming", 12)
    rig.cruise()


def test_without_gps_the_autopilots_own_failsafe_is_left_to_land(rig):
    rig.survey()
    rig.set_param("SIM_GPS_DISABLE", 1)
    rig.hear("holding: poor position", 5)
    rig.until(lambda: rig.ground.mode == LAND, 40, "LAND")
    landing_s = rig.now_s + 0.5
    rig.run(10)
    assert rig.commands(landing_s) == []


def test_a_sensor_that_pauses_is_waited_for(rig):
    rig.survey()
    rig.world.detector.fault = b""
    rig.hear("holding: sensor silent", 4)
    rig.run(6)
    assert rig.truth.speed_m_s < 0.5
    rig.world.detector.fault = None
    rig.hear("BNM resuming", 3)
    rig.cruise()
    assert rig.ground.mode == GUIDED


@pytest.mark.parametrize("output", [further(b""), b"\xff\x00nan\n"], ids=["silence", "garbage"])
def test_a_dead_sensor_counts_as_nothing_and_the_way_home_stays_in_the_field(rig, output):
    rig.survey_to_the_far_arm()
    rig.world.detector.fault = output
    failed_s = rig.ground.now_s
    rig.hear("going home: sensor", 15)
    rig.finish()
    assert max(placed.time_s for placed in rig.records(PlacedReading)) < failed_s + 0.5
    assert FIELD.contains(rig.path())
