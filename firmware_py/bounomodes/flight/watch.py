"""Sorts all that can go wrong into the few cues of the state table."""

import math

from bounomodes.flight.budget import Budget
from bounomodes.flight.site import HOME_DRIFT_M
from bounomodes.flight.sortie import AT_HEIGHT_M, Sortie
from bounomodes.flight.states import STEERING, Cue, State
from bounomodes.flight.vehicle import Vehicle
from bounomodes.mission import Mission

DISK_PATIENCE_S = 30.0
CLIMB_STALL_S = 15.0
HOME_MOVED_M = 3 * HOME_DRIFT_M


class Watch:
    def __init__(self, mission: Mission, vehicle: Vehicle, budget: Budget) -> None:
        self._mission, self._vehicle, self._budget = mission, vehicle, budget
        self._granted: bool | None = None
        self._engaged = self._released = self._stranded = False
        self._since_s: dict[str, float] = {}
        self._highest = (-math.inf, 0.0)  # altitude, and when it was reached
        # Once set it stays set, so that a fault which comes and goes cannot turn us round.
        self.home_reason: str | None = None

    @property
    def switch_allows(self) -> bool:
        # Preflight holds a start back until the switch has been heard, if there is one.
        return self._vehicle.flags.get("switch_on", True)

    @property
    def offered(self) -> bool:
        """Whether the aircraft is in the air, set for us to fly."""
        return bool(self._granted) and self._vehicle.airborne

    def note_authority(self) -> None:
        """Called for each heartbeat and switch change, so that no brief takeover is missed."""
        vehicle = self._vehicle
        if vehicle.heartbeat is None:
            return
        granted = vehicle.armed and vehicle.guided and self.switch_allows
        self._stranded |= granted and self._granted is None
        self._engaged = granted and (self._engaged or (self._granted is False and vehicle.airborne))
        self._released |= not granted
        self._granted = granted

    def end_tick(self) -> None:
        self._engaged = self._released = self._stranded = False

    def begin_flight(self) -> None:
        self.home_reason = None
        self._since_s.clear()

    def authority_cues(self, idle: bool) -> dict[Cue, str]:
        vehicle = self._vehicle
        cues = {}
        if self._released or not self._granted:
            cues[Cue.TAKEOVER] = vehicle.alarm or "pilot has control"
        if self._stranded:
            cues[Cue.STRANDED] = "restarted; select GUIDED anew"
        if self._engaged:
            cues[Cue.ENGAGED] = ""
        elif idle and self.offered and self._battery_spent():
            cues[Cue.STRANDED] = "in GUIDED at battery reserve"
        if vehicle.alarm and vehicle.armed:
            cues[Cue.ALARM] = vehicle.alarm
        if link := vehicle.problems.get("link"):
            cues[Cue.LINK_DOWN] = link
        return cues

    def flight_cues(self, sortie: Sortie, state: State, watched: bool) -> dict[Cue, str]:
        vehicle = self._vehicle
        cues = {}
        if sortie.helm.overridden:
            cues[Cue.TAKEOVER] = "ground station sent a target"
        trouble = self._trouble()
        cues[Cue.TROUBLE if trouble else Cue.FINE] = trouble or ""
        trouble_lasts = self._lasted("trouble", trouble, self._mission.safety.hold_s)
        lost = self._lasted("lost", not vehicle.navigating, self._mission.safety.hold_s)
        steering_fault = sortie.helm.fault if state in STEERING else None
        steering_fault = "no clear route" if sortie.no_route else steering_fault
        moved = vehicle.home is not None and math.dist(vehicle.home, sortie.air.home) > HOME_MOVED_M

        if state is State.TAKING_OFF:
            steering_fault = self._climb_fault()
            if self._at_takeoff_height(sortie):
                cues[Cue.AT_HEIGHT] = ""
        if state in (State.RETURNING, State.HANDING_OVER):
            if vehicle.navigating and not moved and sortie.line_home_clear:
                cues[Cue.LINE_CLEAR] = ""
            elif stuck := (
                "no position" if lost else "home was moved" if moved else steering_fault
            ):
                cues[Cue.STUCK if watched else Cue.STUCK_UNWATCHED] = stuck
        elif reason := (
            self.home_reason
            or steering_fault
            or (trouble if trouble_lasts else None)
            or ("home was moved" if moved else None)
            or self._spent(sortie)
        ):
            cues[Cue.GO_HOME] = reason
        return cues

    def _battery_spent(self) -> bool:
        motion, home = self._vehicle.motion, self._vehicle.home
        return self._budget.battery_spent(motion, home or motion.point)

    def _trouble(self) -> str | None:
        vehicle = self._vehicle
        if not vehicle.navigating:
            return "poor position"
        if vehicle.now_s - vehicle.last_reading_s > self._mission.sensor.stale_s:
            return "sensor garbled" if vehicle.problems.get("sensor") else "sensor silent"
        return None

    def _spent(self, sortie: Sortie) -> str | None:
        spare_s, limit = sortie.spare()
        if spare_s <= 0:
            return limit
        if self._budget.gauge.voltage_low:
            return "battery voltage low"
        if self._lasted("disk", self._vehicle.problems.get("disk"), DISK_PATIENCE_S):
            return "cannot write journal"
        return "survey done" if sortie.finished else None

    def _at_takeoff_height(self, sortie: Sortie) -> bool:
        # With a rangefinder, the autopilot takes off to a height above ground, not above home.
        short_m = self._mission.flight.altitude_m - self._vehicle.motion.altitude_m
        return min(short_m, sortie.helm.height_error_m) < AT_HEIGHT_M

    def _climb_fault(self) -> str | None:
        motion = self._vehicle.motion
        if motion.altitude_m > self._highest[0] + 0.5:
            self._highest = (motion.altitude_m, motion.time_s)
        return "climb stalled" if motion.time_s - self._highest[1] > CLIMB_STALL_S else None

    def _lasted(self, name: str, condition: object, seconds: float) -> bool:
        if not condition:
            self._since_s.pop(name, None)
            return False
        now_s = self._vehicle.now_s
        return now_s - self._since_s.setdefault(name, now_s) >= seconds
