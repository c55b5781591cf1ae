"""Sorts all that can go wrong in a flight into the few cues of the state table."""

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
        self._since_s: dict[str, float] = {}
        self._highest = (-math.inf, 0.0)  # altitude, and when it was reached
        # Once set it stays set, so that a fault which comes and goes cannot turn us round.
        self.home_reason: str | None = None

    def begin_flight(self) -> None:
        self.home_reason = None
        self._since_s.clear()

    def cues(self, sortie: Sortie, state: State, watched: bool) -> dict[Cue, str]:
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
        if alarm := self._budget.gauge.alarm:
            return alarm
        if self._lasted("disk", self._vehicle.problems.get("disk"), DISK_PATIENCE_S):
            return "cannot write journal"
        return "survey done" if sortie.finished else None

    def _at_takeoff_height(self, sortie: Sortie) -> bool:
        # With a rangefinder, the autopilot takes off to a height above ground, not above home.
        short_m = self._mission.flight.altitude_m - self._vehicle.motion.altitude_m
        return short_m < AT_HEIGHT_M or sortie.level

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
