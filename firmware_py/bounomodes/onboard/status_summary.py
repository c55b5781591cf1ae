"""Puts the controller's present state into a `Status`. It only looks, and changes nothing."""

import time
from collections.abc import Collection, Iterator

from bounomodes.flight.safety.failure import FIELD, LINK, SENSOR, TOPICS, Cause, Failure, Remedy
from bounomodes.flight.safety.sensor_checks import silence_limit_s, silent_sensor
from bounomodes.flight.states import IDLE, State
from bounomodes.flight.supervisor import Snapshot
from bounomodes.messages.scores import LEAST_ANOMALOUS, Tiles
from bounomodes.mission import SensorSettings
from bounomodes.onboard.companion import CONFIG_WAIT_S, Companion
from bounomodes.onboard.session import Session
from bounomodes.status import NOT_READY, Check, CheckResult, ProofState, SensorStatus, Status

HEADLINES = {
    State.TESTING_FAILSAFE: "Testing the failsafe",
    State.ARMING: "Arming",
    State.LIFTING_OFF: "Taking off",
    State.TAKING_OFF: "Taking off",
    State.SURVEYING: "Surveying",
    State.HOLDING: "Holding",
    State.RETURNING: "Going home",
    State.HANDING_OVER: "Going home",
    State.LINK_LOST: "Link to the autopilot lost",
    State.AWAITING_FAILSAFE: "Not steering: take over",
    State.LAST_RESORT_RTL: "Not steering: take over",
}


class StatusSummary:
    """A companion's `Status`, made at each call."""

    def __init__(self, companion: Companion, settings: SensorSettings) -> None:
        self._companion, self._link, self._settings = companion, companion.link, settings
        self._awaiting_since_s = time.monotonic()  # for the autopilot's settings

    def __call__(self) -> Status:
        session = self._companion.session
        if session or self._link.autopilot is None:
            self._awaiting_since_s = time.monotonic()
        return self._of_session(session) if session else self._before_session()

    def _before_session(self) -> Status:
        failures, sensor = [self._why_no_session()], self._sensor()
        if sensor.anomalous is None:
            failures.append(silent_sensor(self._settings, self._companion.sensor.problem_event()))
        return Status(
            monotonic_s=time.monotonic(),
            state=State.WAITING.name.lower(),
            headline=NOT_READY,
            detail=_reason(failures[0]),
            checks=tuple(_checks(failures, (LINK, SENSOR))),
            sensor=sensor,
        )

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
        seen, path = session.snapshot, session.path.absolute()
        testing = seen.state is State.TESTING_FAILSAFE
        # The checks pause for the test. In a survey, the outcome that let it start stands.
        checked = [] if testing else [topic for topic in TOPICS if topic != FIELD or seen.located]
        passed = seen.failsafe_proof and not seen.failsafe_pending
        proved: ProofState = "passed" if passed else "not run"
        headline, detail = self._words(seen)
        return Status(
            monotonic_s=time.monotonic(),
            state=seen.state.name.lower(),
            headline=headline,
            detail=detail,
            ready=seen.state is State.READY,
            checks=tuple(_checks(seen.failures, checked)),
            failsafe_test="running" if testing else "failed" if seen.failsafe_failed else proved,
            advice=seen.advice if seen.state is State.READY else (),
            sensor=self._sensor(),
            survey=str(path.parent),
            journal=str(path),
        )

    def _words(self, seen: Snapshot) -> tuple[str, str]:
        if seen.state is State.TESTING_FAILSAFE:
            return HEADLINES[seen.state], "do not arm yet; a failsafe warning now is only the test"
        if seen.state not in IDLE:
            detail = self._companion.last_text.removeprefix("BNM ")
            return HEADLINES.get(seen.state, "Landed"), detail
        if seen.flying_home:
            return HEADLINES[State.RETURNING], "the autopilot is in RTL"
        if seen.state is State.READY:
            return "BNM ready", seen.summary
        return NOT_READY, _reason(next(iter(seen.failures), Failure(Cause.TEST_WAITING)))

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


def _reason(failure: Failure) -> str:
    has_fix = failure.fix and failure.remedy is not Remedy.NONE
    return f"{failure.problem}: {failure.fix}" if has_fix else failure.problem


def _checks(failures: Collection[Failure], checked: Collection[str]) -> Iterator[Check]:
    for topic in TOPICS:
        mine = [failure for failure in failures if failure.topic == topic]
        for failure in mine:
            passing = failure.remedy in (Remedy.NONE, Remedy.WAIT)
            result: CheckResult = "waiting" if passing else "problem"
            yield Check(topic, result, failure.problem, failure.fix)
        if not mine:
            yield Check(topic, "ok" if topic in checked else "not checked")
