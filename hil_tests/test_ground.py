"""The ground is not flat, and the barometer drifts."""

import math

import pytest
import shapely

from bounomodes_sim.sitl.autopilot import HOME_AMSL_M, flat, rangefinder_params
from tests.support.cases import further
from tests.support.scenario_driver import FRAME

STRIP = shapely.box(-10, -10, 290, 30)
PLAIN = {"name": "boustrophedon"}
NO_TERRAIN_DATA = {"TERRAIN_ENABLE": 0}


def rising(share, from_m=-math.inf):
    def height_m(lat, lon):
        return HOME_AMSL_M + share * (max(FRAME.to_metres(lat, lon)[0], from_m) - max(from_m, 0))

    return height_m


def least_height_m(rig):
    """Away from home, where it has to come down."""
    return min(t.height_m for t in rig.flown if FRAME.to_metres(t.lat, t.lon)[0] > 20)


def test_ground_that_rises_under_the_field_is_refused_with_its_fix(make_rig):
    rig = make_rig(field=STRIP, terrain=rising(0.1))
    rig.start(environment=["NOTIFY_SOCKET=@nobody"])
    rig.hear("m under the field", 90)
    rig.hear('set flight.altitude_above = "terrain"', 5)
    assert rig.said("ground rises 29 m")


def test_check_reads_the_terrain_on_the_way_home_too(make_rig):
    def ridge(lat, lon):
        return HOME_AMSL_M + 30 * (-330 < FRAME.to_metres(lat, lon)[0] < -160)

    rig = make_rig(home=(-500, 0), terrain=ridge)
    rig.write_mission(flight={"budget_s": 600})
    rig.run(20)
    status, output = rig.bnm("check")
    assert (status, "ground rises 30 m" in output) == (2, True), output


@pytest.mark.parametrize(("terrain", "assumed"), [(None, True), (flat, False)])
def test_flat_ground_is_said_to_be_assumed_only_where_nothing_is_known(make_rig, terrain, assumed):
    rig = make_rig(terrain=terrain)
    rig.start()
    rig.hear("BNM ready", 90)
    rig.run(3)
    assert rig.said("flat ground is assumed") == assumed


@pytest.mark.parametrize("share", [further(0.1), 0.4])
def test_by_rangefinder_it_stops_for_rising_ground_and_steers_home(make_rig, share):
    params = NO_TERRAIN_DATA | rangefinder_params(12)
    rig = make_rig(field=STRIP, terrain=rising(share, from_m=60), params=params)
    rig.ground.rangefinder_m = 12
    rig.write_mission(planner=PLAIN)
    rig.survey()
    rig.hear("going home: ground too close", 60)
    rig.finish()
    assert least_height_m(rig) > 4.5
    assert rig.said('altitude_above = "terrain"')


def test_terrain_data_that_come_only_in_flight_still_stop_it(make_rig):
    rig = make_rig(field=STRIP, terrain=rising(0.1), params=NO_TERRAIN_DATA)
    rig.write_mission(planner=PLAIN)
    rig.survey()
    rig.set_param("TERRAIN_ENABLE", 1)
    rig.hear("going home: ground too close", 60)
    rig.finish()
    assert least_height_m(rig) > 4.5


def test_it_follows_the_ground_by_rangefinder_with_no_terrain_data(make_rig):
    params = NO_TERRAIN_DATA | rangefinder_params(30) | {"RTL_ALT_TYPE": 1}
    rig = make_rig(field=STRIP, terrain=rising(0.1, from_m=20), params=params)
    rig.ground.rangefinder_m = 30
    rig.write_mission(planner=PLAIN, flight={"altitude_above": "rangefinder"})
    rig.start(arm=True)
    rig.until(lambda: rig.here[0] > 240, 200, "far end")
    assert rig.truth.height_m == pytest.approx(10, abs=1.5)
    rig.finish()
    assert least_height_m(rig) > 7
    assert rig.flight_s <= 200


def test_a_drifting_barometer_is_reported_and_does_not_sink_it(rig):
    rig.write_mission(flight={"altitude_m": 5, "budget_s": 280})
    rig.survey()
    rig.set_param("SIM_BARO_DRIFT", 0.012)
    rig.hear("barometer drift: GPS says", 200)
    assert rig.said("m lower")
    rig.finish()
    assert least_height_m(rig) > 3.2
