"""Sorts all that can go wrong in a flight into the few triggers of the state table."""

import math

from bounomodes.flight.airspace_cache import HOME_DRIFT_M
from bounomodes.flight.context import FlightContext
from bounomodes.flight.guidance.survey import AT_HEIGHT_M, SurveyGuidance
from bounomodes.flight.reasons import Reason
from bounomodes.flight.states import STEERING, State, Trigger, Triggers

DISK_WAIT_S = 30.0
CLIMB_STALL_S = 15.0
RTL_GIVE_UP_S = 8.0
HOME_MOVED_M = 3 * HOME_DRIFT_M


class FaultMonitor:
    """Says when to hold, when to go home, and when steering home has failed."""

    def __init__(self, context: FlightContext) -> None:
        self._context, self._mission, self._vehicle = context, context.mission, context.vehicle
        self._since_s: dict[str, float] = {}
        self._entered_s = 0.0
        self._highest = (-math.inf, 0.0)  # altitude, and when it was reached
        # Once set it stays set, so that a fault which comes and goes cannot turn us round.
        self._home_reason: Reason | None = None

    def on_transition(self, left: State, entered: State, reason: Reason | None) -> None:
        self._entered_s = self._vehicle.now_s
        if left is State.READY and entered in (State.ARMING, State.SURVEYING):
            self._home_reason = None
            self._since_s.clear()
        elif entered is State.RETURNING:
            self._home_reason = reason

    def triggers(self, guidance: SurveyGuidance, state: State, watched: bool) -> Triggers:
        vehicle, hold_s = self._vehicle, self._mission.safety.hold_s
        passing = self._passing_fault()
        triggers: Triggers = {Trigger.FAULT if passing else Trigger.NO_FAULT: passing}
        if guidance.overridden:
            triggers[Trigger.TAKEOVER] = Reason.FOREIGN_TARGET
        lasting = passing if self._lasted("fault", passing, hold_s) else None
        lost = Reason.NO_POSITION if self._lasted("lost", not vehicle.navigating, hold_s) else None
        steering, moved = self._steering_fault(guidance, state), self._home_moved(guidance)

        if state is State.TAKING_OFF and self._at_takeoff_height(guidance):
            triggers[Trigger.AT_HEIGHT] = None
        if state is State.HANDING_OVER and vehicle.now_s - self._entered_s > RTL_GIVE_UP_S:
            triggers[Trigger.REFUSED] = Reason.RTL_REFUSED
        if state in (State.RETURNING, State.HANDING_OVER):
            if vehicle.navigating and not moved and guidance.line_home_clear:
                triggers[Trigger.LINE_CLEAR] = None
            elif stuck := lost or moved or steering:
                triggers[Trigger.STUCK if watched else Trigger.STUCK_UNWATCHED] = stuck
        elif reason := self._home_reason or steering or lasting or moved or self._spent(guidance):
            triggers[Trigger.GO_HOME] = reason
        return triggers

    def _passing_fault(self) -> Reason | None:
        vehicle = self._vehicle
        if not vehicle.navigating:
            return Reason.POOR_POSITION
        if vehicle.now_s - vehicle.last_reading_s > self._mission.sensor.stale_s:
            return Reason.SENSOR_GARBLED if vehicle.problems.get("sensor") else Reason.SENSOR_SILENT
        return None

    def _steering_fault(self, guidance: SurveyGuidance, state: State) -> Reason | None:
        if state is State.TAKING_OFF:
            return self._climb_fault()
        if guidance.no_route:
            return Reason.NO_ROUTE
        return guidance.tracking_fault if state in STEERING else None

    def _home_moved(self, guidance: SurveyGuidance) -> Reason | None:
        home = self._vehicle.home
        moved = home is not None and math.dist(home, guidance.air.home) > HOME_MOVED_M
        return Reason.HOME_MOVED if moved else None

    def _spent(self, guidance: SurveyGuidance) -> Reason | None:
        if (spare := guidance.spare()).seconds <= 0:
            return spare.limit
        if fault := self._context.battery.fault:
            return fault
        if self._lasted("disk", self._vehicle.problems.get("disk"), DISK_WAIT_S):
            return Reason.DISK
        return Reason.SURVEY_DONE if guidance.finished else None

    def _at_takeoff_height(self, guidance: SurveyGuidance) -> bool:
        # With a rangefinder, the autopilot takes off to a height above ground, not above home.
        short_m = self._mission.flight.altitude_m - self._vehicle.motion.altitude_m
        return short_m < AT_HEIGHT_M or guidance.level

    def _climb_fault(self) -> Reason | None:
        motion = self._vehicle.motion
        if motion.altitude_m > self._highest[0] + 0.5:
            self._highest = (motion.altitude_m, motion.time_s)
        return Reason.CLIMB_STALLED if motion.time_s - self._highest[1] > CLIMB_STALL_S else None

    def _lasted(self, name: str, condition: object, seconds: float) -> bool:
        if not condition:
            self._since_s.pop(name, None)
            return False
        now_s = self._vehicle.now_s
        return now_s - self._since_s.setdefault(name, now_s) >= seconds
