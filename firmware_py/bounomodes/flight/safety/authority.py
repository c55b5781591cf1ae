"""Whether the pilot has given us the aircraft, and whether they have taken it back."""

from bounomodes.field.frame import Point
from bounomodes.flight.context import FlightContext
from bounomodes.flight.reasons import Reason
from bounomodes.flight.states import Trigger, Triggers
from bounomodes.messages import events as ev

# A ground station's "fly to here" selects GUIDED too. Its target is echoed within this time.
LISTEN_S = 0.6


class Authority:
    """Follows the flight mode, the RC switch and targets that are not ours."""

    def __init__(self, context: FlightContext) -> None:
        self._vehicle, self._budget = context.vehicle, context.budget
        self._granted: bool | None = None
        self._released = self._found_in_guided = False
        self._selected_s: float | None = None  # while we listen, before taking it up
        self._accepted: Point | None = None  # our own target, or the one left when the switch rose

    @property
    def switch_allows(self) -> bool:
        # Preflight holds a start back until the switch has been heard, if there is one.
        return self._vehicle.flags.get("switch_on", True)

    @property
    def control_enabled(self) -> bool:
        """Whether the aircraft is set for us to fly, be we flying it or not."""
        return self._vehicle.armed and self._vehicle.guided and self.switch_allows

    @property
    def guided_but_idle(self) -> bool:
        """In an idle state: whether the aircraft is in the air, set for us to fly, and waiting."""
        aloft = self.control_enabled and self._vehicle.airborne
        return aloft and self._selected_s is None and not self._redirected

    def on_event(self, event: ev.Event) -> None:
        """Looks at every heartbeat and switch change, so that no brief takeover is missed."""
        vehicle = self._vehicle
        switched = isinstance(event, ev.Flag) and event.name == "switch_on"
        if vehicle.heartbeat is None or not (switched or isinstance(event, ev.Heartbeat)):
            return
        granted = self.control_enabled
        self._found_in_guided |= granted and self._granted is None
        if not granted:
            self._released, self._selected_s = True, None
        elif self._granted is False:
            self._selected_s = vehicle.now_s if vehicle.airborne else None
            self.accept_target()
        self._granted = granted

    def accept_target(self) -> None:
        """The target now in force is no new order from the pilot."""
        self._accepted = self._vehicle.target

    def end_tick(self, ready: bool) -> None:
        """A selection stands only if we were `ready` when it was made, and have been since."""
        self._released = self._found_in_guided = False
        if not ready or self._redirected:
            self._selected_s = None

    def triggers(self, idle: bool) -> Triggers:
        vehicle = self._vehicle
        triggers: Triggers = {}
        if self._released or not self._granted:
            triggers[Trigger.TAKEOVER] = vehicle.alarm or Reason.PILOT
        if self._found_in_guided:
            triggers[Trigger.UNATTENDED_GUIDED] = Reason.RESTARTED
        listened = self._selected_s is not None and vehicle.now_s - self._selected_s >= LISTEN_S
        if listened and not self._redirected:
            triggers[Trigger.ENGAGED] = None
        if idle and self.guided_but_idle and self._battery_spent():
            triggers[Trigger.UNATTENDED_GUIDED] = Reason.IDLE_AT_RESERVE
        if vehicle.alarm and vehicle.armed:
            triggers[Trigger.ALARM] = vehicle.alarm
        if vehicle.problems.get("link"):
            triggers[Trigger.LINK_DOWN] = None
        return triggers

    @property
    def _redirected(self) -> bool:
        return self._vehicle.target != self._accepted

    def _battery_spent(self) -> bool:
        motion, home = self._vehicle.motion, self._vehicle.home
        return self._budget.battery_spent(motion, home or motion.point)
