"""What the pilot is told, and how often."""

import math
from typing import Literal

from bounomodes.flight.preflight import Failure
from bounomodes.flight.vehicle import Vehicle
from bounomodes.journal.records import Note

Level = Literal["info", "warning", "error"]

REMINDER_S = 30.0  # for a ground station that connects late
PROGRESS_S = 60.0
FIND_S = 20.0
SETTLE_S = 2.0  # at start-up, for the first readings to come


class Announcer:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._notes: list[Note] = []
        self._first_unready_s = math.inf
        self._said: dict[str, tuple[object, float]] = {}

    def take(self) -> list[Note]:
        notes, self._notes = self._notes, []
        return notes

    def say(self, text: str, level: Level = "info") -> None:
        self._notes.append(Note(self._vehicle.now_s, f"BNM {text}", level))

    def ready(self, area_m2: float, outlook_s: float) -> None:
        if self._is_news("readiness", "ready", self._reminder_s):
            self.say(f"ready: {area_m2 / 10_000:.1f} ha, {outlook_s / 60:.0f} min")

    def not_ready(self, failure: Failure) -> None:
        # Figures in a problem drift; only its words make it a new one.
        words = "".join(filter(str.isalpha, failure.problem + failure.fix))
        self._first_unready_s = min(self._first_unready_s, self._vehicle.now_s)
        settled = self._vehicle.now_s - self._first_unready_s >= SETTLE_S or failure.bad_input
        if settled and self._is_news("readiness", words, self._reminder_s):
            self.say(f"not ready: {failure.problem}", "warning")
            self.say(f"fix: {failure.fix}", "warning")

    def forget_readiness(self) -> None:
        self._said.pop("readiness", None)

    def progress(self, seen: int, found: int, spare_s: float) -> None:
        if self._is_news("progress", None, PROGRESS_S) and seen:
            self.say(f"{found} found in {seen} cells, {max(spare_s, 0) / 60:.0f} min left")

    def inspecting(self, inspecting: bool) -> None:
        began = self._is_news("inspecting", inspecting, math.inf) and inspecting
        if began and self._is_news("find", None, FIND_S):
            self.say("anomaly found: inspecting")

    def once(self, topic: str, text: str | None, level: Level = "warning") -> None:
        """Say a text when it first applies, and not again until it has stopped applying."""
        if self._is_news(topic, text, math.inf) and text:
            self.say(text, level)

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
