"""What is known of a flight: the parts that follow the events, and decide nothing."""

import math

from bounomodes.field.airspace import Airspace
from bounomodes.flight.energy.budget import FlightBudget
from bounomodes.flight.guidance.sweep_height import SweepHeight
from bounomodes.flight.mapping.view import ViewHistory
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.clearance import ClearanceMonitor
from bounomodes.flight.safety.terrain_scan import TerrainScan
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.geometry import from_rings
from bounomodes.messages.setup import Setup

HOME_DRIFT_M = 1.0  # arming moves home by less than this


class FlightContext:
    """The mission, the aircraft, its airspace and its budget, as of the latest event.

    Preflight judges all of it. Any other part is handed only the pieces that it uses.
    """

    def __init__(self, setup: Setup, profile: AutopilotProfile) -> None:
        self._setup, self.mission, self.profile = setup, setup.mission, profile
        self.area = from_rings(setup.survey.area_m)
        self.vehicle = Vehicle(setup.survey.grid.frame(), profile.modes)
        self.views = ViewHistory(self.vehicle, setup.mission.sensor)
        self.terrain = TerrainScan(self.vehicle, self.area)
        self.budget = FlightBudget(self.vehicle, setup, profile.limits)
        self.sweep = SweepHeight(setup, self.vehicle, profile.limits, self.budget, self.terrain)
        self.clearance = ClearanceMonitor(self.vehicle, self.sweep.height_m)
        self._airspace: Airspace | None = None

    def apply(self, event: ev.Event) -> None:
        is_reading = isinstance(event, ev.Reading | ev.FrameReading)
        if is_reading and self.views.attitude_lost and not self.vehicle.link_down:
            return  # it cannot be placed, so the sensor is as good as silent
        self.vehicle.apply(event)
        for part in (self.views, self.clearance, self.terrain, self.budget):
            part.on_event(event)

    def airspace(self) -> Airspace:
        """The survey, the fence and home, combined. That is slow, so it lasts until home moves."""
        setup, home = self._setup, self.vehicle.home
        assert home is not None
        if self._airspace is None or math.dist(self._airspace.home, home) > HOME_DRIFT_M:
            self._airspace = Airspace(
                setup.survey.grid,
                self.area,
                from_rings(setup.keep_out_m),
                self.profile.inside_fence(self.vehicle.frame, home),
                self.mission.field.margin_m,
                home,
            )
        return self._airspace
