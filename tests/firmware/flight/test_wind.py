import pytest

from bounomodes.flight.energy.wind import CRAWL_M_S, WindEstimator
from bounomodes.flight.vehicle import Motion
from bounomodes.messages.events import Tilt

TOP_AIRSPEED_M_S = 12


def after_flying(velocities, wind, exponent=2):
    """Twenty seconds at each velocity, in a copter that reaches 30 degrees at its top airspeed."""
    return after_seconds([(v, wind) for v in velocities for _ in range(20)], exponent)


def after_seconds(velocities_and_winds, exponent=2):
    meter = WindEstimator(30, 8)
    for tick in range(5 * len(velocities_and_winds)):
        velocity, wind = velocities_and_winds[tick // 5]
        air = (velocity - wind) / TOP_AIRSPEED_M_S
        tilt = 5.66 * air * abs(air) ** (exponent - 1)
        meter.update(
            Tilt(tilt.real, tilt.imag), Motion(tick / 5, (0, 0), (velocity.real, velocity.imag), 15)
        )
    return meter


@pytest.mark.parametrize("exponent", [1, 1.5, 2])
def test_a_headwind_is_known_from_flying_only_downwind_and_never_underrated(exponent):
    meter = after_flying([0j, 5 + 0j], wind=8, exponent=exponent)
    assert 2 * CRAWL_M_S < meter.speed_m_s(-1) <= TOP_AIRSPEED_M_S - 8
    assert meter.speed_m_s(1) == 8


@pytest.mark.parametrize("exponent", [1.25, 2])
def test_when_late_it_asks_for_about_all_that_the_tilt_can_give(exponent):
    meter = after_flying([0j, 5 + 0j, -2.5 + 0j], wind=9, exponent=exponent)
    assert meter.optimistic_m_s(-1, late=True) == pytest.approx(TOP_AIRSPEED_M_S - 9, abs=0.3)
    assert meter.optimistic_m_s(-1, late=True) > meter.optimistic_m_s(-1) + 0.4


def test_still_air_slows_nothing():
    meter = after_flying([0j, 8 + 0j, -8 + 0j], wind=0)
    assert [meter.speed_m_s(way) for way in (1, 1j, -1, -1j)] == [8] * 4


def test_a_speed_measured_in_cruise_outranks_the_fit():
    meter = after_flying([0j], wind=0)
    for _ in range(200):
        meter.cruising(Motion(0, (0, 0), (-3, 0), 15), (-100, 0))
    assert meter.speed_m_s(-1) == pytest.approx(3, abs=0.01)
    assert meter.speed_m_s(1) == 8


@pytest.mark.parametrize("exponent", [1.25, 2])
def test_the_way_upwind_is_in_doubt_until_it_has_been_flown(exponent):
    assert after_flying([0j, 5 + 0j], wind=9, exponent=exponent).uncertain(-1)
    meter = after_flying([0j, 5 + 0j, -2.5 + 0j], wind=9, exponent=exponent)
    assert not meter.uncertain(-1)
    assert 1.6 < meter.speed_m_s(-1) <= TOP_AIRSPEED_M_S - 9


@pytest.mark.parametrize("seconds", [7, 60])
def test_a_wind_that_turns_behind_it_is_soon_known_and_not_taken_for_less_drag(seconds):
    before = [(0j, -4)] * 20 + [(5 + 0j, -4)] * 20
    meter = after_seconds(before + [(5 + 0j, 8)] * seconds)
    assert 2 < meter.speed_m_s(-1) <= TOP_AIRSPEED_M_S - 8


def test_a_gust_is_not_taken_for_a_new_wind():
    meter = after_seconds([(0j, 2)] * 20 + [(-5 + 0j, 2)] * 20 + [(-5 + 0j, 9)] * 3)
    assert meter.speed_m_s(-1) > 6
