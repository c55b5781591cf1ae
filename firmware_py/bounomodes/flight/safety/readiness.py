"""Repeats the preflight checks while the controller waits."""

import math
from collections.abc import Iterator

from bounomodes.flight.context import FlightContext
from bounomodes.flight.safety.failsafe_proof import FailsafeTest
from bounomodes.flight.safety.failure import WAIT, Failure
from bounomodes.flight.safety.preflight import Preflight
from bounomodes.flight.states import State, Trigger, Triggers
from bounomodes.messages.setup import Setup

PREFLIGHT_PERIOD_S = 1.0


class Readiness:
    """Whether a survey may start, and whether we may arm for it."""

    def __init__(self, context: FlightContext, setup: Setup) -> None:
        self._context, self._may_arm = context, setup.may_arm
        self.preflight = Preflight(context)
        self.failsafe_test = FailsafeTest(context, setup.resume.failsafe_proof)
        self.failures: list[Failure] = []
        self._checked_s = -math.inf

    @property
    def watched(self) -> bool:
        """Whether the autopilot is expected to come home by itself when our heartbeat stops."""
        return self._settings_sound and not self.failsafe_test.failed

    def on_transition(self, entered: State) -> None:
        if entered is State.ARMING:
            self._may_arm = False  # --arm arms once
        elif entered is State.TESTING_FAILSAFE:
            self.failsafe_test.begin()
            self._checked_s = -math.inf

    def triggers(self, state: State, recheck: bool, switch_allows: bool) -> Triggers:
        vehicle = self._context.vehicle
        # An aircraft that someone else has armed is theirs.
        self._may_arm &= not vehicle.armed
        triggers = self.failsafe_test.triggers(state, self._settings_sound)
        if state is State.TESTING_FAILSAFE:
            self.failures = []
            return triggers
        due = abs(vehicle.now_s - self._checked_s) >= PREFLIGHT_PERIOD_S
        if due or recheck or vehicle.problems.get("link"):
            self.failures, self._checked_s = self._failures(), vehicle.now_s
        if self.failures or self._about_to_test:
            triggers[Trigger.PREFLIGHT_FAILED] = None
        else:
            triggers[Trigger.PREFLIGHT_PASSED] = None
            if self._may_arm and switch_allows:
                triggers[Trigger.LAUNCH] = None
        return triggers

    @property
    def _settings_sound(self) -> bool:
        return not any(self._context.profile.failsafe_failures(self._context.vehicle.flags))

    @property
    def _about_to_test(self) -> bool:
        """It takes seconds, so it is waited for in silence."""
        test, vehicle = self.failsafe_test, self._context.vehicle
        can_run = self._settings_sound and not vehicle.armed and not vehicle.alarm
        return test.pending and not test.failed and can_run

    def _failures(self) -> list[Failure]:
        found = [*self.preflight.failures(), *self._unproved()]
        return sorted(found, key=lambda f: (not f.bad_input, f.topic != "failsafe"))

    def _unproved(self) -> Iterator[Failure]:
        test, vehicle = self.failsafe_test, self._context.vehicle
        required = self._context.mission.safety.require_companion_failsafe
        if not (required and test.pending and self._settings_sound):
            return
        if test.failed:
            yield self._context.profile.failsafe_masked()
        elif vehicle.armed:
            fix = f"land, and stay disarmed for {test.duration_s + 5:.0f} s"
            yield Failure("failsafe", "failsafe not tested yet", fix)
        elif vehicle.alarm and vehicle.now_s - vehicle.alarm_since_s > test.duration_s:
            fix = "turn the transmitter on, or see the autopilot's messages"
            yield Failure("failsafe", "a failsafe is on already", fix)
        elif vehicle.alarm:
            yield Failure("vehicle", "waiting to test the failsafe", WAIT)
