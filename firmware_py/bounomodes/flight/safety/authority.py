"""Whether the pilot has given us the aircraft, and whether they have taken it back."""

from bounomodes.field.frame import Point
from bounomodes.flight.energy.budget import FlightBudget
from bounomodes.flight.states import IDLE, LAST_RESORT, Reason, State, Trigger, Triggers
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev

# A copter that someone else left hovering in GUIDED is theirs until this much reserve is left.
LAST_RESERVE_SHARE = 0.5
LEFT_HOVERING_S = 20.0
DRIVEN_M_S = 0.8


class Authority:
    """Follows the flight mode, the RC switch and orders that are not ours."""

    def __init__(self, vehicle: Vehicle, budget: FlightBudget, echo_within_s: float) -> None:
        self._vehicle, self._budget = vehicle, budget
        # A ground station's "fly to here" selects GUIDED too, and only its echo tells them apart.
        self._listen_s = echo_within_s
        self._granted: bool | None = None
        self._released = self._found_in_guided = False  # these two last for one tick
        self._inherited = False  # in GUIDED since before we started, on a target not yet echoed
        self._selected_s: float | None = None  # while we listen, before taking it up
        self._accepted: Point | None = None  # our own target, or the one left when the switch rose
        self._velocity_ordered = False
        self.took_off_in_guided = False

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
        """Whether the aircraft is in the air, set for us to fly, and waiting. For idle states."""
        aloft = self.control_enabled and self._vehicle.airborne
        return aloft and self._selected_s is None and not self._redirected

    def on_event(self, event: ev.Event) -> None:
        match event:
            case ev.Heartbeat() | ev.Flag(name="switch_on") if self._vehicle.heartbeat:
                self._follow_mode()
            case ev.Echo() if self._inherited:
                self._inherited = False
                self.accept_target()
            case ev.Control(kind="velocity"):
                self._velocity_ordered = True

    def accept_target(self) -> None:
        """Note that the target now in force is no new order from the pilot."""
        self._accepted, self._velocity_ordered = self._vehicle.target, False

    def on_transition(self, left: State, entered: State) -> None:
        if entered in LAST_RESORT and left not in LAST_RESORT:
            self.accept_target()

    def end_tick(self, ready: bool) -> None:
        """Forget what lasts one tick, and a selection of GUIDED unless we have stayed `ready`."""
        self._released = self._found_in_guided = False
        if not ready or self._redirected:
            self._selected_s = None

    def triggers(self, state: State, watched: bool, stopping: bool) -> Triggers:
        vehicle = self._vehicle
        triggers: Triggers = {}
        if state in LAST_RESORT:
            # It may have been the pilot's hover that we are ending, so only a new act counts.
            taken = self._released or self._newly_ordered or not (vehicle.guided and vehicle.armed)
        else:
            taken = self._released or not self._granted
        if taken:
            triggers[Trigger.TAKEOVER] = vehicle.alarm or Reason.PILOT
        if state in IDLE and (reason := self._unattended(watched, stopping)):
            triggers[Trigger.UNATTENDED_GUIDED] = reason
        # Timed by what has been heard, since the echo may be held up in a stalled link.
        heard_s, selected_s = vehicle.motion.time_s, self._selected_s
        listened = selected_s is not None and heard_s - selected_s >= self._listen_s
        if listened and not self._redirected:
            triggers[Trigger.ENGAGED] = None
        if vehicle.alarm and vehicle.armed:
            triggers[Trigger.ALARM] = vehicle.alarm
        if vehicle.link_down:
            triggers[Trigger.LINK_DOWN] = None
        return triggers

    def _follow_mode(self) -> None:
        """Follow every heartbeat and switch change, so that no brief takeover is missed."""
        vehicle, granted = self._vehicle, self.control_enabled
        if granted and self._granted is None:
            self._found_in_guided = self._inherited = True
        elif granted and not self._granted:
            self._selected_s = vehicle.motion.time_s if vehicle.airborne else None
            self.took_off_in_guided = not vehicle.airborne
            self.accept_target()
        elif not granted:
            self._released |= bool(self._granted) or not vehicle.guided
            self._selected_s, self._inherited = None, False
        self._granted = granted

    @property
    def _redirected(self) -> bool:
        return self._newly_ordered or self._vehicle.control == "velocity"

    @property
    def _newly_ordered(self) -> bool:
        vehicle = self._vehicle
        # The autopilot may go on reporting a velocity order that has long ceased to move it.
        driven = vehicle.control == "velocity" and vehicle.motion.speed_m_s > DRIVEN_M_S
        return self._velocity_ordered or driven or vehicle.target != self._accepted

    def _unattended(self, watched: bool, stopping: bool) -> Reason | None:
        """Why a copter that we are not steering must not be left in GUIDED any longer."""
        vehicle = self._vehicle
        if self._found_in_guided and watched:
            return Reason.RESTARTED  # a quick restart must not hide our death from the failsafe
        if self.guided_but_idle:
            if stopping:
                return Reason.SHUTDOWN
            return Reason.IDLE_AT_RESERVE if self._budget.battery_spent() else None
        hovering = vehicle.guided and vehicle.airborne and vehicle.unattended_s > LEFT_HOVERING_S
        return (
            Reason.LEFT_HOVERING
            if hovering and self._budget.battery_spent(LAST_RESERVE_SHARE)
            else None
        )
