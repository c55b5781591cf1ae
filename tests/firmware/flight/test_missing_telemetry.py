"""One kind of message stops, and with no failsafe to help the copter still comes home."""

import pytest
import shapely

from bounomodes.flight.states import State
from bounomodes_sim.sitl.autopilot import rangefinder_params
from bounomodes_sim.sitl.builtin.copter import GUIDED, LOITER
from bounomodes_sim.sitl.terrain import slope
from tests.support.cases import further
from tests.support.scenario_driver import FIELD, FRAME, HOME
from tests.support.soak_faults import KINDS

pytestmark = pytest.mark.slow

BUDGET_S = 130


@pytest.fixture
def unwatched(make_rig):
    def make(params=(), flight=(), safety=(), **options):
        return make_rig(
            params={"FS_GCS_ENABLE": 0, **dict(params)},
            flight={"budget_s": BUDGET_S, **dict(flight)},
            safety={"require_companion_failsafe": False, **dict(safety)},
            planner={"name": "boustrophedon"},
            **options,
        )

    return make


@pytest.mark.parametrize("in_the_climb", [False, True])
def test_with_no_heartbeat_it_asks_for_rtl_at_the_reserve_and_no_sooner(unwatched, in_the_climb):
    rig = unwatched(params={"BATT_CAPACITY": 2000})
    rig.start(arm=True)
    rig.until(lambda: rig.truth.altitude_m > 1, 60, "climb") if in_the_climb else rig.cruise()
    rig.block("HEARTBEAT")
    rig.await_rtl(200)
    assert rig.ground.battery_percent < 60
    rig.await_landing()
    rig.assert_home()
    assert rig.ground.battery_percent >= 25


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"HEARTBEAT"}))
def test_it_is_home_within_its_budget(unwatched, kind):
    rig = unwatched()
    rig.survey()
    rig.block(kind)
    rig.await_landing(BUDGET_S)
    rig.assert_home()
    assert rig.flight_s <= BUDGET_S


@pytest.mark.parametrize(
    "kind", ["BATTERY_STATUS", further("EKF_STATUS_REPORT"), further("RC_CHANNELS")]
)
def test_while_it_can_steer_it_takes_the_clear_route(unwatched, kind):
    rig = unwatched(flight={"budget_s": 200}, safety={"rc_channel": 9})
    rig.ground.rc_us[8] = 1900
    rig.survey()
    rig.reach_the_far_arm()
    rig.block(kind)
    rig.hear("going home: telemetry missing", 20)
    rig.await_landing()
    assert FIELD.contains(rig.path())
    assert rig.said("holding: telemetry missing")


@pytest.mark.parametrize("kind", ["GLOBAL_POSITION_INT", "HEARTBEAT", "BATTERY_STATUS"])
def test_the_survey_resumes_if_the_messages_do(unwatched, kind):
    rig = unwatched()
    rig.survey()
    rig.block(kind)
    rig.until(lambda: rig.state is not State.SURVEYING, 8, "pause")
    rig.run(2)
    rig.block(None)
    rig.run(10)
    assert (rig.state, rig.copter.mode) == (State.SURVEYING, GUIDED)


@pytest.mark.parametrize("kind", ["GLOBAL_POSITION_INT", "HEARTBEAT"])
@pytest.mark.parametrize("takeover", ["mode", "target", "guided again"])
def test_the_pilot_still_wins(unwatched, kind, takeover):
    rig = unwatched()
    rig.survey()
    rig.block(kind)
    rig.run(4)
    rig.fly_to((5, 20), 10) if takeover == "target" else rig.select(LOITER)
    if takeover == "guided again":
        rig.select(GUIDED)
    taken_s = rig.now_s
    rig.run(30)
    assert (rig.commands(taken_s), rig.copter.mode) == (
        [],
        LOITER if takeover == "mode" else GUIDED,
    )


@pytest.mark.parametrize(
    ("above", "kind"), [("terrain", "TERRAIN_REPORT"), ("rangefinder", "DISTANCE_SENSOR")]
)
def test_a_height_that_goes_unheard_in_the_climb_is_not_taken_for_a_pause(unwatched, above, kind):
    ranging = rangefinder_params(30) if above == "rangefinder" else {}
    rig = unwatched(
        params={"RTL_ALT_TYPE": 1, **ranging},
        flight={"altitude_above": above},
        terrain=slope(FRAME.to_lat_lon(HOME), 5, 90),
    )
    rig.ground.rangefinder_m = 30 if ranging else None
    rig.start()
    rig.hear("BNM ready", 60)
    rig.take_off()
    rig.engage()
    rig.block(kind)
    rig.await_landing(BUDGET_S)
    assert rig.said("telemetry missing")


@pytest.mark.parametrize(("reach_m", "goes_home"), [(30, True), (8, False)])
def test_a_rangefinder_that_guards_a_level_flight_must_not_fall_silent(
    unwatched, reach_m, goes_home
):
    rig = unwatched(params=rangefinder_params(reach_m))
    rig.ground.rangefinder_m = reach_m
    rig.survey()
    rig.block("DISTANCE_SENSOR")
    rig.run(20)
    assert (rig.state is not State.SURVEYING, rig.said("telemetry missing")) == (goes_home,) * 2


@pytest.mark.parametrize("heard_s", [0, 6])
def test_a_hover_after_a_restart_is_ended_though_the_battery_falls_silent(unwatched, heard_s):
    rig = unwatched(params={"BATT_CAPACITY": 1500})
    rig.survey()
    rig.crash()
    rig.start()
    rig.hear("select GUIDED anew")
    rig.run(heard_s)
    rig.block("BATTERY_STATUS")
    rig.await_landing(200)
    assert rig.ground.battery_percent >= 25


def test_a_launch_whose_lift_off_goes_unheard_comes_back(unwatched):
    rig = unwatched()
    rig.start(arm=True)
    rig.until(lambda: rig.ground.armed, 60, "arming")
    rig.block("EXTENDED_SYS_STATE")
    rig.await_landing(BUDGET_S)
    assert max(truth.altitude_m for truth in rig.flown) > 5
    rig.assert_home()


@pytest.mark.parametrize("kind", ["BATTERY_STATUS", "HEARTBEAT"])
def test_a_ground_stations_pause_still_wins(unwatched, kind):
    rig = unwatched(flight={"budget_s": 250})
    rig.survey()
    rig.reach_the_far_arm()
    rig.block(kind)
    rig.run(1)
    rig.pause()
    rig.run(50)
    assert rig.copter.mode == GUIDED


def test_a_fly_to_here_whose_echo_is_held_up_starts_no_survey(rig):
    rig.start()
    rig.hear("BNM ready")
    rig.take_off()
    rig.select(GUIDED)
    rig.world.downlink.stalled = True
    rig.fly_to((5, 40), 10)
    rig.run(1)
    rig.world.downlink.stalled = False
    rig.run(25)
    assert (rig.commands(), rig.here) == ([], pytest.approx((5, 40), abs=1))


def test_a_target_is_not_sent_again_into_a_stalled_link(rig):
    rig.survey()
    rig.copter.go_to = lambda *_: None
    count = len(rig.commands())
    rig.until(lambda: len(rig.commands()) > count + 2, 60, "repeated target")
    rig.world.downlink.stalled, stalled_s = True, rig.now_s
    rig.run(3)
    assert rig.commands(stalled_s + 0.5) == []


def test_a_battery_that_runs_low_while_the_link_is_cut_still_gets_the_clear_route(unwatched):
    rig = unwatched(flight={"budget_s": 200})
    rig.survey()
    rig.reach_the_far_arm()
    rig.world.downlink.delay_s = 2.5
    rig.run(6)
    rig.world.downlink.cut, rig.world.downlink.delay_s = True, 0
    rig.until(lambda: rig.ground.battery_percent <= 35, 600, "low battery")
    rig.world.downlink.cut = False
    rig.await_landing()
    assert FIELD.contains(rig.path())


def test_a_cut_just_after_a_lost_position_is_called_a_cut(make_rig):
    rig = make_rig(sensor={"mount": "fixed"})
    rig.survey()
    rig.block("GLOBAL_POSITION_INT")
    rig.run(0.25)
    rig.world.downlink.cut = True
    rig.hear("BNM waiting", 2)
    assert rig.said("waiting: link silent or late")


def test_on_the_ground_the_missing_message_is_named(rig):
    rig.start()
    rig.hear("BNM ready")
    rig.block("EKF_STATUS_REPORT")
    rig.hear("not ready: no EKF_STATUS_REPORT is heard", 10)


def test_a_short_rangefinder_may_be_silent_high_up_but_not_in_the_descent(make_rig):
    rig = make_rig(
        field=shapely.box(-10, -10, 70, 50),
        params=rangefinder_params(15),
        flight={"altitude_m": 25, "close_m": 6},
        sensor={"fov_deg": (66, 41)},
    )
    rig.ground.rangefinder_m = 15
    rig.survey()
    rig.block("DISTANCE_SENSOR")
    rig.hear("close looks from", 90)
    assert not rig.said("holding")
    rig.hear("holding: telemetry missing", 30)
    rig.run(8)
    assert rig.truth.height_m > 6.5
