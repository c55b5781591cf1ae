"""Puts the controller's present state into a `Status`. It only looks, and changes nothing."""

import time
from collections.abc import Collection, Iterator

from bounomodes.flight.safety import sensor_checks
from bounomodes.flight.safety.failure import TOPICS, WAIT, Failure
from bounomodes.flight.states import IDLE, State
from bounomodes.flight.supervisor import Supervisor
from bounomodes.link.link import Link
from bounomodes.messages.sensor_problems import STARTING
from bounomodes.mission import SensorSettings
from bounomodes.onboard.companion import CONFIG_WAIT_S, Companion
from bounomodes.onboard.session import Session
from bounomodes.sensors.metered import MeteredSensor
from bounomodes.status import NOT_READY, Check, CheckResult, ProofState, Status

HEADLINES = {
    State.TESTING_FAILSAFE: "Testing the failsafe",
    State.ARMING: "Arming",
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
    """Remembers the little that the controller itself forgets from one moment to the next."""

    def __init__(
        self, companion: Companion, link: Link, sensor: MeteredSensor, settings: SensorSettings
    ) -> None:
        self._companion, self._link = companion, link
        self._sensor, self._settings = sensor, settings
        self._awaiting_since_s = time.monotonic()  # for the autopilot's settings
        self._old_text = ""  # said before those arrived, and so no verdict on them

    def __call__(self) -> Status:
        session, autopilot = self._companion.session, self._link.autopilot
        if session or autopilot is None:
            self._awaiting_since_s = time.monotonic()
        if session or autopilot is None or autopilot.awaited:
            self._old_text = self._companion.status
        return self._of_session(session) if session else self._before_session()

    def _before_session(self) -> Status:
        failures, sensor = [self._why_no_session()], self._sensor.status()
        if sensor.problem == STARTING:
            failures.append(Failure("sensor", STARTING, WAIT))
        elif sensor.anomalous is None:
            failures.append(sensor_checks.silent(self._settings, sensor.problem))
        return Status(
            monotonic_s=time.monotonic(),
            state=State.WAITING.name.lower(),
            headline=NOT_READY,
            detail=_reason(failures[0]),
            checks=tuple(_checks(failures, ("link", "sensor"))),
            sensor=sensor,
        )

    def _why_no_session(self) -> Failure:
        autopilot, text = self._link.autopilot, self._companion.status
        overdue = time.monotonic() - self._awaiting_since_s > CONFIG_WAIT_S
        if autopilot is None or (autopilot.awaited and overdue):
            return Failure("link", self._link.diagnosis(), "")
        if text != self._old_text and text.startswith(NOT_READY):
            return Failure("field", text.removeprefix(f"{NOT_READY}: "), "")
        if autopilot.problem and not autopilot.awaited:
            return Failure("link", autopilot.problem, "check the wiring and link.baud")
        return Failure("autopilot settings", "reading the autopilot's settings", WAIT)

    def _of_session(self, session: Session) -> Status:
        supervisor = session.supervisor
        state, readiness = supervisor.state, supervisor.readiness
        test, testing = readiness.failsafe_test, state is State.TESTING_FAILSAFE
        vehicle = supervisor.context.vehicle
        placed = vehicle.navigating and vehicle.home is not None
        # The checks pause for the test. In a survey, the outcome that let it start stands.
        checked = [] if testing else [topic for topic in TOPICS if topic != "field" or placed]
        proved: ProofState = "passed" if test.proof and not test.pending else "not run"
        advice = readiness.preflight.advice(not test.pending) if state is State.READY else []
        headline, detail = self._words(supervisor)
        path = session.path.absolute()
        return Status(
            monotonic_s=time.monotonic(),
            state=state.name.lower(),
            headline=headline,
            detail=detail,
            ready=state is State.READY,
            checks=tuple(_checks(readiness.failures, checked)),
            failsafe_test="running" if testing else "failed" if test.failed else proved,
            advice=tuple(advice),
            sensor=self._sensor.status(),
            survey=str(path.parent),
            journal=str(path),
        )

    def _words(self, supervisor: Supervisor) -> tuple[str, str]:
        state, readiness = supervisor.state, supervisor.readiness
        vehicle = supervisor.context.vehicle
        if state is State.TESTING_FAILSAFE:
            return HEADLINES[state], "do not arm yet; a failsafe warning now is only the test"
        if state not in IDLE:
            return HEADLINES.get(state, "Landed"), self._companion.status.removeprefix("BNM ")
        if vehicle.airborne and vehicle.in_rtl:
            return HEADLINES[State.RETURNING], "the autopilot is in RTL"
        if state is State.READY:
            return "BNM ready", readiness.preflight.summary
        if readiness.failures:
            return NOT_READY, _reason(readiness.failures[0])
        return NOT_READY, "waiting to test the failsafe"


def _reason(failure: Failure) -> str:
    return failure.problem if failure.fix in ("", WAIT) else f"{failure.problem}: {failure.fix}"


def _checks(failures: list[Failure], checked: Collection[str]) -> Iterator[Check]:
    for topic in TOPICS:
        mine = [failure for failure in failures if failure.topic == topic]
        for failure in mine:
            result: CheckResult = "waiting" if failure.fix == WAIT else "problem"
            yield Check(topic, result, failure.problem, failure.fix)
        if not mine:
            yield Check(topic, "ok" if topic in checked else "not checked")
