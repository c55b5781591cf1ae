"""The RC switch changes who flies without changing the mode, so the autopilot does not brake."""

import math

import pytest
import shapely

from bounomodes.flight.states import State
from bounomodes_sim.flight.builtin.copter import GUIDED

LOW_US, HIGH_US = 1100, 1900


@pytest.fixture
def table(make_table):
    field, planner = shapely.box(-10, -10, 300, 30), {"name": "boustrophedon"}
    return make_table(field=field, planner=planner, safety={"rc_channel": 9})


def set_switch(table, pulse_us):
    table.ground.rc_us[8] = pulse_us


def begin_a_long_pass(table):
    set_switch(table, HIGH_US)
    table.survey()
    table.until(lambda: table.here[0] > 40, 60, "long pass")


def test_off_and_on_before_our_stop_is_echoed_it_surveys_on(table):
    table.world.uplink.delay_s = table.world.downlink.delay_s = 0.15
    begin_a_long_pass(table)
    set_switch(table, LOW_US)
    table.run(0.15)
    set_switch(table, HIGH_US)
    table.hear("BNM paused", 2)
    table.until(lambda: table.here[0] > 90, 25, "progress")
    assert table.state is State.SURVEYING


def test_lowered_during_a_long_stall_of_the_link_it_still_stops_the_copter(table):
    begin_a_long_pass(table)
    table.world.downlink.stalled = True
    set_switch(table, LOW_US)
    table.run(4.5)
    table.world.downlink.stalled, restored_at = False, table.here
    table.run(15)
    assert table.copter.mode == GUIDED
    assert math.dist(table.here, restored_at) < 15


def test_raised_on_the_way_to_the_pilots_target_it_stops_and_turns_for_the_field(table):
    table.start()
    table.hear("BNM ready")
    table.take_off()
    table.select(GUIDED)
    table.fly_to((-300, 0), 10)
    table.run(4)
    set_switch(table, HIGH_US)
    table.until(lambda: table.here[0] > 10, 40, "return to the field")
    assert table.path().bounds[0] > -70
    assert table.state is State.SURVEYING
