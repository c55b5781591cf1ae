"""The height to fly at: up to the sweep, down to close looks, and away from the ground."""

from bounomodes.flight.guidance.path_following import AT_REST_M_S
from bounomodes.flight.guidance.setpoints import SetpointTracker
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.clearance import ClearanceMonitor
from bounomodes.flight.safety.height_checks import FENCE_MARGIN_M
from bounomodes.flight.vehicle import Vehicle

AT_HEIGHT_M = 1.0
KEPT_HEIGHT_M = 2.0  # engaged higher than this above the survey, it comes down only in the field
LEAST_RISE_M, MOST_RISE_M = 2.0, 50.0  # away from the ground: at a time, and in all


class HeightKeeper:
    """Sets the target's altitude, and says whether the aircraft may move on."""

    def __init__(
        self,
        vehicle: Vehicle,
        clearance: ClearanceMonitor,
        setpoints: SetpointTracker,
        profile: AutopilotProfile,
    ) -> None:
        self._vehicle, self._clearance, self._setpoints = vehicle, clearance, setpoints
        self._profile = profile
        self.survey_m = setpoints.altitude_m  # the sweep's, until a plan asks for another
        self.descended = False  # for close looks, and not yet back at the sweep's height
        self._looking = False  # the height that is wanted is that of close looks
        self._wanted_m = clearance.meant_m = self.survey_m
        self.climbed = False  # to the height last asked for
        self.reached_survey_height = False  # at which readings count
        self.ground_too_close = False  # at any time since the pilot gave us the aircraft
        self.blocked = False  # it is too close still, and there is no room to climb

    @property
    def level(self) -> bool:
        """Whether the aircraft is at the height that it is wanted at."""
        return abs(self._setpoints.height_m - self._wanted_m) < AT_HEIGHT_M

    @property
    def close(self) -> bool:
        """Whether it is at the height of close looks."""
        return self._looking and self.climbed and self.level

    def update(self) -> None:
        vehicle, setpoints = self._vehicle, self._setpoints
        # On entering GUIDED the autopilot brakes by itself. Where it stops is the first target.
        # Engaged by the RC switch, it may be flying to an older target, and must be told to stop.
        at_rest = vehicle.motion.speed_m_s < AT_REST_M_S
        if setpoints.target is None and (at_rest or vehicle.target):
            if setpoints.height_m > setpoints.altitude_m + KEPT_HEIGHT_M:
                setpoints.set_altitude(round(setpoints.height_m, 1))  # there may be trees below
            setpoints.steer(vehicle.motion.point if at_rest else setpoints.stopping_point)
        self._clearance.to_sink_m = max(setpoints.height_m - setpoints.altitude_m, 0)
        if self.climbed and self._clearance.too_low:
            self._climb_away()
        elif setpoints.target is not None:
            self.climbed |= abs(setpoints.height_m - setpoints.altitude_m) < AT_HEIGHT_M
            self.reached_survey_height |= self.level
            self.descended &= self._looking or not self.climbed

    def fly_at(self, height_m: float | None) -> None:
        """Take up a plan's height."""
        if height_m is not None and height_m != self.survey_m:
            self.survey_m = height_m
            self._aim_for(height_m)

    def keep_under(self, highest_m: float) -> None:
        """Obey a ceiling that has come down. From above it, only the autopilot may descend."""
        setpoints = self._setpoints
        if setpoints.height_m < highest_m + FENCE_MARGIN_M:
            self.survey_m = min(self.survey_m, highest_m)
            self._wanted_m = self._clearance.meant_m = min(self._wanted_m, highest_m)
            setpoints.set_altitude(min(setpoints.altitude_m, highest_m))

    def descend(self, close_m: float) -> None:
        """Go down to the close looks, moving on meanwhile."""
        self.descended = self._looking = True
        self._aim_for(min(close_m, self.survey_m))

    def climb_back(self) -> None:
        """Stop, and regain the sweep's height before moving on."""
        if self._looking:
            self._setpoints.brake()
            self.climbed = self._looking = False
            self._aim_for(self.survey_m)

    def stop_descent(self) -> None:
        """Go no lower, since braking alone would let the aircraft sink on to its target."""
        setpoints = self._setpoints
        sinking = setpoints.height_m > self._wanted_m + AT_HEIGHT_M
        if self._looking and sinking and setpoints.altitude_m == self._wanted_m:
            setpoints.set_altitude(round(setpoints.height_m, 1))

    def stop_climb(self) -> None:
        setpoints = self._setpoints
        below = setpoints.height_m < setpoints.altitude_m - KEPT_HEIGHT_M
        if below and not self.climbed:
            setpoints.set_altitude(round(setpoints.height_m + AT_HEIGHT_M, 1))

    def descend_to_survey(self) -> bool:
        """Go to the survey's height. Returns whether it has been reached."""
        self._setpoints.set_altitude(self.survey_m)
        return self.reached_survey_height

    def _aim_for(self, height_m: float) -> None:
        self._wanted_m = self._clearance.meant_m = height_m
        self._setpoints.set_altitude(height_m)

    def _climb_away(self) -> None:
        """Stop, and regain the wanted height above the ground."""
        setpoints = self._setpoints
        rise_m = max(self._wanted_m - (self._clearance.height_m or 0), LEAST_RISE_M)
        ceiling, now_m = self._profile.limits.ceiling, self._vehicle.motion.altitude_m
        if ceiling.follows_ground:
            now_m = self._clearance.height_m or now_m
        headroom_m = min(
            ceiling.height_m - FENCE_MARGIN_M - now_m,
            self.survey_m + MOST_RISE_M - setpoints.height_m,
        )
        setpoints.brake()
        self.climbed, self.ground_too_close, self.blocked = False, True, headroom_m < LEAST_RISE_M
        if not self.blocked:
            setpoints.set_altitude(round(setpoints.height_m + min(rise_m, headroom_m), 1))
