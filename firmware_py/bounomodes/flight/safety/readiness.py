"""Repeats the preflight checks while the controller waits."""

import math

from bounomodes.flight.context import FlightContext
from bounomodes.flight.safety.failure import Failure
from bounomodes.flight.safety.preflight import Preflight
from bounomodes.flight.states import Trigger, Triggers

PREFLIGHT_PERIOD_S = 1.0


class Readiness:
    """Whether a survey may start, and whether we may arm for it."""

    def __init__(self, context: FlightContext, may_arm: bool) -> None:
        self._context, self._may_arm = context, may_arm
        self.preflight = Preflight(context)
        self.failures: list[Failure] = []
        self._checked_s = -math.inf

    @property
    def watched(self) -> bool:
        """Whether the autopilot will come home by itself when our heartbeat stops."""
        return not any(self._context.profile.failsafe_failures(self._context.vehicle.flags))

    def launching(self) -> None:
        """`--arm` arms once."""
        self._may_arm = False

    def triggers(self, recheck: bool, switch_allows: bool) -> Triggers:
        vehicle = self._context.vehicle
        due = abs(vehicle.now_s - self._checked_s) >= PREFLIGHT_PERIOD_S
        if due or recheck or vehicle.problems.get("link"):
            self.failures, self._checked_s = self.preflight.failures(), vehicle.now_s
        # An aircraft that someone else has armed is theirs.
        self._may_arm &= not vehicle.armed
        if self.failures:
            return {Trigger.PREFLIGHT_FAILED: None}
        if self._may_arm and switch_allows:
            return {Trigger.PREFLIGHT_PASSED: None, Trigger.LAUNCH: None}
        return {Trigger.PREFLIGHT_PASSED: None}
