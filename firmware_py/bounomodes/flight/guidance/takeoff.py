"""Arming and take-off, for `--arm`: each step repeated until the autopilot's state shows it."""

import math

from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.states import Reason, Trigger, Triggers
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.commands import Arm, Command, SetMode, TakeOff

RETRY_S = 1.0
GIVE_UP_S = 60.0


class AutoTakeOff:
    """Selects GUIDED, arms and takes off."""

    def __init__(self, vehicle: Vehicle, profile: AutopilotProfile, altitude_m: float) -> None:
        self._vehicle, self._profile, self._altitude_m = vehicle, profile, altitude_m
        self._began_s = vehicle.now_s
        self._sent_s = -math.inf
        self._first_mode = vehicle.heartbeat.mode if vehicle.heartbeat else vehicle.modes.guided
        self._was_guided = self._was_armed = False
        self._ordered = False  # to take off
        self._answer = "no answer"
        self._reason = ""

    def on_feedback(self, event: ev.Ack | ev.AutopilotText) -> None:
        if isinstance(event, ev.Ack):
            self._answer = f"{event.command} {event.result}"
        elif self._profile.explains_refusal(event.text):
            self._reason = f" ({event.text})"

    def triggers(self, switch_allows: bool) -> Triggers:
        triggers: Triggers = {}
        if self._interrupted or not switch_allows:
            triggers[Trigger.LAUNCH_INTERRUPTED] = Reason.PILOT
        if self._ordered:
            triggers[Trigger.TAKEOFF_ORDERED] = None
        if self.failure:
            triggers[Trigger.REFUSED] = None
        if self._vehicle.airborne:
            triggers[Trigger.LIFT_OFF] = None
        return triggers

    @property
    def _interrupted(self) -> bool:
        """Whether someone has chosen another mode, or disarmed, since we began."""
        vehicle = self._vehicle
        self._was_guided |= vehicle.guided
        self._was_armed |= vehicle.armed
        expected_mode = vehicle.modes.guided if self._was_guided else self._first_mode
        other_mode = vehicle.heartbeat is not None and vehicle.heartbeat.mode != expected_mode
        return other_mode or (self._was_armed and not vehicle.armed)

    @property
    def failure(self) -> str | None:
        if self._vehicle.now_s - self._began_s > GIVE_UP_S:
            return f"could not take off: {self._answer}{self._reason}"
        return None

    def commands(self) -> list[Command]:
        vehicle = self._vehicle
        if vehicle.now_s - self._sent_s < RETRY_S:
            return []
        self._sent_s = vehicle.now_s
        if not vehicle.guided:
            return [SetMode(vehicle.modes.guided)]
        self._ordered |= vehicle.armed
        return [TakeOff(self._altitude_m - vehicle.datums.home_m) if vehicle.armed else Arm()]
