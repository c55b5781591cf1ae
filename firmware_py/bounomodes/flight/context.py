"""What every part of the flight code shares."""

from bounomodes.flight.airspace_cache import AirspaceCache
from bounomodes.flight.energy.battery import BatteryEstimator
from bounomodes.flight.energy.budget import FlightBudget
from bounomodes.flight.energy.flight_timer import FlightTimer
from bounomodes.flight.energy.travel_time import TravelTime
from bounomodes.flight.energy.wind import WindEstimator
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.setup import Setup


class FlightContext:
    """The mission, the aircraft, its airspace and its budget, as of the latest event."""

    def __init__(self, setup: Setup, profile: AutopilotProfile) -> None:
        self.mission, self.profile = setup.mission, profile
        flight, limits = setup.mission.flight, profile.limits
        self.vehicle = Vehicle(setup.survey.grid.frame(), profile.modes)
        self.airspaces = AirspaceCache(setup, self.vehicle.frame, profile)
        self.timer = FlightTimer(self.vehicle, setup.resume.takeoff_s)
        self.battery = BatteryEstimator(setup.mission.battery, limits)
        self.wind = WindEstimator(limits.tilt_deg, flight.speed_m_s)
        self.travel = TravelTime(limits, flight.speed_m_s)
        self.budget = FlightBudget(flight, self.timer, self.battery, self.wind, self.travel)

    def apply(self, event: ev.Event) -> None:
        vehicle = self.vehicle
        vehicle.apply(event)
        match event:
            case ev.Battery():
                self.battery.update(vehicle.now_s, event, vehicle.armed, vehicle.airborne)
            case ev.Tick():
                self.timer.update()
