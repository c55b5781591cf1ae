"""Repeats the preflight checks while the controller waits, and those of settings in flight."""

import math
from collections.abc import Iterator

from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.failsafe_proof import FailsafeTest
from bounomodes.flight.safety.failure import FAILSAFE, Cause, Failure, Remedy
from bounomodes.flight.safety.preflight import Preflight
from bounomodes.flight.states import IDLE, State, Trigger, Triggers
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages.setup import Setup

PREFLIGHT_PERIOD_S = 1.0


class Readiness:
    """Whether a survey may start, and whether we may arm for it."""

    def __init__(
        self, vehicle: Vehicle, profile: AutopilotProfile, preflight: Preflight, setup: Setup
    ) -> None:
        self._vehicle, self._profile, self.preflight = vehicle, profile, preflight
        self._may_arm = setup.may_arm
        self._failsafe_required = setup.mission.safety.require_companion_failsafe
        self.failsafe_test = FailsafeTest(vehicle, profile, setup.resume.failsafe_proof)
        self.failures: list[Failure] = []
        self.advice: list[str] = []  # if there are no failures
        self._checked_s, self._changes = -math.inf, -1

    @property
    def watched(self) -> bool:
        """Whether the autopilot is expected to come home by itself when our heartbeat stops."""
        return self._settings_sound and not self.failsafe_test.failed

    @property
    def shared_id(self) -> list[Failure]:
        """The failure, if any, that the pilot is told of whatever the controller is doing."""
        if not self._vehicle.flags.get("other_companion"):
            return []
        failures = self._profile.failsafe_failures(self._vehicle.flags)
        return [failure for failure in failures if failure.cause is Cause.SHARED_ID]

    def on_transition(self, entered: State) -> None:
        if entered is State.ARMING:
            self._may_arm = False  # --arm arms once
        elif entered is State.TESTING_FAILSAFE:
            self.failsafe_test.begin()
            self._checked_s = -math.inf
        elif entered in IDLE:
            self._changes = -1

    def triggers(self, state: State, recheck: bool, switch_allows: bool) -> Triggers:
        vehicle = self._vehicle
        # An aircraft that someone else has armed is theirs.
        self._may_arm &= not vehicle.armed
        triggers = self.failsafe_test.triggers(state, self._settings_sound)
        if state is State.TESTING_FAILSAFE:
            self.failures = []
            return triggers
        due = abs(vehicle.now_s - self._checked_s) >= PREFLIGHT_PERIOD_S
        if due or recheck or vehicle.link_down:
            self.failures, self._checked_s = self._failures(), vehicle.now_s
            proved = not self.failsafe_test.pending
            self.advice = [] if self.failures else self.preflight.advice(proved)
        if self.failures or self._about_to_test:
            triggers[Trigger.PREFLIGHT_FAILED] = None
        else:
            triggers[Trigger.PREFLIGHT_PASSED] = None
            if self._may_arm and switch_allows:
                triggers[Trigger.LAUNCH] = None
        return triggers

    def in_flight(self, changes: int) -> list[Failure]:
        """Check again what can be changed in flight, if the count of `changes` has moved on."""
        if changes != self._changes:
            self._changes = changes
            self.failures = [*self.preflight.setting_failures(), *self._unproved()]
        return self.failures

    @property
    def _settings_sound(self) -> bool:
        return not any(self._profile.failsafe_failures(self._vehicle.flags))

    @property
    def _about_to_test(self) -> bool:
        """Whether the failsafe's test is about to run. It takes seconds, so no failure names it."""
        test, vehicle = self.failsafe_test, self._vehicle
        can_run = self._settings_sound and not vehicle.armed and not vehicle.alarm
        return test.pending and not test.failed and can_run

    def _failures(self) -> list[Failure]:
        found = [*self.preflight.failures(), *self._unproved()]
        return sorted(found, key=lambda f: (f.remedy is not Remedy.EDIT, f.topic != FAILSAFE))

    def _unproved(self) -> Iterator[Failure]:
        test, vehicle = self.failsafe_test, self._vehicle
        if not (self._failsafe_required and test.pending and self._settings_sound):
            return
        if test.failed:
            yield self._profile.failsafe_masked()
        elif vehicle.armed:
            yield Failure(Cause.UNTESTED, s=test.duration_s + 5)
        elif vehicle.alarm and vehicle.now_s - vehicle.alarm_since_s > test.duration_s:
            yield Failure(Cause.FAILSAFE_ON)
        elif vehicle.alarm:
            yield Failure(Cause.TEST_WAITING)
