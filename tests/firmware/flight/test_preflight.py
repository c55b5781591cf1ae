import pytest
import shapely

from bounomodes.autopilot.ardupilot.params import NAMES, Params
from bounomodes.autopilot.ardupilot.profile import ArduPilotProfile, read_limits
from bounomodes.field.boundary import Field
from bounomodes.flight.context import FlightContext
from bounomodes.flight.energy.budget import TravelTime
from bounomodes.flight.safety.preflight import Preflight
from bounomodes.messages import events as ev
from bounomodes.messages.geometry import lay_out
from bounomodes.messages.setup import AutopilotConfig, Setup
from bounomodes.mission import (
    BatterySettings,
    FieldSettings,
    FlightSettings,
    Mission,
    SafetySettings,
)
from bounomodes_sim.sitl.autopilot import companion_params
from bounomodes_sim.sitl.builtin.params import PARAMS
from tests.support.scenario_driver import FRAME

COPTER_46 = PARAMS | companion_params(900)
RENAMED_IN_47 = {
    "SYSID_MYGCS": ("MAV_GCS_SYSID", 191),
    "SYSID_ENFORCE": ("MAV_OPTIONS", 0),
    "ARMING_CHECK": ("ARMING_SKIPCHK", 0),
    "WPNAV_SPEED": ("WP_SPD", 10),
    "WPNAV_SPEED_UP": ("WP_SPD_UP", 2.5),
    "WPNAV_SPEED_DN": ("WP_SPD_DN", 1.5),
    "WPNAV_ACCEL": ("WP_ACC", 2.5),
    "RTL_ALT": ("RTL_ALT_M", 15),
    "RTL_SPEED": ("RTL_SPEED_MS", 0),
    "RTL_ALT_FINAL": ("RTL_ALT_FINAL_M", 0),
    "RTL_CLIMB_MIN": ("RTL_CLIMB_MIN_M", 0),
    "LAND_SPEED": ("LAND_SPD_MS", 0.5),
    "LAND_SPEED_HIGH": ("LAND_SPD_HIGH_MS", 0),
    "LAND_ALT_LOW": ("LAND_ALT_LOW_M", 10),
}
COPTER_47 = dict(RENAMED_IN_47.get(name, (name, value)) for name, value in COPTER_46.items())
RELEASED = COPTER_46 | {"SYSID_MYGCS": 1}
POND = shapely.box(40, 40, 60, 60)
FIELD = Field("test", FRAME.unproject(shapely.box(-20, -20, 100, 100)), (FRAME.unproject(POND),))
USED = ev.Battery(11.4, 0, 100)
BOW_TIE = [(5001, 4, *FRAME.to_lat_lon(p)) for p in ((0, 0), (90, 90), (90, 0), (0, 90))]
SOUND = [
    ev.Heartbeat(5, armed=False),
    *(
        event
        for time_s in (59.8, 59.9, 60)
        for event in (
            ev.Position(time_s, *FRAME.to_lat_lon((0, 0)), 0, 0, 0),
            ev.Reading(time_s, False),
        )
    ),
    ev.Home(*FRAME.to_lat_lon((0, 0))),
    ev.Flag("gps_fix", True),
    ev.Flag("ekf_healthy", True),
    ev.Battery(12.6, 0, 100),
]


def failures(
    params=COPTER_46, events=(), is_arducopter=True, fence=(), ground=lambda _: 0, **sections
):
    mission = Mission(FieldSettings("unused"), **sections)
    setup = Setup(
        mission, *lay_out(FIELD, mission.field), AutopilotConfig(1, is_arducopter, params, fence)
    )
    context = FlightContext(setup, ArduPilotProfile(setup.autopilot, mission))
    for event in [*SOUND, *events]:
        context.apply(event)
    found = Preflight(context).failures()
    while context.terrain.busy:  # an autopilot that knows the ground answers each query
        now_s = context.vehicle.now_s + 0.1
        context.apply(ev.Position(now_s, *FRAME.to_lat_lon((0, 0)), 0, 0, 0))
        context.apply(ev.Reading(now_s, False))
        for query in context.terrain.queries():
            east_m, _ = FRAME.to_metres(query.lat, query.lon)
            context.apply(ev.TerrainSample(query.lat, query.lon, ground(east_m)))
        found = Preflight(context).failures()
    return [f"{failure.problem}: {failure.fix}" for failure in found]


def test_both_versions_pass_and_mean_the_same_speeds():
    assert failures(COPTER_46) == failures(COPTER_47) == []
    old, new = Params(COPTER_46), Params(COPTER_47)
    assert not new.unanswered()
    for quantity in NAMES.keys() - {"arming_checks"}:
        assert new[quantity] == pytest.approx(old[quantity]), quantity


def test_the_return_time_adds_up():
    # Travel: 1.1 x (100 m at 5 m/s + 2.4 s). Descent: 5 m at 1.5 m/s, 10 m at 0.5 m/s.
    # Turning round, the climb's settling, loiter, touchdown and spare: 2.4 + 4 + 5 + 4 + 6.
    return_s = TravelTime(read_limits(Params(COPTER_46)), 5).return_s(
        (0, 0), [(100, 0)], 15, lambda _: 5
    )
    assert return_s == pytest.approx(24.64 + 23.33 + 21.4, abs=0.01)


@pytest.mark.parametrize(
    ("base", "changed", "expected"),
    [
        (COPTER_46, {"FS_GCS_ENABLE": 0}, "set FS_GCS_ENABLE to 1"),
        (COPTER_46, {"FS_GCS_ENABLE": 4}, "set FS_GCS_ENABLE to 1"),
        (COPTER_46, {"FS_OPTIONS": 8}, "set FS_OPTIONS to 26"),
        (COPTER_46, {"FS_GCS_TIMEOUT": 120}, "set FS_GCS_TIMEOUT to 5"),
        (COPTER_47, {"MAV_GCS_SYSID": 255}, "set MAV_GCS_SYSID to 191"),
        (COPTER_47, {"MAV_GCS_SYSID_HI": 255}, "set MAV_GCS_SYSID_HI to 0"),
        (COPTER_46, {"ARMING_CHECK": 0}, "set ARMING_CHECK to 1"),
        (COPTER_47, {"ARMING_SKIPCHK": -1}, "set ARMING_SKIPCHK to 0"),
        (COPTER_47, {"RTL_ALT_FINAL_M": 3}, "set RTL_ALT_FINAL_M to 0"),
        (COPTER_46, {"RALLY_TOTAL": 1}, "set RALLY_TOTAL to 0"),
        (COPTER_46, {"GUID_OPTIONS": 65}, "set GUID_OPTIONS to 1"),
        (COPTER_46, {"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 16}, "altitude is above the fence"),
        (COPTER_47, {"MAV_OPTIONS": 1}, "locked out: set MAV_OPTIONS to 0"),
        (COPTER_47, {"MAV_OPTIONS": 1, "MAV_GCS_SYSID_HI": 255}, "first set MAV_OPTIONS to 0"),
        (COPTER_46, {"FENCE_ENABLE": 1, "FENCE_TYPE": 20}, "bits 16 of FENCE_TYPE"),
        (COPTER_46, {"BATT2_MONITOR": 3}, "no battery 2 monitor: set BATT2_MONITOR"),
        (COPTER_46, {"BATT_CAPACITY": 0}, "set BATT_CAPACITY"),
    ],
)
def test_a_wrong_setting_is_named_as_that_version_names_it(base, changed, expected):
    (failure,) = failures(base | changed)
    assert expected in failure


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"is_arducopter": False}, "not an ArduPilot copter"),
        ({"events": [ev.Flag("gps_fix", False)]}, "no GPS fix"),
        ({"events": [ev.Flag("ekf_healthy", False)]}, "EKF has no good position"),
        ({"events": [ev.Flag("other_vehicle", True)]}, "set link.system_id"),
        ({"params": RELEASED, "events": [ev.Flag("other_component", True)]}, "masks the Pi's"),
        ({"events": [ev.Flag("mavlink_sticks", True)]}, "take the sticks to an RC input"),
        ({"params": COPTER_46 | {"FENCE_ENABLE": 1}, "fence": [(5005, 50, 0, 0)]}, "kind 5005"),
        ({"battery": BatterySettings(ignore=(1,))}, "no battery monitor"),
        ({"events": [USED, ev.Heartbeat(5, armed=True), ev.Battery(11, 9, 99)]}, "3.80 V a cell"),
        ({"params": COPTER_46 | {"FENCE_ENABLE": 1}, "fence": BOW_TIE}, "cannot use the fence"),
        ({"events": [ev.Reading(40, False)]}, "no sensor readings"),
        ({"events": [ev.Problem("link", "link lagging")]}, "link lagging"),
        ({"events": [ev.Problem("disk", "Read-only file system")]}, "Read-only file system"),
        ({"events": [ev.Battery(12.6, 10, 27)]}, "battery at 28%"),
        ({"events": [USED]}, "3.80 V a cell"),
        ({"events": [ev.Heartbeat(5, True, failsafe=True)]}, "autopilot failsafe"),
        ({"events": [ev.Home(*FRAME.to_lat_lon((50, 50)))]}, "no clear way in and home"),
        ({"events": [ev.Position(60, 14.82, -33.5, 0, 0, 0)]}, "longitude may be swapped"),
        ({"safety": SafetySettings(rc_channel=7)}, "no RC switch signal"),
        ({"flight": FlightSettings(budget_s=60)}, "raise flight.budget_s to"),
    ],
)
def test_each_fault_is_the_one_failure(options, expected):
    (failure,) = failures(**options)
    assert expected in failure


def test_terrain_following_needs_terrain_data_and_an_rtl_that_uses_it():
    terrain = FlightSettings(altitude_above="terrain")
    assert [f.partition(":")[0] for f in failures(flight=terrain)] == [
        "RTL ignores terrain",
        "no terrain data",
    ]
    params = COPTER_46 | {"RTL_ALT_TYPE": 1}
    assert failures(params, [ev.Terrain(0)], flight=terrain) == []
    (failure,) = failures(params | {"RNGFND1_TYPE": 1}, [ev.Terrain(0)], flight=terrain)
    assert "set WPNAV_RFND_USE to 0" in failure


def test_a_gimbal_under_the_vehicles_id_is_no_fault_once_the_pis_own_id_is_watched():
    assert failures(events=[ev.Flag("other_component", True)]) == failures(RELEASED) == []


@pytest.mark.parametrize(
    ("above", "ground", "fence", "expected"),
    [
        ("home", lambda east_m: 0.08 * east_m, {}, None),
        ("home", lambda east_m: 0.1 * east_m, {}, "ground rises 10 m under the field"),
        ("home", lambda east_m: None if east_m > 50 else 0, {}, None),
        ("terrain", lambda east_m: None if east_m > 50 else 0, {}, "no terrain data"),
        ("terrain", lambda east_m: 0.9 * east_m, {"FENCE_TYPE": 1}, "FENCE_ALT_MAX to 10"),
        ("terrain", lambda east_m: -0.3 * east_m, {"FENCE_TYPE": 8}, "FENCE_ALT_MIN to -1"),
    ],
)
def test_the_height_is_checked_against_the_ground_and_the_fence(above, ground, fence, expected):
    params = COPTER_46 | {"RTL_ALT_TYPE": 1, "FENCE_ENABLE": bool(fence)} | fence
    flight = FlightSettings(altitude_above=above)
    found = failures(params, [ev.Terrain(0)], ground=ground, flight=flight)
    assert [expected in failure for failure in found] == ([True] if expected else [])


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([], "no rangefinder"),
        ([ev.Range(None, 12)], "lower flight.altitude_m to 9"),
        ([ev.Range(None, 40), ev.Heartbeat(5, True), ev.Flag("airborne", True)], "sees no ground"),
    ],
)
def test_following_a_rangefinder_needs_one_that_reaches(events, expected):
    flight = FlightSettings(altitude_above="rangefinder")
    (failure,) = failures(COPTER_46 | {"RTL_ALT_TYPE": 1}, events, flight=flight)
    assert expected in failure


@pytest.mark.parametrize("skipped", [-1, -2, 0xFFDFE, 2**21 - 1, 2.0**31])
def test_skipping_every_arming_check_is_refused_however_it_is_written(skipped):
    found = failures(COPTER_47 | {"ARMING_SKIPCHK": skipped})
    assert found == ["arming checks are off: set ARMING_SKIPCHK to 0"]
    assert failures(COPTER_47 | {"ARMING_SKIPCHK": 0xFFDFE & ~8}) == []


def standing_at(amsl_m, home_amsl_m, origin_amsl_m):
    place = FRAME.to_lat_lon((0, 0))
    position = ev.Position(60.1, *place, amsl_m - home_amsl_m, 0, 0, amsl_m)
    return [ev.Origin(origin_amsl_m), position, ev.Reading(60.1, False)]


@pytest.mark.parametrize(
    ("frame", "least_m"),
    [(None, 22), (0, 522), (1, 22), (2, 42), (3, 17)],
    ids=["absent", "sea", "home", "origin", "terrain"],
)
def test_a_ceiling_is_counted_from_its_own_frame(frame, least_m):
    """The sweep is 20 m over a take-off that is 500 m up, and the origin lies 20 m below that."""
    fence = {"FENCE_ENABLE": 1, "FENCE_TYPE": 1} | (
        {} if frame is None else {"FENCE_ALT_MAX_TP": frame}
    )
    options = {"events": standing_at(500, 500, 480), "flight": FlightSettings(altitude_m=20)}
    if frame == 3:  # and the ground falls 5 m under a sweep at 10 m
        options = {
            "events": [*options["events"], ev.Terrain(0.0)],
            "flight": FlightSettings(altitude_m=10),
            "ground": lambda east_m: -5 * (east_m > 50),
        }
    assert failures(COPTER_47 | fence | {"FENCE_ALT_MAX": least_m}, **options) == []
    (found,) = failures(COPTER_47 | fence | {"FENCE_ALT_MAX": least_m - 1}, **options)
    assert found.endswith(f"raise FENCE_ALT_MAX to {least_m}")


def test_a_floor_has_a_frame_too_and_an_unknown_one_is_refused():
    fence = COPTER_47 | {"FENCE_ENABLE": 1, "FENCE_TYPE": 8, "FENCE_ALT_MIN": 505}
    options = {"events": standing_at(500, 500, 500), "flight": FlightSettings(altitude_m=10)}
    assert failures(fence | {"FENCE_ALT_MIN_TP": 0}, **options) == []
    assert "below the fence" in failures(fence | {"FENCE_ALT_MIN_TP": 1}, **options)[0]
    assert "_MIN_TP 7 is not understood" in failures(fence | {"FENCE_ALT_MIN_TP": 7}, **options)[0]
