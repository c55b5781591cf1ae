from types import SimpleNamespace

import pytest
import shapely

from bounomodes.autopilot.ardupilot.params import DEFAULTS, Params
from bounomodes.autopilot.ardupilot.profile import ECHOES, MODES, read_limits
from bounomodes.field.airspace import OPEN_AIR, Airspace
from bounomodes.field.grid import Grid
from bounomodes.flight.energy.wind import WindEstimator
from bounomodes.flight.guidance.path_following import PlanFollower, RouteFollower
from bounomodes.flight.guidance.setpoints import SetpointTracker
from bounomodes.flight.vehicle import Motion, Vehicle
from bounomodes.messages.commands import SetSpeed
from bounomodes.messages.events import Ack, Echo, Heartbeat
from bounomodes.mission import FlightSettings
from bounomodes.planning.interface import Mode, Plan

GRID = Grid(0, 0, (0, 100), 90, 5, 20, 20)
AIR = Airspace(GRID, shapely.box(0, 0, 100, 100), shapely.Polygon(), OPEN_AIR, 3, (50, 50))


def flying_east(east_m, speed_m_s, wind=None):
    """Along row 10, aimed at its last cell."""
    vehicle = Vehicle(GRID.frame(), MODES)
    vehicle.apply(Heartbeat(MODES.guided, armed=True))
    vehicle.now_s, vehicle.motion = 10, Motion(10, (east_m, 47.5), (speed_m_s, 0), 15)
    setpoints = SetpointTracker(
        vehicle,
        FlightSettings(),
        SimpleNamespace(limits=read_limits(Params(DEFAULTS)), echoes=ECHOES),
        wind or WindEstimator(30, 5),
        15,
    )
    setpoints.steer((92.5, 47.5))
    return vehicle, setpoints


@pytest.mark.parametrize(("speed_m_s", "turns"), [(3, True), (7, False)])
def test_a_turn_whose_swing_would_leave_the_field_waits(speed_m_s, turns):
    vehicle, setpoints = flying_east(90.5, speed_m_s)
    north = Plan(tuple((row, 18) for row in range(9, 0, -1)), Mode.INSPECT)
    planner = SimpleNamespace(plan=lambda *_: north)
    PlanFollower(planner, {(10, 18): True}.get, lambda _: 100, vehicle, setpoints, AIR).steer()
    assert (setpoints.target[1] > 50) == turns

    vehicle, setpoints = flying_east(90.5, speed_m_s)
    RouteFollower([(92.5, 47.5), (92.5, 90)], vehicle, setpoints, AIR).steer()
    assert (setpoints.target[1] > 50) == turns


def test_braking_never_aims_past_the_target():
    for east_m, stop_m in ((50, 57.5), (90, 92.5)):
        _, setpoints = flying_east(east_m, 5)
        setpoints.brake()
        assert setpoints.target == pytest.approx((stop_m, 47.5))


def test_it_asks_for_no_more_speed_than_the_wind_leaves():
    easterly = SimpleNamespace(optimistic_m_s=lambda way, late: 2.0 if way.real > 0 else 5.0)
    _, setpoints = flying_east(50, 2, easterly)
    assert SetSpeed(2.0) in setpoints.commands()
    setpoints.steer((10, 47.5))
    assert SetSpeed(5.0) in setpoints.commands()


@pytest.mark.parametrize(("speed_m_s", "asks_again"), [(2.2, False), (4, True)])
def test_a_speed_that_the_autopilot_has_dropped_upwind_is_asked_for_again(speed_m_s, asks_again):
    vehicle, setpoints = flying_east(50, 2, SimpleNamespace(optimistic_m_s=lambda way, late: 2.0))
    setpoints.commands()
    vehicle.apply(echo := Echo(*vehicle.frame.to_lat_lon(setpoints.target)))
    setpoints.on_feedback(echo)
    setpoints.on_feedback(Ack("speed", "accepted"))
    vehicle.now_s, vehicle.motion = 11, Motion(11, (52, 47.5), (speed_m_s, 0), 15)
    assert (SetSpeed(2.0) in setpoints.commands()) == asks_again
