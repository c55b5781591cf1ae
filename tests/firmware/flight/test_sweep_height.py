"""The height that "auto" chooses, and what preflight asks of close looks."""

import pytest
import shapely

from bounomodes.autopilot.ardupilot.profile import ArduPilotProfile
from bounomodes.field.boundary import Field
from bounomodes.flight.context import FlightContext
from bounomodes.flight.safety.preflight import Preflight
from bounomodes.flight.safety.terrain_scan import Relief, TerrainScan
from bounomodes.messages import events as ev
from bounomodes.messages.geometry import lay_out
from bounomodes.messages.records import Tally
from bounomodes.messages.setup import AutopilotConfig, ResumeState, Setup
from bounomodes.mission import FieldSettings, FlightSettings, Mission, SensorSettings
from bounomodes_sim.sitl.builtin.params import PARAMS
from tests.support.scenario_driver import FRAME

ON_THE_GROUND = (
    ev.Heartbeat(5, armed=False),
    ev.Position(60, *FRAME.to_lat_lon((10, 10)), 0, 0, 0),
    ev.Home(*FRAME.to_lat_lon((10, 10))),
    ev.Flag("gps_fix", True),
    ev.Flag("ekf_healthy", True),
)


def checked(
    size_m=(400, 300), params=(), events=(), smallest_cm=None, cell_m=5, known=(), **flight
):
    mission = Mission(
        FieldSettings("unused", cell_m),
        FlightSettings(**{"altitude_m": "auto", "speed_m_s": 10, "budget_s": 600} | flight),
        sensor=SensorSettings("camera:gaps", mount="fixed", smallest_cm=smallest_cm),
    )
    field = Field("test", FRAME.unproject(shapely.box(0, 0, *size_m)), ())
    config = AutopilotConfig(1, True, PARAMS | dict(params), ())
    setup = Setup(mission, *lay_out(field, mission.field), config, ResumeState(tuple(known)))
    context = FlightContext(setup, ArduPilotProfile(config, mission))
    for event in (*ON_THE_GROUND, *events):
        context.apply(event)
    preflight = Preflight(context)
    problems = [f"{f.problem}: {f.fix}" for f in preflight.failures() if f.topic == "field"]
    return preflight.sweep, problems


def height_m(**options):
    sweep, problems = checked(**options)
    assert (sweep.covers, problems) == (True, [])
    return sweep.height_m


def test_more_time_buys_a_lower_sweep_and_close_looks_cost_a_higher_one():
    heights_m = [height_m(budget_s=budget_s) for budget_s in (450, 600, 900, 3600)]
    assert heights_m == sorted(set(heights_m), reverse=True)
    assert height_m(close_m=8) > heights_m[1]


def test_a_small_field_is_flown_no_lower_than_15_m_or_than_rtl():
    assert height_m(size_m=(60, 40)) == 15
    assert height_m(size_m=(60, 40), params={"RTL_ALT": 3000}) == 30


def test_after_a_swap_only_what_is_unseen_has_to_fit():
    known = [Tally(row, col, False, 1, 0, 0) for row in range(45) for col in range(80)]
    assert height_m(known=known) < 0.6 * height_m()


@pytest.mark.parametrize(
    ("options", "top_m", "cause"),
    [
        ({}, 120, "flight.max_altitude_m"),
        ({"max_altitude_m": 150}, 150, "flight.max_altitude_m"),
        ({"smallest_cm": 12}, 77, "sensor.smallest_cm"),
        ({"smallest_cm": 12, "events": [ev.Camera(2304, 0.01, 0.001, True)]}, 38, "memory"),
        ({"events": [ev.Camera(4608, 0.01, 0.001, taught=ev.PixelRange(0.5, 1))]}, 32, "taught"),
        ({"params": {"FENCE_ENABLE": 1, "FENCE_TYPE": 1, "FENCE_ALT_MAX": 50}}, 48, "the fence"),
        ({"altitude_above": "rangefinder", "events": [ev.Range(0.2, 40)]}, 32, "rangefinder"),
    ],
)
def test_a_field_too_large_to_see_is_flown_at_the_lowest_limit(options, top_m, cause):
    sweep, problems = checked(size_m=(1200, 900), **options)
    assert (sweep.height_m, sweep.covers, problems) == (top_m, False, [])
    assert cause in sweep.limit


@pytest.mark.parametrize(("budget_s", "highest_m"), [(60, 15), (130, 60)])
def test_short_of_time_it_does_not_climb_to_the_ceiling(budget_s, highest_m):
    sweep, _ = checked(size_m=(140, 100), budget_s=budget_s, speed_m_s=5)
    assert (sweep.covers, sweep.limit) == (False, "the time")
    assert sweep.height_m <= highest_m


def test_flown_level_the_limit_holds_over_the_lowest_ground(monkeypatch):
    monkeypatch.setattr(TerrainScan, "relief", Relief(4, -30, 4, complete=True))
    assert checked(size_m=(1200, 900))[0].height_m == 90


def test_a_named_height_is_flown_though_it_is_above_120_m_or_sees_little():
    assert [checked(altitude_m=named_m)[0].height_m for named_m in (5, 150)] == [5, 150]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"smallest_cm": 0.6}, "only 3 m high: the limit is sensor.smallest_cm"),
        ({"size_m": (100, 11), "close_m": 8, "cell_m": 1}, "too narrow for close looks"),
        ({"size_m": (60, 40), "altitude_m": 400, "cell_m": 0.5}, "1039 cells is too many"),
        (
            {"close_m": 8, "params": {"FENCE_ENABLE": 1, "FENCE_TYPE": 8, "FENCE_ALT_MIN": 10}},
            "raise flight.close_m, or lower FENCE_ALT_MIN to 6",
        ),
    ],
)
def test_what_cannot_be_flown_is_refused_by_name(options, words):
    assert words in checked(**options)[1][0]


@pytest.mark.parametrize(
    ("relief", "place"),
    [(Relief(3, 0, 3, True), "3 m under the field"), (Relief(1, 0, 10, True), "the way home")],
)
def test_ground_that_only_the_sweep_would_clear_bars_close_looks(monkeypatch, relief, place):
    monkeypatch.setattr(TerrainScan, "relief", relief)
    assert checked(altitude_m=60)[1] == []
    assert place in checked(altitude_m=60, close_m=8)[1][0]
