"""Whether the pilot has given us the aircraft, and whether they have taken it back."""

from bounomodes.flight.budget import Budget
from bounomodes.flight.events import Echo
from bounomodes.flight.states import Cue
from bounomodes.flight.vehicle import Vehicle

# A ground station's "fly to here" selects GUIDED too. Its target is echoed within this time.
LISTEN_S = 0.6


class Authority:
    def __init__(self, vehicle: Vehicle, budget: Budget) -> None:
        self._vehicle, self._budget = vehicle, budget
        self._granted: bool | None = None
        self._released = self._stranded = False
        self._selected_s: float | None = None  # while we listen, before taking it up
        self._accepted: Echo | None = None  # our own target, or the one left when the switch rose

    @property
    def switch_allows(self) -> bool:
        # Preflight holds a start back until the switch has been heard, if there is one.
        return self._vehicle.flags.get("switch_on", True)

    @property
    def offered(self) -> bool:
        """Whether the aircraft is set for us to fly, be we flying it or not."""
        return self._vehicle.armed and self._vehicle.guided and self.switch_allows

    @property
    def overlooked(self) -> bool:
        """In an idle state: whether the aircraft is in the air, set for us to fly, and waiting."""
        aloft = self.offered and self._vehicle.airborne
        return aloft and self._selected_s is None and not self._redirected

    def note(self) -> None:
        """Called for each heartbeat and switch change, so that no brief takeover is missed."""
        vehicle = self._vehicle
        if vehicle.heartbeat is None:
            return
        granted = self.offered
        self._stranded |= granted and self._granted is None
        if not granted:
            self._released, self._selected_s = True, None
        elif self._granted is False:
            self._selected_s = vehicle.now_s if vehicle.airborne else None
            self.accept_target()
        self._granted = granted

    def accept_target(self) -> None:
        """The target now in force is no new order from the pilot."""
        self._accepted = self._vehicle.echo

    def end_tick(self, ready: bool) -> None:
        """A selection stands only if we were `ready` when it was made, and have been since."""
        self._released = self._stranded = False
        if not ready or self._redirected:
            self._selected_s = None

    def cues(self, idle: bool) -> dict[Cue, str]:
        vehicle = self._vehicle
        cues = {}
        if self._released or not self._granted:
            cues[Cue.TAKEOVER] = vehicle.alarm or "pilot has control"
        if self._stranded:
            cues[Cue.STRANDED] = "restarted; select GUIDED anew"
        listened = self._selected_s is not None and vehicle.now_s - self._selected_s >= LISTEN_S
        if listened and not self._redirected:
            cues[Cue.ENGAGED] = ""
        if idle and self.overlooked and self._battery_spent():
            cues[Cue.STRANDED] = "in GUIDED at battery reserve"
        if vehicle.alarm and vehicle.armed:
            cues[Cue.ALARM] = vehicle.alarm
        if link := vehicle.problems.get("link"):
            cues[Cue.LINK_DOWN] = link
        return cues

    @property
    def _redirected(self) -> bool:
        return self._vehicle.echo != self._accepted

    def _battery_spent(self) -> bool:
        motion, home = self._vehicle.motion, self._vehicle.home
        return self._budget.battery_spent(motion, home or motion.point)
