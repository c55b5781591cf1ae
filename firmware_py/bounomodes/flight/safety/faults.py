"""Sorts all that can go wrong in a flight into the few triggers of the state table."""

import math

from bounomodes.flight.energy.budget import FlightBudget
from bounomodes.flight.guidance.height import AT_HEIGHT_M
from bounomodes.flight.guidance.survey import SurveyGuidance
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.sensor_checks import silence_limit_s
from bounomodes.flight.states import STEERING, Reason, State, Trigger, Triggers
from bounomodes.flight.vehicle import Vehicle
from bounomodes.mission import Mission

DISK_WAIT_S = 30.0
MAY_BE_PAUSED_S, PAUSED_AFTER_S = 1.5, 4.0
CLIMB_STALL_S = 10.0
FAILSAFE_LATE_S = 3.0  # also the pilot's time to answer, where no failsafe is watching
RTL_GIVE_UP_S = 8.0
NO_POSITION_S = 5.0  # for their stream to be restored, where no failsafe sets the time
LATELY_S = 2.5
HOME_MOVED_M = 3.0  # arming moves it by less than a third of this


class FaultMonitor:
    """Says when to hold, when to go home, and when steering home has failed."""

    def __init__(
        self, vehicle: Vehicle, mission: Mission, profile: AutopilotProfile, budget: FlightBudget
    ) -> None:
        self._vehicle, self._mission = vehicle, mission
        self._profile, self._budget = profile, budget
        self._since_s: dict[str, float] = {}
        self._entered_s = 0.0
        # Once set it stays set, so that a fault which comes and goes cannot turn us round.
        self._home_reason: Reason | None = None

    def on_transition(self, left: State, entered: State, reason: Reason | None) -> None:
        self._entered_s = self._vehicle.now_s
        if left is State.READY and entered in (State.ARMING, State.SURVEYING):
            self._home_reason = None
            self._since_s.clear()
        elif entered is State.RETURNING:
            self._home_reason = reason

    def triggers(self, guidance: SurveyGuidance, state: State) -> Triggers:
        vehicle = self._vehicle
        passing = self._passing_fault()
        triggers: Triggers = {Trigger.FAULT if passing else Trigger.NO_FAULT: passing}
        if takeover := self._takeover(guidance, state):
            triggers[Trigger.TAKEOVER] = takeover
        hold_s = self._hold_s(passing)
        lasting = passing if self._lasted("fault", passing, hold_s) else None
        lost = Reason.NO_POSITION if self._lasted("lost", not vehicle.navigating, hold_s) else None
        steering, moved = self._steering_fault(guidance, state), self._home_moved(guidance)

        if state is State.TAKING_OFF and self._at_takeoff_height(guidance):
            triggers[Trigger.AT_HEIGHT] = None
        if self._stranded(state):
            triggers[Trigger.FAILSAFE_OVERDUE] = None
        if state is State.HANDING_OVER and vehicle.now_s - self._entered_s > RTL_GIVE_UP_S:
            triggers[Trigger.REFUSED] = Reason.RTL_REFUSED
        if state in (State.RETURNING, State.HANDING_OVER):
            if vehicle.navigating and not moved and guidance.line_home_clear:
                triggers[Trigger.LINE_CLEAR] = None
            elif stuck := lost or moved or steering:
                triggers[Trigger.STUCK] = stuck
        elif (
            reason := self._home_reason
            or steering
            or lasting
            or moved
            or self._ended(guidance, state is State.SURVEYING)
        ):
            triggers[Trigger.GO_HOME] = reason
        return triggers

    def failsafe_overdue(self, watched: bool) -> Triggers:
        """The trigger to stop waiting for the failsafe, while we withhold our heartbeat."""
        watchdog = self._profile.watchdog
        wait_s = FAILSAFE_LATE_S + (watchdog.timeout_s if watchdog and watched else 0)
        overdue = self._vehicle.airborne and self._vehicle.now_s - self._entered_s > wait_s
        return {Trigger.FAILSAFE_OVERDUE: None} if overdue else {}

    def _stranded(self, state: State) -> bool:
        """Whether the link is heard, but has stayed too poor to steer over for too long."""
        vehicle, watchdog = self._vehicle, self._profile.watchdog
        heard = vehicle.mode_heard_s > max(self._entered_s, vehicle.now_s - LATELY_S)
        heard &= state is State.LINK_LOST
        # One that is coming back is late at first. Given a moment, it allows the clear route.
        spent = self._lasted("spent", heard and self._budget.battery_spent(), FAILSAFE_LATE_S)
        wait_s = watchdog.timeout_s + FAILSAFE_LATE_S if watchdog else NO_POSITION_S
        unplaced = self._lasted("unplaced", heard and vehicle.has_problem("no position"), wait_s)
        return spent or unplaced

    def _takeover(self, guidance: SurveyGuidance, state: State) -> Reason | None:
        """A takeover that leaves the mode alone. Of a pause, all that we see is the copter stop."""
        if guidance.setpoints.overridden:
            return Reason.FOREIGN_TARGET
        if state is State.TAKING_OFF:
            still_s = min(self._vehicle.still_s, self._vehicle.now_s - self._entered_s)
            paused = still_s > CLIMB_STALL_S and not self._at_takeoff_height(guidance)
        else:
            paused = state in STEERING and guidance.setpoints.stalled_s > PAUSED_AFTER_S
        return Reason.STOPPED if paused else None

    def _passing_fault(self) -> Reason | None:
        vehicle = self._vehicle
        if not vehicle.navigating:
            return Reason.POOR_POSITION
        if vehicle.alarm is Reason.AUTOPILOT_FAILSAFE and not self._budget.batteries.fault:
            return Reason.AUTOPILOT_FAILSAFE
        if "telemetry" in vehicle.problems:
            return Reason.NO_TELEMETRY
        limit_s = silence_limit_s(self._mission.sensor, vehicle.camera)
        if vehicle.now_s - vehicle.last_reading_s > limit_s:
            return Reason.SENSOR_GARBLED if "sensor" in vehicle.problems else Reason.SENSOR_SILENT
        return None

    def _hold_s(self, fault: Reason | None) -> float:
        """How long to hold: `hold_s`, and the time the autopilot takes to trust a GPS again."""
        hold_s = self._mission.safety.hold_s
        recovering = fault is Reason.POOR_POSITION and self._vehicle.flags.get("gps_fix")
        return hold_s + self._profile.limits.position_recovery_s if recovering else hold_s

    def _steering_fault(self, guidance: SurveyGuidance, state: State) -> Reason | None:
        if guidance.no_route:
            return Reason.NO_ROUTE
        return guidance.setpoints.fault if state in STEERING and self._vehicle.navigating else None

    def _home_moved(self, guidance: SurveyGuidance) -> Reason | None:
        home = self._vehicle.home
        moved = home is not None and math.dist(home, guidance.air.home) > HOME_MOVED_M
        return Reason.HOME_MOVED if moved else None

    def _ended(self, guidance: SurveyGuidance, surveying: bool) -> Reason | None:
        """Why the survey cannot go on, though the aircraft can still be steered."""
        if guidance.height.ground_too_close:
            return Reason.LOW_CLEARANCE
        if self._vehicle.alarm is Reason.FENCE_BREACH:
            return Reason.FENCE_BREACH
        if guidance.setpoints.stalled_s > MAY_BE_PAUSED_S:
            return None  # it will soon be known whether the operator has paused it
        spare = guidance.spare()
        deferred = (
            (spare.seconds <= 0 or guidance.finished) and surveying and guidance.trying_way_home
        )
        if spare.seconds <= 0 and not deferred:
            return spare.limit
        if fault := self._budget.batteries.fault:
            return fault
        if self._lasted("disk", "disk" in self._vehicle.problems, DISK_WAIT_S):
            return Reason.DISK
        return Reason.SURVEY_DONE if guidance.finished and not deferred else None

    def _at_takeoff_height(self, guidance: SurveyGuidance) -> bool:
        # With a rangefinder, the autopilot takes off to a height above ground, not above home.
        short_m = guidance.height.survey_m - self._vehicle.motion.altitude_m
        return short_m < AT_HEIGHT_M or guidance.height.level

    def _lasted(self, name: str, condition: object, seconds: float) -> bool:
        if not condition:
            self._since_s.pop(name, None)
            return False
        now_s = self._vehicle.now_s
        return now_s - self._since_s.setdefault(name, now_s) >= seconds
