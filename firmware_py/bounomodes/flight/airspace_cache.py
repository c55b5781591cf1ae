"""The field as it can be flown today: the survey, the autopilot's fence and home, combined."""

import math

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Frame, Point
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.messages.geometry import from_rings
from bounomodes.messages.setup import Setup

HOME_DRIFT_M = 1.0  # arming moves home by less than this


class AirspaceCache:
    """Builds the airspace, which is slow, only when home has moved."""

    def __init__(self, setup: Setup, frame: Frame, profile: AutopilotProfile) -> None:
        self._setup, self._frame, self._profile = setup, frame, profile
        self.area = from_rings(setup.survey.area_m)
        self._airspace: Airspace | None = None

    def for_home(self, home: Point) -> Airspace:
        if self._airspace is None or math.dist(self._airspace.home, home) > HOME_DRIFT_M:
            self._airspace = Airspace(
                self._setup.survey.grid,
                self.area,
                from_rings(self._setup.keep_out_m),
                self._profile.inside_fence(self._frame, home),
                self._setup.mission.field.margin_m,
                home,
            )
        return self._airspace
