"""What the pilot is told, and how often."""

import math
from typing import Literal

from bounomodes.flight.energy.budget import FlightTimer
from bounomodes.flight.guidance.dispatcher import Dispatcher
from bounomodes.flight.guidance.survey import SurveyGuidance
from bounomodes.flight.guidance.sweep_height import SweepHeight
from bounomodes.flight.guidance.user_planner import PlannerExchange
from bounomodes.flight.mapping.votes import CellVotes
from bounomodes.flight.safety.authority import Authority
from bounomodes.flight.safety.clearance import ClearanceMonitor
from bounomodes.flight.safety.failure import FIELD, FOLLOW_TERRAIN, Cause, Failure, Remedy
from bounomodes.flight.safety.readiness import Readiness
from bounomodes.flight.safety.thrust import ThrustMonitor
from bounomodes.flight.states import IDLE, LAST_RESORT, STEERING, Reason, State, Trigger
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages.records import Note

Level = Literal["info", "warning", "error"]

REMINDER_S = 30.0  # for a ground station that connects late
PROGRESS_S = 60.0
FIND_S = 20.0
AFTER_TAKEOFF_S = 10.0  # of hovering, before a take-off in GUIDED is taken to be over
HOVER_S = 10.0  # in a mission, which may have been meant to hand over to us
HOME_STEP_M = 2.0
AWAY_M = 15.0  # from home, for a landing to be worth a warning
SETTLE_S = 2.0  # at start-up, for the first readings to come


class PilotMessages:
    """Words each change of state, and repeats what a pilot may have missed."""

    def __init__(
        self,
        vehicle: Vehicle,
        timer: FlightTimer,
        clearance: ClearanceMonitor,
        thrust: ThrustMonitor,
        votes: CellVotes,
        exchange: PlannerExchange,
        flies_level: bool,
    ) -> None:
        self._vehicle, self._timer, self._clearance = vehicle, timer, clearance
        self._thrust, self._votes, self._flies_level = thrust, votes, flies_level
        self._exchange = exchange
        self._notes: list[Note] = []
        self._said: dict[str, tuple[object, float]] = {}
        self._first_unready_s = math.inf
        self._home_m = 0.0  # above the take-off, as the pilot was last told

    def on_transition(
        self, left: State, entered: State, trigger: Trigger, reason: Reason | None
    ) -> None:
        if entered not in (*IDLE, State.TESTING_FAILSAFE):
            self._said.pop("readiness", None)
        why = reason and reason.value
        match entered:
            case State.ARMING:
                self._announce("arming")
            case State.SURVEYING:
                self._announce(
                    "resuming" if left in (State.HOLDING, State.LINK_LOST) else "surveying"
                )
            case State.HOLDING:
                self._say(f"holding: {why}", "warning")
            case State.RETURNING:
                level: Level = "info" if reason and reason.routine else "warning"
                self._say(f"going home: {why}", level, awaited=level == "info")
                hill = reason is Reason.LOW_CLEARANCE and not self._clearance.drift_m
                if hill and self._flies_level:
                    self._say(f"fix: {FOLLOW_TERRAIN}, or fly higher", "warning")
            case State.TESTING_FAILSAFE:
                self._announce("testing the failsafe: do not arm yet")
                self._say("a failsafe warning now is only the test")
            case State.LAST_RESORT_RTL:
                self._say("no failsafe acted: asking for RTL", "error")
            case State.WAITING if left is State.TESTING_FAILSAFE:
                self._said.pop("readiness", None)
            case State.LINK_LOST:
                self._say(f"waiting: {self._vehicle.problems['link'].text}", "warning")
            case State.AWAITING_FAILSAFE:
                self._say(f"stopped: {why}", "error")
            case State.WAITING if left is State.HANDING_OVER and self._vehicle.in_rtl:
                pass
            case State.WAITING if left not in (State.READY, *LAST_RESORT):
                # The word of a fence breach comes after the mode that it has selected.
                unsure = reason is Reason.PILOT and self._vehicle.airborne and self._vehicle.landing
                in_mode = f"copter is in {self._vehicle.mode_name}"
                self._announce(f"paused: {in_mode if unsure else why}")
                self._is_news("alarm", reason, 0)
            case State.FINISHED if trigger is Trigger.LANDED:
                self._landed()

    def notes(
        self, state: State, readiness: Readiness, authority: Authority, dispatcher: Dispatcher
    ) -> list[Note]:
        """All that there is to say at this tick."""
        hovered_s = min(self._vehicle.still_s, self._timer.flown_s)
        taking_off = authority.took_off_in_guided and hovered_s < AFTER_TAKEOFF_S
        guided_but_idle = authority.guided_but_idle and not taking_off
        if (
            self._is_news("proof", readiness.failsafe_test.pending, math.inf)
            and readiness.failsafe_test.passed
        ):
            self._announce("failsafe test passed")
        if state in IDLE and self._autopilot_in_charge:
            self._name_alarm()
        elif state is State.WAITING and readiness.failures:
            self._not_ready(readiness.failures[0], guided_but_idle, readiness.preflight.field_name)
        elif state is State.READY:
            self._ready(readiness)
        elif state is State.SURVEYING and dispatcher.guidance:
            self._surveying(dispatcher.guidance)
        elif dispatcher.error and self._is_news("error", dispatcher.error, math.inf):
            self._say(dispatcher.error, "error")
        if state in (State.ARMING, State.SURVEYING):  # the last check may have changed it
            self._say_height(readiness.preflight.sweep)
        self._idle(state, guided_but_idle)
        self._changes(state, readiness)
        self._user_planner()
        notes, self._notes = self._notes, []
        return notes

    @property
    def _autopilot_in_charge(self) -> bool:
        """Whether it is landing the aircraft or dodging traffic, when nobody wants a survey."""
        vehicle = self._vehicle
        return vehicle.landing or (vehicle.airborne and vehicle.alarm is Reason.TRAFFIC)

    def _name_alarm(self) -> None:
        vehicle = self._vehicle
        repeat_s = REMINDER_S if vehicle.alarm is Reason.TRAFFIC else math.inf
        if vehicle.alarm and self._is_news("alarm", vehicle.alarm, repeat_s):
            self._say(f"{vehicle.alarm.value}: copter is in {vehicle.mode_name}", "warning")

    def _idle(self, state: State, guided_but_idle: bool) -> None:
        """Tell a pilot who seems to be waiting for a survey why none has begun."""
        vehicle = self._vehicle
        in_mission = vehicle.airborne and vehicle.mode == vehicle.modes.mission
        if state is not State.READY:
            pass
        elif guided_but_idle and self._is_news("idle", "GUIDED", REMINDER_S):
            self._say("idle: select GUIDED anew to survey", "warning")
        elif in_mission and vehicle.still_s > HOVER_S and self._is_news("idle", "AUTO", REMINDER_S):
            self._say(f"idle in {vehicle.mode_name}: select GUIDED to survey", "warning")
        if not (vehicle.guided or in_mission or vehicle.alarm is Reason.TRAFFIC):
            self._said.pop("idle", None)

    def _changes(self, state: State, readiness: Readiness) -> None:
        """Tell of what has gone wrong, or been changed, since preflight."""
        vehicle, home_m = self._vehicle, self._vehicle.datums.home_m
        for failure in readiness.failures if state in STEERING else readiness.shared_id:
            if self._is_news(f"check {failure.cause.name}", None, math.inf):
                self._say(failure.problem, "warning")
                self._say(f"fix: {failure.fix}", "warning")
        if self._is_news("thrust", self._thrust.lost, math.inf) and self._thrust.lost:
            self._say("losing thrust: take over and land now", "error")
        if vehicle.airborne and abs(home_m - self._home_m) >= HOME_STEP_M:
            self._home_m, side = home_m, "above" if home_m > 0 else "below"
            self._say(f"home is now {abs(home_m):.0f} m {side} the take-off", "warning")

    def _user_planner(self) -> None:
        failure, height_m = self._exchange.failure, self._exchange.kept_height_m
        # Said again on arming, since a ground station may have connected only just before.
        flying = self._vehicle.armed or self._timer.landed
        if failure and self._is_news("planner", flying, math.inf):
            self._say("planner failed: the sweep takes over", "warning")
            self._say(f"planner: {failure}")
        self._once(
            "planner's height", height_m and f"planner's height refused: stays {height_m:g} m"
        )

    def _landed(self) -> None:
        vehicle = self._vehicle
        self._announce(f"landed: {self._found}")
        if (away_m := math.dist(vehicle.motion.point, vehicle.home or (0, 0))) > AWAY_M:
            self._say(f"came down {away_m:.0f} m from home", "warning")

    def _ready(self, readiness: Readiness) -> None:
        preflight = readiness.preflight
        if self._is_news("resumed", None, math.inf) and self._votes.resumed:
            self._say(f"carrying on: {self._votes.resumed} cells known")
        # Said again on arming, since a ground station may have connected only just before.
        for advice in () if self._timer.landed else readiness.advice:
            if self._is_news(f"advice {_words(advice)}", self._vehicle.armed, math.inf):
                self._say(f"advice: {advice}", "warning")
        if self._is_news("readiness", "ready", self._reminder_s):
            self._announce(f"ready: {preflight.summary}")
            if not preflight.sweep.settled:
                self._said.pop("height", None)
        self._say_height(preflight.sweep)
        unreachable_m2 = preflight.unreachable_m2
        self._once("unreachable", unreachable_m2 and f"cannot reach {unreachable_m2:,.0f} m2")

    def _say_height(self, sweep: SweepHeight) -> None:
        choice = sweep.height_m, sweep.covers
        if not (sweep.automatic and self._is_news("height", choice, math.inf)):
            return
        if sweep.covers:
            self._say(f"should see it all from {sweep.height_m:g} m")
        else:
            self._say(f"too large to see all: grazing from {sweep.height_m:g} m", "warning")
            self._say(f"the limit is {sweep.limit}", "warning")

    def _not_ready(self, failure: Failure, guided_but_idle: bool, field_name: str | None) -> None:
        """Say why not. A pilot who has selected GUIDED is waiting for us, and is always told."""
        self._first_unready_s = min(self._first_unready_s, self._vehicle.now_s)
        settled = self._vehicle.now_s - self._first_unready_s >= SETTLE_S
        settled |= failure.remedy is Remedy.EDIT
        words = _words(failure.problem + failure.fix)
        passed = failure.cause is Cause.ALARM and not self._vehicle.alarm  # since it was checked
        wanted = settled and not passed and (guided_but_idle or failure.remedy is not Remedy.NONE)
        reminder_s = REMINDER_S if guided_but_idle else self._reminder_s
        if wanted and self._is_news("readiness", (words, guided_but_idle), reminder_s):
            self._say(f"not ready: {failure.problem}", "warning")
            self._say(f"fix: {failure.fix}", "warning")
            if field_name and failure.topic == FIELD:
                self._say(f"the field is {field_name}")

    def _surveying(self, guidance: SurveyGuidance) -> None:
        left_s = max(guidance.spare().seconds, 0)
        if self._is_news("progress", None, PROGRESS_S) and self._votes.tallies:
            self._say(f"{self._found}, {left_s / 60:.0f} min left")
        inspecting = guidance.phase == "inspect"
        began = self._is_news("inspecting", inspecting, math.inf) and inspecting
        if began and self._is_news("find", None, FIND_S):
            self._say("anomaly found: inspecting")
        if (tour := guidance.tour) and self._is_news("tour", tour.stop is None, math.inf):
            if tour.stop:
                self._announce(f"sweep done: close looks from {tour.close_m:g} m")
            else:
                self._say(f"close looks at {tour.patches_seen} of {tour.patch_count} patches")
        # The survey carries on through these faults.
        drift_m = self._clearance.drift_m
        if drift_m and self._is_news("drift", None, PROGRESS_S):
            side = "higher" if drift_m > 0 else "lower"
            self._say(f"barometer drift: GPS says {abs(drift_m):.1f} m {side}", "warning")
        failed = "belief or policy failed: going on without it"
        self._once("policy", guidance.policy_failed and failed)
        disk = self._vehicle.problems.get("disk")
        self._once("disk", disk and f"journal held in memory: {disk.text}")

    @property
    def _found(self) -> str:
        return f"{self._votes.found} found in {len(self._votes.tallies)} cells"

    def _say(self, text: str, level: Level = "info", awaited: bool = False) -> None:
        self._notes.append(Note(self._vehicle.now_s, f"BNM {text}", level, awaited))

    def _announce(self, text: str) -> None:
        """Say what a pilot is waiting to hear."""
        self._say(text, awaited=True)

    def _once(self, topic: str, warning: object) -> None:
        """Say a warning when it first applies, and not again until it has stopped applying."""
        if self._is_news(topic, warning, math.inf) and warning:
            self._say(str(warning), "warning")

    @property
    def _reminder_s(self) -> float:
        return math.inf if self._vehicle.armed else REMINDER_S

    def _is_news(self, topic: str, content: object, repeat_s: float) -> bool:
        now_s = self._vehicle.now_s
        last = self._said.get(topic)
        if last and last[0] == content and now_s - last[1] < repeat_s:
            return False
        self._said[topic] = (content, now_s)
        return True


def _words(text: str) -> str:
    """A text less its figures, which drift without making it a new one."""
    return "".join(filter(str.isalpha, text))
