"""What is known of a flight: the parts that follow the events, and decide nothing."""

import math

from msgspec.structs import replace

from bounomodes.flight.current_airspace import CurrentAirspace
from bounomodes.flight.energy.budget import FlightBudget
from bounomodes.flight.guidance.sweep_height import SweepHeight
from bounomodes.flight.mapping.view import ViewHistory
from bounomodes.flight.profile import AutopilotProfile, Datums
from bounomodes.flight.safety.clearance import ClearanceMonitor
from bounomodes.flight.safety.terrain_scan import TerrainScan
from bounomodes.flight.safety.thrust import ThrustMonitor
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.geometry import from_rings
from bounomodes.messages.setup import AutopilotConfig, Setup

DATUM_DRIFT_M = 0.3


class FlightContext:
    """The mission, the aircraft, its airspace and its budget, as of the latest event.

    Preflight judges all of it. Any other part is handed only the pieces that it uses.
    """

    def __init__(self, setup: Setup, profile: AutopilotProfile) -> None:
        self._setup, self.mission, self.profile = setup, setup.mission, profile
        self.area = from_rings(setup.survey.area_m)
        self.choice = setup.choice
        self.lacks_prior = bool(self.mission.planner.prior) and setup.prior is None
        # With --arm nothing is checked after arming, so the home that is checked must be real.
        carried = setup.choice is not None and not setup.may_arm
        self.vehicle = Vehicle(setup.survey.grid.frame(), profile.modes, setup.resume.site, carried)
        self.views = ViewHistory(self.vehicle, setup.mission.sensor)
        self.terrain = TerrainScan(self.vehicle, self.area)
        self.budget = FlightBudget(self.vehicle, setup, profile.limits)
        self.sweep = SweepHeight(setup, self.vehicle, profile, self.budget, self.terrain)
        self.clearance = ClearanceMonitor(self.vehicle, self.sweep.height_m)
        self.airspace = CurrentAirspace(setup, self.area, self.vehicle, profile)
        self.changes = 0  # counts those of the settings, their datums and the flags
        flies_level = self.mission.flight.altitude_above == "home"
        self.thrust = ThrustMonitor(self.vehicle, profile, flies_level)
        self._config, self._datums = setup.autopilot, Datums()

    def apply(self, event: ev.Event) -> None:
        is_reading = isinstance(event, ev.Reading | ev.FrameReading)
        if is_reading and self.views.attitude_lost and not self.vehicle.link_down:
            return  # it cannot be placed, so the sensor is as good as silent
        self.vehicle.apply(event)
        match event:
            case ev.NewSettings(config):
                # In flight, a fence whose status stops coming may only seem to be off.
                kept_on = self.vehicle.armed and self._config.fence_on
                self._follow(replace(config, fence_on=True) if kept_on else config)
            case ev.Position() if math.dist(self.vehicle.datums, self._datums) > DATUM_DRIFT_M:
                self._follow(self._config)
            case ev.Flag():
                self.changes += 1
        for part in (self.views, self.clearance, self.terrain, self.budget, self.thrust):
            part.on_event(event)

    def _follow(self, config: AutopilotConfig) -> None:
        self._config, self._datums = config, self.vehicle.datums
        self.profile.update(config, self._datums)
        self.budget.set_limits(self.profile.limits)
        self.sweep.keep_under_fence()
        self.airspace.on_settings()
        self.changes += 1
