from types import SimpleNamespace

import pytest
import shapely

from bounomodes.field.airspace import OPEN_AIR, Airspace
from bounomodes.field.grid import Grid
from bounomodes.flight.commands import SetSpeed
from bounomodes.flight.events import Ack, Echo
from bounomodes.flight.helm import Helm
from bounomodes.flight.params import DEFAULTS, Params
from bounomodes.flight.steering import PlanFollower, RouteFollower
from bounomodes.flight.timing import Timing
from bounomodes.flight.vehicle import Motion, Vehicle
from bounomodes.flight.wind import Wind
from bounomodes.mission import FlightSettings
from bounomodes.planning.interface import Mode, Plan

GRID = Grid(0, 0, (0, 100), 90, 5, 20, 20)
AIR = Airspace(GRID, shapely.box(0, 0, 100, 100), shapely.Polygon(), OPEN_AIR, 3, (50, 50))


def flying_east(east_m, speed_m_s, wind=None):
    """Along row 10, aimed at its last cell."""
    vehicle = Vehicle(GRID.frame())
    vehicle.motion = Motion(10, (east_m, 47.5), (speed_m_s, 0), 15)
    helm = Helm(vehicle, FlightSettings(), Timing(Params(DEFAULTS), 5), wind or Wind(Params({}), 5))
    helm.steer((92.5, 47.5))
    return vehicle, helm


@pytest.mark.parametrize(("speed_m_s", "turns"), [(3, True), (7, False)])
def test_a_turn_whose_swing_would_leave_the_field_waits(speed_m_s, turns):
    vehicle, helm = flying_east(90.5, speed_m_s)
    north = Plan(tuple((row, 18) for row in range(9, 0, -1)), Mode.INSPECT)
    planner = SimpleNamespace(plan=lambda *_: north)
    PlanFollower(planner, {(10, 18): True}, lambda _: 100, vehicle, helm, AIR).steer()
    assert (helm.target[1] > 50) == turns

    vehicle, helm = flying_east(90.5, speed_m_s)
    RouteFollower([(92.5, 47.5), (92.5, 90)], vehicle, helm, AIR).steer()
    assert (helm.target[1] > 50) == turns


def test_braking_never_aims_past_the_target():
    for east_m, stop_m in ((50, 57.5), (90, 92.5)):
        _, helm = flying_east(east_m, 5)
        helm.brake()
        assert helm.target == pytest.approx((stop_m, 47.5))


def test_it_asks_for_no_more_speed_than_the_wind_leaves():
    easterly = SimpleNamespace(reachable_m_s=lambda way: 2.0 if way.real > 0 else 5.0)
    _, helm = flying_east(50, 2, easterly)
    assert SetSpeed(2.0) in helm.commands()
    helm.steer((10, 47.5))
    assert SetSpeed(5.0) in helm.commands()


@pytest.mark.parametrize(("speed_m_s", "asks_again"), [(2.2, False), (4, True)])
def test_a_speed_that_the_autopilot_has_dropped_upwind_is_asked_for_again(speed_m_s, asks_again):
    vehicle, helm = flying_east(50, 2, SimpleNamespace(reachable_m_s=lambda way: 2.0))
    helm.commands()
    helm.hear(Echo(*vehicle.frame.to_lat_lon(helm.target)))
    helm.hear(Ack("speed", "accepted"))
    vehicle.motion = Motion(11, (52, 47.5), (speed_m_s, 0), 15)
    assert (SetSpeed(2.0) in helm.commands()) == asks_again
