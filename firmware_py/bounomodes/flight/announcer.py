"""What the pilot is told, and how often."""

import math
from typing import Literal

from bounomodes.flight.preflight import Failure
from bounomodes.flight.states import IDLE, Cue, State
from bounomodes.flight.vehicle import Vehicle
from bounomodes.journal.records import Note

Level = Literal["info", "warning", "error"]

REMINDER_S = 30.0  # for a ground station that connects late
PROGRESS_S = 60.0
FIND_S = 20.0
SETTLE_S = 2.0  # at start-up, for the first readings to come
ROUTINE_ENDS = ("survey done", "time is up", "battery reserve")


class Announcer:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._notes: list[Note] = []
        self._said: dict[str, tuple[object, float]] = {}
        self._first_unready_s = math.inf
        self._sent_home = False  # readiness is no news during our own RTL

    def take(self) -> list[Note]:
        notes, self._notes = self._notes, []
        return notes

    def transition(self, left: State, entered: State, cue: Cue, reason: str) -> None:
        if entered not in IDLE:
            self._said.pop("readiness", None)
            self._sent_home = False
        match entered:
            case State.ARMING:
                self._say("arming")
            case State.SURVEYING:
                self._say("resuming" if left in (State.HOLDING, State.BLIND) else "surveying")
            case State.HOLDING:
                self._say(f"holding: {reason}", "warning")
            case State.RETURNING:
                self._say(f"going home: {reason}", "info" if reason in ROUTINE_ENDS else "warning")
            case State.BLIND:
                self._say(f"waiting: {reason}", "warning")
            case State.ABANDONED:
                self._say(f"stopped: {reason}", "error")
            case State.WAITING if left is State.HANDING_OVER and self._vehicle.in_rtl:
                self._sent_home = True
            case State.WAITING if left not in (State.READY, State.ABANDONED):
                self._say(f"paused: {reason}")
            case State.FINISHED if cue is Cue.REFUSED:
                self._say(reason, "error")

    def ready(self, area_m2: float, outlook_s: float, unreachable_m2: float) -> None:
        if not self._sent_home and self._is_news("readiness", "ready", self._reminder_s):
            self._say(f"ready: {area_m2 / 10_000:.1f} ha, {outlook_s / 60:.0f} min")
        self._once("unreachable", unreachable_m2 and f"cannot reach {unreachable_m2:,.0f} m2")

    def carrying_on(self, cells: int) -> None:
        if self._is_news("recall", cells, math.inf) and cells:
            self._say(f"carrying on: {cells} cells known")

    def advise(self, advice: str | None) -> None:
        self._once("advice", advice and f"advice: {advice}")

    def not_ready(self, failure: Failure, overlooked: bool) -> None:
        """If the aircraft is `overlooked`, its pilot is waiting for us and must be told why."""
        self._first_unready_s = min(self._first_unready_s, self._vehicle.now_s)
        settled = self._vehicle.now_s - self._first_unready_s >= SETTLE_S or failure.bad_input
        # Figures in a problem drift; only its words make it a new one.
        words = "".join(filter(str.isalpha, failure.problem + failure.fix))
        wanted = settled and (overlooked or not self._sent_home)
        reminder_s = REMINDER_S if overlooked else self._reminder_s
        if wanted and self._is_news("readiness", (words, overlooked), reminder_s):
            self._say(f"not ready: {failure.problem}", "warning")
            self._say(f"fix: {failure.fix}", "warning")

    def overlooked(self, hovering: bool) -> None:
        """The aircraft is in GUIDED, but it was selected at a moment when we could not start."""
        if self._is_news("overlooked", hovering, REMINDER_S) and hovering:
            self._say("idle: select GUIDED anew to survey", "warning")

    def progress(self, seen: int, found: int, spare_s: float) -> None:
        if self._is_news("progress", None, PROGRESS_S) and seen:
            self._say(f"{found} found in {seen} cells, {max(spare_s, 0) / 60:.0f} min left")

    def inspecting(self, inspecting: bool) -> None:
        began = self._is_news("inspecting", inspecting, math.inf) and inspecting
        if began and self._is_news("find", None, FIND_S):
            self._say("anomaly found: inspecting")

    def faults(self, policy: bool) -> None:
        """Those that the survey carries on through."""
        self._once("policy", policy and "policy failed: sweeping only")
        disk = self._vehicle.problems.get("disk")
        self._once("disk", disk and f"journal held in memory: {disk}")

    def landed(self, seen: int, found: int) -> None:
        self._say(f"landed: {found} found in {seen} cells")

    def _say(self, text: str, level: Level = "info") -> None:
        self._notes.append(Note(self._vehicle.now_s, f"BNM {text}", level))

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
