"""Close looks when things go wrong, in one process. `hil_tests/` has the plainer cases."""

import pytest
import shapely

from bounomodes_sim.sitl.autopilot import HOME_AMSL_M, flat, rangefinder_params
from bounomodes_sim.sitl.builtin.copter import LOITER, RTL
from tests.support.scenario_driver import FRAME

pytestmark = pytest.mark.slow

PLOT, GATE = shapely.box(0, 0, 70, 50), (-25, 10)


@pytest.fixture
def swept(make_rig):
    """A rig whose sweep has just ended."""

    def make(params=(), terrain=None, safety=(), **flight):
        rig = make_rig(
            field=PLOT,
            home=GATE,
            params=params,
            terrain=terrain,
            safety=dict(safety),
            flight={"altitude_m": 35, "close_m": 8, "speed_m_s": 8, "budget_s": 260} | flight,
            sensor={"fov_deg": (66, 41)},
        )
        rig.ground.rangefinder_m = 40 if "RNGFND1_TYPE" in params else None
        rig.ground.rc_us[8] = 1900
        rig.survey()
        rig.hear("close looks from", 120)
        return rig

    return make


@pytest.mark.parametrize(("close_m", "sink_cm_s", "least_m"), [(3, 150, 2.2), (8, 300, 5.5)])
def test_a_descent_onto_high_ground_stops_in_time(swept, close_m, sink_cm_s, least_m):
    def plateau(lat, lon):
        return HOME_AMSL_M + 10 * (FRAME.to_metres(lat, lon)[0] > -10)

    params = rangefinder_params(40) | {"TERRAIN_ENABLE": 0, "WPNAV_SPEED_DN": sink_cm_s}
    rig = swept(params, plateau, close_m=close_m)
    began = len(rig.flown)
    rig.hear("going home: ground too close", 40)
    rig.run(8)
    assert min(truth.height_m for truth in rig.flown[began:]) > least_m


def test_the_order_to_stop_sinking_survives_a_lost_packet(swept):
    rig = swept(safety={"rc_channel": 9})
    rig.until(lambda: rig.truth.height_m < 22, 20, "descent")
    rig.ground.rc_us[8], rig.world.uplink.cut = 1100, True
    rig.run(0.5)
    rig.world.uplink.cut = False
    rig.run(12)
    assert rig.truth.height_m > 18


def test_given_back_on_the_way_down_at_home_it_does_not_climb_again(swept):
    rig = swept(budget_s=200)
    rig.until(lambda: rig.ground.mode == RTL and rig.truth.height_m < 6, 200, "landing")
    rig.select(LOITER)
    rig.run(2)
    given = len(rig.flown)
    rig.engage()
    rig.await_landing(40)
    assert max(truth.height_m for truth in rig.flown[given:]) < 8


def test_given_back_far_above_the_sweep_it_counts_the_longer_way_down(swept):
    rig = swept()
    rig.select(LOITER)
    rig.copter.body.altitude_m = 100
    rig.until(lambda: rig.flight_s > 140, 140, "wait")
    rig.engage()
    rig.await_landing()
    assert rig.flight_s <= 260


def test_with_no_more_terrain_reports_it_still_climbs_and_steers_home(swept):
    rig = swept({"RTL_ALT_TYPE": 1}, flat, altitude_above="terrain")
    rig.until(lambda: rig.truth.height_m < 8.5, 40, "descent")
    rig.block("TERRAIN_REPORT")
    rig.await_rtl(60)
    assert rig.truth.height_m > 33
    assert not rig.said("stopped")


def test_a_sweep_that_the_fence_holds_as_low_as_close_m_still_takes_its_looks(swept):
    fence = {"FENCE_ENABLE": 1, "FENCE_TYPE": 1, "FENCE_ALT_MAX": 20}
    rig = swept(fence, altitude_m="auto", close_m=18)
    rig.hear("close looks at 2 of 2 patches", 50)
