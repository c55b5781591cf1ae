"""A high sweep and close looks: the whole job, and each interruption at and between the heights."""

import math

import pytest
import shapely

from bounomodes.messages.records import Track, Votes
from bounomodes.mission import SensorSettings
from bounomodes_sim.sitl.autopilot import HOME_AMSL_M, rangefinder_params
from bounomodes_sim.sitl.builtin.copter import GUIDED, LOITER, RTL
from bounomodes_sim.sitl.ground_truth import SimulatedSensor
from tests.support.cases import further
from tests.support.scenario_driver import FRAME, patches_on

PLOT = shapely.box(0, 0, 90, 70)
GATE, INSIDE = (-25.0, 10.0), (12.0, 12.0)  # places to take off from
SWEEP_M, CLOSE_M = 30, 8
FLIGHT = {"altitude_m": SWEEP_M, "close_m": CLOSE_M, "speed_m_s": 8, "budget_s": 300}
FRAMES = {"mount": "fixed", "fov_deg": (66, 41)}


def two_height_rig(make_rig, field=PLOT, home=GATE, flight=(), safety=(), **options):
    rig = make_rig(field=field, home=home, local=True, **options)
    rig.world.detector = SimulatedSensor(patches_on(field), settings=SensorSettings(**FRAMES))
    rig.write_mission(flight=FLIGHT | dict(flight), sensor=FRAMES, safety=dict(safety))
    return rig


def fly_until(rig, stage, out="run"):
    since = len(rig.ground.texts)
    rig.survey(out, ready_s=120)
    if stage != "high":
        rig.hear("close looks from 8 m", 200, since)
        below_m = 22 if stage == "descending" else CLOSE_M + 0.5
        rig.until(lambda: rig.truth.height_m < below_m, 60, "descent")
    if stage == "climbing":
        rig.until(lambda: rig.truth.height_m > 14, 120, "climb")


def assert_low_only_well_inside(rig, modes=(GUIDED, RTL)):
    """Between reaching the sweep's height and arriving over home."""
    flown = rig.flown
    up = next(i for i, truth in enumerate(flown) if truth.height_m > SWEEP_M - 1)
    places = [
        FRAME.to_metres(truth.lat, truth.lon)
        for truth in flown[up:]
        if truth.height_m < SWEEP_M - 3 and truth.mode in modes
    ]
    away = shapely.MultiPoint([place for place in places if math.dist(place, rig.home) > 3])
    assert away.is_empty or rig.field.buffer(-2.5).contains(away)
    guided_m = [truth.height_m for truth in flown[up:] if truth.mode == GUIDED]
    assert min(guided_m) > CLOSE_M - 1.5


def close_cells(rig, folder="run"):
    lines = (r for flight in rig.flights(folder) for r in flight.records if isinstance(r, Votes))
    return {(t.row, t.col) for votes in lines for t in votes.cells if t.close and t.anomalous}


def test_it_descends_once_skirts_the_pond_and_climbs_back_into_a_stronger_wind(make_rig):
    field = PLOT - shapely.box(50, 28, 85, 38)
    wind = {"SIM_WIND_SPD": 7, "SIM_WIND_DIR": 250, "SIM_WIND_T_ALT": SWEEP_M}
    rig = two_height_rig(make_rig, field, params=wind)
    fly_until(rig, "low")
    rig.hear("close looks at 3 of 3 patches", 150)
    rig.finish()

    assert_low_only_well_inside(rig)
    assert rig.flight_s <= FLIGHT["budget_s"]
    phases = "".join(track.phase[0] for track in rig.records(Track))
    assert phases.count("dc") == 1
    assert len(close_cells(rig)) >= 6
    status, output = rig.bnm("replay", "run")
    assert (status, "decisions match" in output) == (0, True), output


def test_an_automatic_sweep_stays_under_the_fence_and_home_in_the_field_needs_no_climb(make_rig):
    fence = {"FENCE_ENABLE": 1, "FENCE_TYPE": 1, "FENCE_ALT_MAX": 33}
    flight = {"altitude_m": "auto", "budget_s": 200}
    rig = two_height_rig(make_rig, home=INSIDE, flight=flight, params=fence)
    fly_until(rig, "low")
    low_from = len(rig.flown)
    rig.finish()

    assert rig.said("should see it all from 2")
    assert 20 < max(truth.altitude_m for truth in rig.flown) < 32
    assert max(truth.altitude_m for truth in rig.flown[low_from:]) < 12
    assert rig.flight_s <= 200


@pytest.mark.parametrize(
    "stage", ["descending", further("high"), further("low"), further("climbing")]
)
def test_the_pilot_takes_over_and_gives_it_back(make_rig, stage):
    rig = two_height_rig(make_rig)
    fly_until(rig, stage)
    rig.select(LOITER)
    taken_s = rig.now_s
    rig.run(8)
    assert rig.commands(taken_s + 0.5) == []
    rig.engage()
    rig.finish()
    assert_low_only_well_inside(rig)
    assert rig.said("close looks at 3 of 3") or rig.said("close looks at 2 of 2")  # two may touch
    assert rig.flight_s <= FLIGHT["budget_s"]


@pytest.mark.parametrize("stage", ["descending", further("climbing")])
def test_the_rc_switch_stops_a_change_of_height(make_rig, stage):
    rig = two_height_rig(make_rig, safety={"rc_channel": 9})
    rig.ground.rc_us[8] = 1900
    fly_until(rig, stage)
    rig.ground.rc_us[8], switched_m = 1100, rig.truth.height_m
    rig.run(12)
    assert rig.ground.mode == GUIDED
    assert rig.truth.height_m == pytest.approx(switched_m, abs=4)
    assert rig.truth.speed_m_s < 0.5


@pytest.mark.parametrize("stage", ["descending", further("high"), further("low")])
def test_a_silent_sensor_holds_its_height_and_then_leaves_from_high_up(make_rig, stage):
    rig = two_height_rig(make_rig)
    fly_until(rig, stage)
    rig.world.detector.fault = b""
    rig.hear("BNM holding", 5)
    held_m = rig.truth.height_m
    rig.run(7)
    assert rig.truth.height_m == pytest.approx(held_m, abs=1.5)
    rig.hear("going home: sensor silent", 10)
    rig.finish()
    assert_low_only_well_inside(rig)


@pytest.mark.parametrize(
    "stage", ["low", further("high"), further("descending"), further("climbing")]
)
def test_with_a_dead_pi_the_failsafe_leaves_the_field_at_the_height_of_rtl(make_rig, stage):
    rig = two_height_rig(make_rig, params={"RTL_ALT": 2000})
    fly_until(rig, stage)
    assert rig.said("from a close look RTL flies at 20 m")
    rig.controller.signal("KILL")
    killed = len(rig.flown)
    rig.await_rtl(8)
    rig.await_landing()
    rig.assert_home()
    assert_low_only_well_inside(rig, modes=[GUIDED])
    for truth in rig.flown[killed:]:
        place = FRAME.to_metres(truth.lat, truth.lon)
        if not PLOT.contains(shapely.Point(place)) and math.dist(place, GATE) > 3:
            assert truth.height_m > 18


@pytest.mark.parametrize("stage", ["low", further("high"), further("descending")])
def test_after_a_battery_swap_it_finishes_the_sweep_and_the_close_looks(make_rig, stage):
    rig = two_height_rig(make_rig)
    fly_until(rig, stage, out=None)
    rig.set_param("BATT_LOW_VOLT", 20)
    rig.hear("going home: battery", 20)
    rig.finish()
    assert_low_only_well_inside(rig)
    rig.set_param("BATT_LOW_VOLT", 0)
    rig.world.power_cycle()
    rig.ground.track.clear()
    rig.world.boot()

    fly_until(rig, "low", out=None)
    rig.finish()
    assert_low_only_well_inside(rig)
    assert rig.said("carrying on")
    grid = rig.flights("runs/survey-001")[0].survey.grid
    places = [grid.position(*cell) for cell in close_cells(rig, "runs/survey-001")]
    assert {(east_m > 0, north_m > 0) for east_m, north_m in places} >= {
        (False, True),
        (True, True),
        (True, False),
    }


def test_ground_that_only_a_rangefinder_knows_of_ends_the_descent(make_rig):
    def plateau(lat, lon):
        return HOME_AMSL_M + min(max(0.5 * (FRAME.to_metres(lat, lon)[0] + 20), 0), 10)

    params = rangefinder_params(20) | {"TERRAIN_ENABLE": 0}
    rig = two_height_rig(make_rig, terrain=plateau, params=params)
    rig.ground.rangefinder_m = 20
    fly_until(rig, "high")
    rig.hear("going home: ground too close", 200)
    rig.finish()
    over_field = (t for t in rig.flown if FRAME.to_metres(t.lat, t.lon)[0] > 0)
    assert min(truth.height_m for truth in over_field) > 3
