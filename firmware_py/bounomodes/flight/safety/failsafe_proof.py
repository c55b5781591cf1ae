"""Proves, on the ground, that the autopilot notices when the Pi falls silent.

Parameters cannot show it: any device that beats under the watched id resets the same timer, and
one on a private port is never heard by us.
"""

import math
from enum import Enum, auto

from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.states import State, Trigger, Triggers
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages.records import FailsafeProof

BEAT_FIRST_S = 2.0  # the autopilot's timer sleeps until it has heard us
LATE_S = 2.0  # allowed beyond that timer, for its loop and the link
RECOVERY_S = 5.0
RETRY_S = 60.0


class TestStep(Enum):
    """How far a test has come."""

    NOT_RUNNING = auto()
    SILENT = auto()
    RECOVERING = auto()  # beating again, since the failsafe would bar arming


class FailsafeTest:
    """Withholds the heartbeat until the failsafe trips, and beats until it has cleared."""

    def __init__(
        self, vehicle: Vehicle, profile: AutopilotProfile, earlier_proof: str | None
    ) -> None:
        self._vehicle, self._profile = vehicle, profile
        self.proof = earlier_proof  # the settings under which it passed, since the autopilot's boot
        self.passed = self.failed = False  # the latest test that we ran ourselves
        self.step = TestStep.NOT_RUNNING
        self._due_s: float | None = None
        self._until_s = math.inf
        self._tested = profile.watchdog
        self._records: list[FailsafeProof] = []

    @property
    def pending(self) -> bool:
        """Whether the settings promise a failsafe that has not been seen to work."""
        watchdog = self._profile.watchdog
        return watchdog is not None and self.proof != watchdog.settings

    @property
    def duration_s(self) -> float:
        watchdog = self._profile.watchdog
        return (watchdog.timeout_s if watchdog else 0) + LATE_S

    def triggers(self, state: State, settings_sound: bool) -> Triggers:
        if state is State.TESTING_FAILSAFE:
            self._advance()
            return {Trigger.TEST_OVER: None} if self.step is TestStep.NOT_RUNNING else {}
        vehicle = self._vehicle
        # After the fix there is still a wait for the EKF, in which the pilot cannot arm anyway.
        possible = self._undisturbed and not vehicle.alarm and vehicle.flags.get("gps_fix")
        if self._due_s is None or not possible:
            self._due_s = max(self._due_s or 0, vehicle.now_s + BEAT_FIRST_S)
        due = self.pending and settings_sound and vehicle.now_s >= self._due_s
        return {Trigger.TEST_DUE: None} if due else {}

    def begin(self) -> None:
        self._tested = self._profile.watchdog
        self.step, self._until_s = TestStep.SILENT, self._vehicle.now_s + self.duration_s

    def records(self) -> list[FailsafeProof]:
        records, self._records = self._records, []
        return records

    @property
    def _undisturbed(self) -> bool:
        return not self._vehicle.armed and not self._vehicle.link_down

    def _advance(self) -> None:
        watchdog = self._profile.watchdog
        now_s, tripped = self._vehicle.now_s, self._vehicle.alarm is not None
        if not self._undisturbed or watchdog is None or watchdog != self._tested:
            self._end(BEAT_FIRST_S)
        elif self.step is TestStep.SILENT and tripped:
            self.step, self._until_s = TestStep.RECOVERING, now_s + RECOVERY_S
        elif self.step is TestStep.RECOVERING and not tripped:
            self.proof, self.passed, self.failed = watchdog.settings, True, False
            self._records.append(FailsafeProof(now_s, self.proof))
            self._end(0)
        elif now_s > self._until_s:
            # A failsafe that our heartbeat does not clear had another cause, and proves nothing.
            self.failed = self.step is TestStep.SILENT
            self._end(RETRY_S if self.failed else BEAT_FIRST_S)

    def _end(self, wait_s: float) -> None:
        self.step, self._due_s = TestStep.NOT_RUNNING, self._vehicle.now_s + wait_s
