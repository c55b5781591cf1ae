"""Whether the aircraft can still hold itself up."""

import math

from bounomodes.flight.guidance.setpoints import SetpointTracker
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev

BELOW_ORDER_M = 1.0  # any nearer to the height that was ordered, it is holding it
SUNK_M, SUNK_SHARE = 2.0, 0.25  # further down than that; the share is of a low order
BRAKING_S = 3.0  # a descent runs on for this long after it should have ended


class ThrustMonitor:
    """Takes the autopilot's warning, and watches for an aircraft that sinks below its order."""

    def __init__(self, vehicle: Vehicle, profile: AutopilotProfile, flies_level: bool) -> None:
        self._vehicle, self._profile, self._flies_level = vehicle, profile, flies_level
        self.lost = False  # at any time since arming
        self._held_s, self._top_m = 0.0, -math.inf

    def on_event(self, event: ev.Event) -> None:
        if isinstance(event, ev.AutopilotText):
            self.lost |= self._profile.warns_of_thrust(event.text)
        self.lost &= self._vehicle.armed

    def watch(self, setpoints: SetpointTracker | None) -> None:
        """Compare the height with our order, if the aircraft is on one."""
        vehicle, altitude_m = self._vehicle, self._vehicle.motion.altitude_m
        if (
            setpoints is None
            or setpoints.target is None
            or not vehicle.navigating
            or setpoints.height_m > setpoints.altitude_m - BELOW_ORDER_M
        ):
            self._held_s, self._top_m = vehicle.now_s, altitude_m
            return
        # Below the order is no fault in a climb, or over rising ground. Only sinking there is.
        began_s = max(setpoints.altitude_set_s, -math.inf if self._flies_level else self._held_s)
        braking = vehicle.now_s - began_s < BRAKING_S
        self._top_m = altitude_m if braking else max(self._top_m, altitude_m)
        self.lost |= self._top_m - altitude_m > min(SUNK_M, SUNK_SHARE * setpoints.altitude_m)
