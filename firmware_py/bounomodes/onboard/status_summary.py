"""Puts the controller's present state into a `Status`. It only looks, and changes nothing."""

import time
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from bounomodes.flight.safety.failure import FIELD, LINK, SENSOR, TOPICS, Cause, Failure, Remedy
from bounomodes.flight.safety.sensor_checks import silence_limit_s, silent_sensor
from bounomodes.flight.states import IDLE, Reason, State
from bounomodes.flight.supervisor import Snapshot
from bounomodes.messages.scores import LEAST_ANOMALOUS, Tiles
from bounomodes.mission import SensorSettings
from bounomodes.onboard.companion import CONFIG_WAIT_S, Companion
from bounomodes.onboard.session import Session
from bounomodes.onboard.status_publisher import HAS_STOPPED, heard_armed
from bounomodes.status import (
    NOT_READY,
    STOPPED,
    AircraftStatus,
    Check,
    CheckResult,
    ProofState,
    SensorStatus,
    Status,
    Tone,
)


class Banner(NamedTuple):
    """The top of the page."""

    tone: Tone
    headline: str
    detail: str = ""
    ready: bool = False


ON_COURSE = {
    State.ARMING: Banner("flying", "Arming"),
    State.LIFTING_OFF: Banner("flying", "Taking off"),
    State.TAKING_OFF: Banner("flying", "Taking off"),
    State.SURVEYING: Banner("flying", "Surveying"),
}
OFF_COURSE = {
    State.HOLDING: Banner("problem", "Holding"),
    State.RETURNING: Banner("flying", "Going home"),
    State.HANDING_OVER: Banner("flying", "Going home"),
    State.LINK_LOST: Banner("problem", "Link to the autopilot lost"),
    State.AWAITING_FAILSAFE: Banner("problem", "Not steering: take over"),
    State.LAST_RESORT_RTL: Banner("problem", "Not steering: take over"),
}
TESTING = Banner(
    "waiting", "Testing the failsafe", "do not arm yet; a failsafe warning now is only the test"
)
# With one of these, the other checks have nothing recent to go by.
BLINDING = Cause.LINK_DOWN, Cause.NO_TELEMETRY, Cause.NOT_A_COPTER


class StatusSummary:
    """A companion's `Status`, made at each call. It remembers how the latest flight went."""

    def __init__(self, companion: Companion, settings: SensorSettings) -> None:
        self._companion, self._link, self._settings = companion, companion.link, settings
        self._awaiting_since_s = time.monotonic()  # for the autopilot's settings
        self._armed = self._flown = False
        self._alarm: Reason | None = None  # a landing goes on after its cause has cleared
        self._field: str | None = None  # these two are kept from one session to the next
        self._survey: str | None = None

    def __call__(self) -> Status:
        session = self._companion.session
        if session or self._link.autopilot is None:
            self._awaiting_since_s = time.monotonic()
        self._follow_flight(session.snapshot if session else None)
        if session and session.setup.has_field:
            self._field, self._survey = (
                session.setup.survey.name,
                str(session.path.absolute().parent),
            )
        elif session or self._companion.failure:
            self._field, self._survey = self._companion.refused_field, None
        if self._companion.finished:
            if self._flown and not self._armed:
                return self._status(STOPPED, self._landed("the controller has finished"))
            return self._status(STOPPED, Banner("waiting", HAS_STOPPED))
        return self._of_session(session) if session else self._before_session()

    def _follow_flight(self, seen: Snapshot | None) -> None:
        was_armed, self._armed = self._armed, heard_armed(self._link, self._armed)
        unplugged = not self._armed and not self._heard  # as for a change of battery
        if unplugged or (self._armed and not was_armed):
            self._flown, self._alarm = False, None
        elif seen and seen.landed and was_armed and not self._armed:
            self._flown = True  # even if the whole flight fell between two calls
        if seen and seen.airborne:
            self._flown, self._alarm = True, seen.alarm or (self._alarm if seen.landing else None)

    @property
    def _heard(self) -> bool:
        return self._link.autopilot is not None and not self._link.autopilot.problem.text

    def _status(self, state: str, banner: Banner) -> Status:
        session = self._companion.session
        session = session if session and session.setup.has_field else None
        return Status(
            monotonic_s=time.monotonic(),
            state=state,
            headline=banner.headline,
            detail=banner.detail,
            tone=banner.tone,
            ready=banner.ready,
            field=self._field,
            home_m=session.snapshot.home if session else None,
            survey=self._survey,
            journal=str(session.path.absolute()) if session else None,
        )

    def _before_session(self) -> Status:
        failures, sensor = [self._why_no_session()], self._sensor()
        if sensor.anomalous is None:
            failures.append(silent_sensor(self._settings, self._companion.sensor.problem_event()))
        status = self._status(State.WAITING.name.lower(), self._not_ready(failures))
        return replace(status, checks=tuple(_checks(failures, (LINK, SENSOR))), sensor=sensor)

    def _why_no_session(self) -> Failure:
        autopilot = self._link.autopilot
        overdue = time.monotonic() - self._awaiting_since_s > CONFIG_WAIT_S
        if autopilot is None or (autopilot.awaited and overdue):
            return Failure(Cause.NO_AUTOPILOT, text=self._link.diagnosis())
        if self._companion.failure:
            return self._companion.failure
        if autopilot.problem.text and not autopilot.awaited:
            return Failure(Cause.LINK_DOWN, text=autopilot.problem.text)
        return Failure(Cause.READING_SETTINGS)

    def _of_session(self, session: Session) -> Status:
        seen, testing = session.snapshot, session.snapshot.state is State.TESTING_FAILSAFE
        failures: Sequence[Failure] = seen.failures
        if seen.link_down and self._link.autopilot:
            failures = [Failure(Cause.LINK_DOWN, text=self._link.autopilot.problem.text)]
        blind = any(failure.cause in BLINDING for failure in failures)
        # The checks run only while it is idle. On course, the outcome that let it start stands.
        valid = not blind and (seen.state in IDLE or seen.state in ON_COURSE)
        checked = [topic for topic in TOPICS if valid and (topic != FIELD or seen.located)]
        passed = seen.failsafe_proof and not seen.failsafe_pending
        proved: ProofState = "passed" if passed else "not run"
        status = self._status(seen.state.name.lower(), self._banner(session, failures))
        aircraft = AircraftStatus(seen.mode_name, seen.airborne, None if blind else seen.charge)
        return replace(
            status,
            checks=tuple(_checks(failures, checked)),
            failsafe_test="running" if testing else "failed" if seen.failsafe_failed else proved,
            advice=seen.advice if status.ready else (),
            sensor=self._sensor(),
            aircraft=None if seen.link_down else aircraft,
        )

    def _banner(self, session: Session, failures: Sequence[Failure]) -> Banner:
        seen = session.snapshot
        if seen.state is State.TESTING_FAILSAFE:
            return TESTING
        if seen.state in ON_COURSE:
            return ON_COURSE[seen.state]
        if banner := OFF_COURSE.get(seen.state):
            why = seen.reason.value if seen.reason else _reason(failures)
            grave = seen.alarm or seen.reason is Reason.SINKING
            return Banner("problem" if grave else banner.tone, banner.headline, why)
        if seen.airborne and (banner := self._flown_by_another(session, failures)):
            return banner
        if self._flown and seen.armed and not seen.airborne and not seen.link_down:
            return self._landed("still armed")
        if seen.state is not State.READY or failures:
            return self._not_ready(failures)
        if self._flown and not seen.armed:
            # Green would pass a failsafe's landing off as a good one.
            banner = self._landed(f"ready again: {seen.summary}")
            return banner._replace(tone="landed" if self._alarm else "ready", ready=True)
        return Banner("ready", "BNM ready", seen.summary, ready=True)

    def _flown_by_another(self, session: Session, failures: Sequence[Failure]) -> Banner | None:
        """Who has the aircraft while we are idle. None in the hover before a survey."""
        seen = session.snapshot
        if seen.link_down:
            return OFF_COURSE[State.LINK_LOST]._replace(detail=_reason(failures))
        mode = f"in {seen.mode_name}"
        if seen.landing:
            doing = "going home" if seen.flying_home else "landing"
            tone: Tone = "problem" if self._alarm else "flying"
            return Banner(tone, f"Autopilot is {doing}", self._after_alarm(mode))
        if seen.alarm:
            return Banner("problem", seen.alarm.value.capitalize(), f"{mode}; BNM is not steering")
        begun = seen.has_commanded or session.setup.resume.takeoff_s is not None
        if not begun and (failures or not seen.control_enabled):
            return None
        if failures:
            tone = "problem" if _needs_action(failures) else "flying"
            return Banner(tone, "Pilot has control", f"{mode}; cannot survey: {_reason(failures)}")
        again = " anew" if seen.control_enabled else ""
        return Banner("flying", "Pilot has control", f"{mode}; select GUIDED{again} to survey")

    def _not_ready(self, failures: Sequence[Failure]) -> Banner:
        if self._flown and not self._armed:
            return self._landed(f"before the next flight: {_reason(failures)}")
        tone: Tone = "problem" if _needs_action(failures) else "waiting"
        return Banner(tone, NOT_READY, _reason(failures))

    def _landed(self, detail: str) -> Banner:
        return Banner("landed", "Landed", self._after_alarm(detail))

    def _after_alarm(self, detail: str) -> str:
        cause = "a fence breach" if self._alarm is Reason.FENCE_BREACH else "a failsafe"
        return f"after {cause}; {detail}" if self._alarm else detail

    def _sensor(self) -> SensorStatus:
        settings, samples = self._settings, self._companion.samples
        problem = self._companion.sensor.problem_event().text
        limit_s = silence_limit_s(settings, self._companion.sensor.camera)
        if not samples or self._companion.stepped_s - samples[-1][0] > limit_s:
            return SensorStatus(settings.url, problem)
        span_s, score = samples[-1][0] - samples[0][0], samples[-1][1].score
        rate_hz = round((len(samples) - 1) / span_s, 2) if span_s else 0.0
        if not isinstance(score, Tiles):
            return SensorStatus(settings.url, problem, rate_hz, score >= LEAST_ANOMALOUS)
        flags = score.flagged(settings.vote_share)
        return SensorStatus(settings.url, problem, rate_hz, any(flags), sum(flags) / len(flags))


def _needs_action(failures: Collection[Failure]) -> bool:
    return any(failure.remedy not in (Remedy.NONE, Remedy.WAIT) for failure in failures)


def _reason(failures: Sequence[Failure]) -> str:
    failure = failures[0] if failures else Failure(Cause.TEST_WAITING)
    has_fix = failure.fix and failure.remedy is not Remedy.NONE
    return f"{failure.problem}: {failure.fix}" if has_fix else failure.problem


def _checks(failures: Collection[Failure], checked: Collection[str]) -> Iterator[Check]:
    for topic in TOPICS:
        mine = [failure for failure in failures if failure.topic == topic]
        for failure in mine:
            result: CheckResult = "problem" if _needs_action([failure]) else "waiting"
            yield Check(topic, result, failure.problem, failure.fix)
        if not mine:
            yield Check(topic, "ok" if topic in checked else "not checked")
