"""What a camera's pixels, speed and memory allow, and what preflight says of them."""

import math

import pytest
from msgspec.structs import replace

from bounomodes.autopilot.ardupilot.profile import MODES
from bounomodes.field.frame import Frame
from bounomodes.flight.mapping import optics
from bounomodes.flight.mapping.view import ViewHistory, sensor_view
from bounomodes.flight.safety.sensor_checks import SensorChecks
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.scores import Tiles
from bounomodes.mission import FieldSettings, FlightSettings, Mission, SensorSettings

FIXED = SensorSettings(url="camera:green-on-brown", mount="fixed", smallest_cm=12)
GIMBAL = replace(FIXED, mount="gimbal")
QUICK = ev.Camera(4608, 0.02, 0.001, period_s=1.8)
SLOW = replace(QUICK, s_per_megapixel=0.3)
BINNED = replace(QUICK, width_px=2304, short_of_memory=True)
TAUGHT, PLAIN = replace(QUICK, taught=ev.PixelRange(0.5, 2)), replace(GIMBAL, smallest_cm=None)


def mission(sensor=FIXED, **flight):
    flight = FlightSettings(**{"altitude_m": 65, "speed_m_s": 10} | flight)
    return Mission(FieldSettings("unused"), flight, sensor=sensor)


def preflight(camera, plan=None, silent_s=0.0, readings=1):
    """Its failures and its advice, some time after the last reading."""
    plan, vehicle = plan or mission(), Vehicle(Frame(0, 0), MODES)
    views, events = ViewHistory(vehicle, plan.sensor), [camera] if camera else []
    for time_s in range(10, 10 + readings):
        events += ev.Position(time_s, 0, 0, 0, 0, 0), ev.FrameReading(time_s, Tiles(1, b"\0"))
    for event in [*events, ev.Tick(time_s + silent_s), ev.Attitude(time_s + silent_s, 0, 0, 0)]:
        vehicle.apply(event)
        views.on_event(event)
    checks = SensorChecks(vehicle, views, plan, plan.flight.highest_m)
    return [f"{f.problem}: {f.fix}" for f in checks.failures()], list(checks.advice())


@pytest.mark.parametrize(
    ("sensor", "camera", "height_m", "cause"),
    [
        (GIMBAL, QUICK, 85.1, "sensor.smallest_cm"),
        (FIXED, QUICK, 77.2, "sensor.smallest_cm"),
        (FIXED, BINNED, 38.6, "the Pi's memory"),
        (FIXED, SLOW, 36.5, "the detector's speed"),
        (replace(FIXED, smallest_cm=None), SLOW, math.inf, ""),
        (PLAIN, TAUGHT, 71.0, "the taught scale"),
        (GIMBAL, TAUGHT, 71.0, "the taught scale"),
        (replace(GIMBAL, smallest_cm=6), TAUGHT, 42.6, "sensor.smallest_cm"),
        (PLAIN, replace(TAUGHT, s_per_megapixel=0.3), 41.1, "the detector's speed"),
    ],
)
def test_the_ceiling_and_its_cause(sensor, camera, height_m, cause):
    ceiling = optics.camera_ceiling(mission(sensor), camera)
    assert ceiling == (pytest.approx(height_m, abs=0.1), cause)


def test_a_fixed_camera_leaves_no_gap_however_it_swings_between_two_pictures():
    step_m = 10 * optics.frame_period_s(FIXED, optics.Framing(65, 10))
    for pitch_deg in range(-25, 1):
        before = sensor_view(FIXED, (0, 0), 65, (0, pitch_deg, 0))
        after = sensor_view(FIXED, (0, step_m), 65, (0, pitch_deg + 25, 0))
        assert after.ground(0, -1)[1] <= before.ground(0, 1)[1]
    assert optics.footprint_m((66, 41), 65)[1] / step_m == pytest.approx(2.7, abs=0.01)


@pytest.mark.parametrize(
    ("sensor", "height_m", "speed_m_s", "period_s"),
    [
        (GIMBAL, 65, 10, 2.4),
        (replace(FIXED, smallest_cm=None), 100, 10, 2.8),
        (replace(FIXED, fov_deg=(30, 20)), 100, 10, 0.7),
        (FIXED, 2, 10, 0.2),
        (FIXED, 100, 1, 4),
    ],
)
def test_the_time_between_pictures(sensor, height_m, speed_m_s, period_s):
    assert optics.frame_period_s(sensor, optics.Framing(height_m, speed_m_s)) == period_s


def test_a_sound_camera_passes_at_its_first_picture_and_not_before_it_is_measured():
    assert preflight(QUICK) == ([], [])
    measuring = ["measuring the sensor's rate: wait"]
    assert preflight(None, readings=5)[0] == measuring
    plain = replace(FIXED, smallest_cm=None)
    assert preflight(None, mission(plain, close_m=8), readings=5)[0] == measuring
    assert preflight(None, mission(plain), readings=5)[0] == []  # as in an earlier journal


def test_silence_counts_from_when_a_picture_was_due():
    assert preflight(QUICK, silent_s=3.7)[0] == []
    assert preflight(QUICK, silent_s=3.9)[0][0].startswith("no sensor readings")


def test_too_great_a_height_is_refused_with_one_that_would_do():
    assert preflight(QUICK, mission(altitude_m=78))[0] == [
        "too high to see 12 cm: the camera has 4608 pixels across: "
        "lower flight.altitude_m to 77, or raise sensor.smallest_cm to 13"
    ]
    assert preflight(QUICK, mission(altitude_m=77))[0] == []
    assert "the Pi's memory allows 2304 pixels across" in preflight(BINNED)[0][0]


def test_a_height_beyond_the_taught_range_is_refused():
    assert preflight(TAUGHT, mission(PLAIN, altitude_m=72))[0] == [
        "too high for the taught detector: it needs 2 cm a pixel: the camera has 4608 pixels "
        "across: lower flight.altitude_m to 70, or teach it from higher up"
    ]
    assert preflight(TAUGHT, mission(PLAIN, altitude_m=70)) == ([], [])


def test_a_slow_detector_is_refused_with_a_speed_and_a_height_that_would_do():
    assert preflight(SLOW)[0] == [
        "the detector cannot keep up: a picture takes it 2.6 s: "
        "set flight.speed_m_s to 5.6, or lower flight.altitude_m to 36"
    ]
    assert preflight(SLOW, mission(speed_m_s=5.6)) == ([], [])
    assert preflight(SLOW, mission(altitude_m=36)) == ([], [])


def test_memory_blur_and_gaps_are_advised_on():
    assert preflight(BINNED, mission(altitude_m=30)) == (
        [],
        ["the Pi's memory limits its pictures: 2304 pixels across"],
    )
    assert preflight(replace(QUICK, exposure_s=0.007)) == (
        [],
        ["in this light 12 cm blurs: set flight.speed_m_s to 5.1"],
    )
    assert preflight(QUICK, mission(altitude_m=2))[1] == [
        "a reading every 0.2 s skips cells: set flight.speed_m_s to 7.4"
    ]
