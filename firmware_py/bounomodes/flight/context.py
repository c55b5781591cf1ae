"""What every part of the flight code shares."""

from bounomodes.flight.airspace_cache import AirspaceCache
from bounomodes.flight.energy.battery_reserve import Batteries
from bounomodes.flight.energy.budget import FlightBudget
from bounomodes.flight.energy.flight_timer import FlightTimer
from bounomodes.flight.energy.travel_time import TravelTime
from bounomodes.flight.energy.wind import WindEstimator
from bounomodes.flight.mapping.view_history import ViewHistory
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.clearance import ClearanceMonitor
from bounomodes.flight.safety.terrain_scan import TerrainScan
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.setup import Setup


class FlightContext:
    """The mission, the aircraft, its airspace and its budget, as of the latest event."""

    def __init__(self, setup: Setup, profile: AutopilotProfile) -> None:
        self.mission, self.profile = setup.mission, profile
        flight, limits = setup.mission.flight, profile.limits
        self.vehicle = Vehicle(setup.survey.grid.frame(), profile.modes)
        self.views = ViewHistory(self.vehicle, setup.mission.sensor)
        self.airspaces = AirspaceCache(setup, self.vehicle.frame, profile)
        self.terrain = TerrainScan(self.vehicle, self.airspaces.area)
        self.clearance = ClearanceMonitor(self.vehicle, flight)
        self.timer = FlightTimer(self.vehicle, setup.resume.takeoff_s)
        self.batteries = Batteries(setup.mission.battery, limits.packs)
        self.wind = WindEstimator(limits.tilt_deg, flight.speed_m_s)
        self.travel = TravelTime(limits, flight.speed_m_s)
        self.budget = FlightBudget(flight, self.timer, self.batteries, self.wind, self.travel)

    def battery_spent(self, reserve_share: float = 1.0) -> bool:
        """Whether a copter that we are not steering has to start for home now."""
        motion, home = self.vehicle.motion, self.vehicle.home
        too_little = self.budget.battery_spent(motion, home or motion.point, reserve_share)
        return too_little or self.batteries.fault is not None

    def apply(self, event: ev.Event) -> None:
        vehicle = self.vehicle
        if isinstance(event, ev.Reading | ev.FrameReading) and self.views.attitude_lost:
            return  # it cannot be placed, so the sensor is as good as silent
        vehicle.apply(event)
        self.views.on_event(event)
        self.clearance.on_event(event)
        match event:
            case ev.TerrainSample():
                self.terrain.on_sample(event)
            case ev.Battery():
                self.batteries.update(vehicle.now_s, event, vehicle.armed, vehicle.airborne)
            case ev.Tick():
                self.timer.update()
