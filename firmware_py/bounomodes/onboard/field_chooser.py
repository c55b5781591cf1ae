"""Follows which field of a farm the aircraft stands at, and holds that while it is armed."""

import math
from collections.abc import Callable
from concurrent.futures import Future

from bounomodes.field.farm import Farm
from bounomodes.field.rings import WGS84
from bounomodes.flight.field_choice import choose_field
from bounomodes.journal.resume import OpenFlight
from bounomodes.link.connection import Connection
from bounomodes.messages import events as ev
from bounomodes.messages.setup import FieldChoice
from bounomodes.mission import FieldSettings

BLIND_S = 5.0  # with no good position for longer, it may have been carried off
TURNAROUND_S = 60.0  # the least in which it could land, and take off from another gate
SAME_HOME_M = 2.0
GOOD_FIX = ev.Flag("gps_fix", True), ev.Flag("ekf_healthy", True)

FindFlight = Callable[[float], Future[OpenFlight | None]]  # since a boot of the autopilot


class FieldChooser:
    """The choice of a field, for one boot of the autopilot.

    It is made only on the ground, disarmed. An aircraft that is armed when we start has the field
    of the journal that was cut short, or none: where it is now says nothing of its job.
    """

    def __init__(
        self, farm: Farm, settings: FieldSettings, find_flight: FindFlight | None = None
    ) -> None:
        self._farm, self._settings, self._find_flight = farm, settings, find_flight
        self.choice = FieldChoice(farm.fields[0].name, "no fix")
        self._in_hand: str | None = None  # the last choice, through a loss of the fix
        self._placed_s = -math.inf
        self._first: FieldChoice | None = None
        self.moved = False  # since its place was first known, by enough to change the choice
        self._was_armed = self._seen_disarmed = False
        self._flight: Future[OpenFlight | None] | None = None
        self.busy = False  # reading the journals, so that `choice` is not yet worth acting on

    def follow(self, autopilot: Connection) -> None:
        now_s, armed = autopilot.clock.now_s, autopilot.armed
        if armed is None:
            return
        if not armed and (position := _good_position(autopilot)):
            nearest = self._farm.nearest_two(position.lat, position.lon)
            self.choice = choose_field(*nearest, self._settings, self._in_hand)
            self._in_hand = None if self.choice.doubt else self.choice.name
            self._placed_s, self._first = now_s, self._first or self.choice
            self.moved |= self.choice != self._first
        elif not (armed and self._was_armed) and now_s - self._placed_s > BLIND_S:
            self.choice = FieldChoice(self.choice.name, "no fix")
        self._was_armed = armed
        self._seen_disarmed |= not armed
        self.busy = False
        if self.choice.doubt and not self._seen_disarmed:
            self._carry_on(autopilot)

    def _carry_on(self, autopilot: Connection) -> None:
        if self._flight is None and self._find_flight and autopilot.boot_unix_s:
            self._flight = self._find_flight(autopilot.boot_unix_s)
        self.busy = self._flight is not None and not self._flight.done()
        flight = self._flight.result() if self._flight and not self.busy else None
        if flight is None or flight.field not in self._farm.by_name:
            return
        # Arming moves home, so the same home after a long silence is still the same flight.
        home, then = autopilot.latest.get((ev.Home,)), flight.home
        moved_m = math.inf
        if isinstance(home, ev.Home) and then:
            moved_m = WGS84.inv(home.lon, home.lat, then.lon, then.lat)[2]
        if autopilot.clock.now_s - flight.until_s < TURNAROUND_S or moved_m < SAME_HOME_M:
            self.choice, self._in_hand = FieldChoice(flight.field), flight.field


def _good_position(autopilot: Connection) -> ev.Position | None:
    position, known = autopilot.latest.get((ev.Position,)), autopilot.latest.values()
    good = not autopilot.problem.text and all(flag in known for flag in GOOD_FIX)
    return position if good and isinstance(position, ev.Position) else None
