"""The RC switch changes who flies without changing the mode, so the autopilot does not brake."""

import math

import pytest
import shapely

from bounomodes.flight.guidance.dispatcher import STOP_REPEAT_S
from bounomodes.flight.states import State
from bounomodes_sim.sitl.builtin.copter import GUIDED

pytestmark = pytest.mark.slow

LOW_US, HIGH_US = 1100, 1900


@pytest.fixture
def rig(make_rig):
    field, planner = shapely.box(-10, -10, 300, 30), {"name": "boustrophedon"}
    return make_rig(field=field, planner=planner, safety={"rc_channel": 9})


def set_switch(rig, pulse_us):
    rig.ground.rc_us[8] = pulse_us


def begin_a_long_pass(rig):
    set_switch(rig, HIGH_US)
    rig.survey()
    rig.until(lambda: rig.here[0] > 40, 60, "long pass")


def test_off_and_on_before_our_stop_is_echoed_it_surveys_on(rig):
    rig.world.uplink.delay_s = rig.world.downlink.delay_s = 0.15
    begin_a_long_pass(rig)
    set_switch(rig, LOW_US)
    rig.run(0.15)
    set_switch(rig, HIGH_US)
    rig.hear("BNM paused", 2)
    rig.until(lambda: rig.here[0] > 90, 25, "progress")
    assert rig.state is State.SURVEYING


def test_lowered_during_a_long_stall_of_the_link_it_still_stops_the_copter(rig):
    rig.copter.params["FS_GCS_TIMEOUT"] = 10
    begin_a_long_pass(rig)
    rig.world.downlink.stalled = True
    set_switch(rig, LOW_US)
    rig.run(STOP_REPEAT_S + 3)
    rig.world.downlink.stalled, restored_at = False, rig.here
    rig.run(15)
    assert rig.copter.mode == GUIDED
    assert math.dist(rig.here, restored_at) < 15


def test_raised_on_the_way_to_the_pilots_target_it_stops_and_turns_for_the_field(rig):
    rig.start()
    rig.hear("BNM ready")
    rig.take_off()
    rig.select(GUIDED)
    rig.fly_to((-300, 0), 10)
    rig.run(4)
    set_switch(rig, HIGH_US)
    rig.until(lambda: rig.here[0] > 10, 40, "return to the field")
    assert rig.path().bounds[0] > -70
    assert rig.state is State.SURVEYING
