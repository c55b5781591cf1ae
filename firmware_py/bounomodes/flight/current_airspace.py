"""The airspace for the fence and the home that the autopilot has now."""

import math

from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError
from bounomodes.field.airspace import OPEN_AIR, Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages.geometry import from_rings
from bounomodes.messages.setup import Setup

HOME_DRIFT_M = 1.0  # arming moves home by less than this


class CurrentAirspace:
    """Tells at once when an `Airspace` is out of date. The next is slow to make, so it waits."""

    def __init__(
        self, setup: Setup, area: BaseGeometry, vehicle: Vehicle, profile: AutopilotProfile
    ) -> None:
        self._setup, self._area, self._vehicle, self._profile = setup, area, vehicle, profile
        self.fence_error: str | None = None  # the airspace then keeps the fence that it had
        self._air: Airspace | None = None
        self._fence: BaseGeometry = OPEN_AIR
        self._fence_changed = False

    def __call__(self) -> Airspace:
        setup, home = self._setup, self._vehicle.home
        assert home is not None
        if self._air is None or self.outdates(self._air):
            self._read_fence(home)
            shapes = self._area, from_rings(setup.keep_out_m), self._fence
            self._air = Airspace(setup.survey.grid, *shapes, setup.mission.field.margin_m, home)
            self._fence_changed = False
        return self._air

    def on_settings(self) -> None:
        if self._air:
            self._read_fence(self._air.home)

    def outdates(self, air: Airspace) -> bool:
        return air is not self._air or self._fence_changed or self.home_moved(air)

    def home_moved(self, air: Airspace) -> bool:
        return math.dist(air.home, self._vehicle.home or air.home) > HOME_DRIFT_M

    def _read_fence(self, home: Point) -> None:
        try:
            fence, self.fence_error = self._profile.inside_fence(self._vehicle.frame, home), None
        except InputError as error:
            fence, self.fence_error = self._fence, str(error)
        self._fence_changed |= not fence.equals_exact(self._fence, 0)
        self._fence = fence
