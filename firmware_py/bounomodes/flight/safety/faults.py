"""Sorts all that can go wrong in a flight into the few triggers of the state table."""

from bounomodes.flight.energy.budget import FlightBudget
from bounomodes.flight.guidance.height import AT_HEIGHT_M
from bounomodes.flight.guidance.survey import SurveyGuidance
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.sensor_checks import silence_limit_s
from bounomodes.flight.safety.thrust import ThrustMonitor
from bounomodes.flight.states import STEERING, Reason, State, Trigger, Triggers
from bounomodes.flight.vehicle import Vehicle
from bounomodes.mission import Mission

DISK_WAIT_S = 30.0
NEW_FENCE_S = 45.0  # to upload a large one by radio, read it twice, and plan again
MAY_BE_PAUSED_S, PAUSED_AFTER_S = 1.5, 4.0
CLIMB_STALL_S = 10.0
FAILSAFE_LATE_S = 3.0  # also the pilot's time to answer, where no failsafe is watching
RTL_GIVE_UP_S = 8.0
NO_POSITION_S = 5.0  # for their stream to be restored, where no failsafe sets the time
LATELY_S = 2.5
MOST_HOMEWARD_REPLANS = 4  # a home that keeps moving must not keep the copter waiting


class FaultMonitor:
    """Says when to hold, when to go home, and when steering home has failed."""

    def __init__(
        self,
        vehicle: Vehicle,
        mission: Mission,
        profile: AutopilotProfile,
        budget: FlightBudget,
        thrust: ThrustMonitor,
    ) -> None:
        self._vehicle, self._mission = vehicle, mission
        self._profile, self._budget, self._thrust = profile, budget, thrust
        self._since_s: dict[str, float] = {}
        self._entered_s = 0.0
        self._replans = 0  # before the turn for home
        # Once set it stays set, so that a fault which comes and goes cannot turn us round.
        self._home_reason: Reason | None = None

    def on_transition(self, left: State, entered: State, reason: Reason | None) -> None:
        self._entered_s = self._vehicle.now_s
        if left is State.READY and entered in (State.ARMING, State.SURVEYING):
            self._home_reason = None
            self._since_s.clear()
        elif entered is State.RETURNING:
            self._home_reason = reason

    def triggers(self, guidance: SurveyGuidance, state: State, check_fails: bool) -> Triggers:
        vehicle = self._vehicle
        passing = self._passing_fault(guidance)
        triggers: Triggers = {Trigger.FAULT if passing else Trigger.NO_FAULT: passing}
        if takeover := self._takeover(guidance, state):
            triggers[Trigger.TAKEOVER] = takeover
        hold_s = self._hold_s(passing)
        new_fence = passing is Reason.FENCE_CHANGED  # which has a time of its own
        overdue = self._lasted("fence", new_fence, NEW_FENCE_S)
        overdue |= self._lasted("fault", passing and not new_fence, hold_s)
        lasting = passing if overdue else None
        lost = Reason.NO_POSITION if self._lasted("lost", not vehicle.navigating, hold_s) else None
        steering = self._steering_fault(guidance, state)

        # A take-off cannot be steered, so for a new fence it is ended early.
        if state is State.TAKING_OFF and (self._at_takeoff_height(guidance) or guidance.outdated):
            triggers[Trigger.AT_HEIGHT] = None
        if self._stranded(state):
            triggers[Trigger.FAILSAFE_OVERDUE] = None
        if state is State.HANDING_OVER and vehicle.now_s - self._entered_s > RTL_GIVE_UP_S:
            triggers[Trigger.REFUSED] = Reason.RTL_REFUSED
        if state in (State.RETURNING, State.HANDING_OVER):
            unsettled = guidance.replans - self._replans > MOST_HOMEWARD_REPLANS
            if vehicle.navigating and guidance.line_home_clear:
                triggers[Trigger.LINE_CLEAR] = None
            elif stuck := lost or steering or (Reason.NO_ROUTE if unsettled else None):
                triggers[Trigger.STUCK] = stuck
            return triggers
        self._replans = guidance.replans
        if (
            reason := self._home_reason
            or (Reason.SINKING if self._thrust.lost else None)
            or steering
            or lasting
            or (Reason.HOME_MOVED if guidance.home_moved else None)
            or self._ended(guidance, state is State.SURVEYING, check_fails)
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
        if not self._vehicle.airborne:
            return Reason.GROUNDED
        if guidance.setpoints.overridden:
            return Reason.FOREIGN_TARGET
        if state is State.TAKING_OFF:
            still_s = min(self._vehicle.still_s, self._vehicle.now_s - self._entered_s)
            paused = still_s > CLIMB_STALL_S and not self._at_takeoff_height(guidance)
        else:
            paused = state in STEERING and guidance.setpoints.stalled_s > PAUSED_AFTER_S
        too_weak = self._thrust.lost and not guidance.height.climbed
        return Reason.STOPPED if paused and not too_weak else None

    def _passing_fault(self, guidance: SurveyGuidance) -> Reason | None:
        vehicle = self._vehicle
        if not vehicle.navigating:
            return Reason.POOR_POSITION
        if vehicle.alarm is Reason.AUTOPILOT_FAILSAFE and not self._budget.batteries.fault:
            return Reason.AUTOPILOT_FAILSAFE
        if guidance.outdated or vehicle.flags.get("fence_changing"):
            return Reason.FENCE_CHANGED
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
        if guidance.outdated:
            return None  # the old target may be refused, and the old route lost
        if guidance.no_route:
            return Reason.NO_ROUTE
        return guidance.setpoints.fault if state in STEERING and self._vehicle.navigating else None

    def _ended(self, guidance: SurveyGuidance, surveying: bool, check_fails: bool) -> Reason | None:
        """Why the survey cannot go on, though the aircraft can still be steered."""
        if guidance.height.ground_too_close:
            return Reason.LOW_CLEARANCE
        if self._vehicle.alarm is Reason.FENCE_BREACH:
            return Reason.FENCE_BREACH
        if guidance.setpoints.stalled_s > MAY_BE_PAUSED_S:
            return None  # it will soon be known whether the operator has paused it
        if check_fails:
            return Reason.CHECK_FAILS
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
        if deferred or not guidance.finished:
            return None
        # The planner fits the survey to the time allowed. Only the battery cuts that short.
        cut_short = spare.limit is Reason.BATTERY_RESERVE and guidance.left_undone
        return Reason.BATTERY_RESERVE if cut_short else Reason.SURVEY_DONE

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
