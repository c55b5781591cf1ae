"""One turn of the loop: read everything, let the supervisor decide, write everything."""

import logging
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

from bounomodes.errors import BnmError, InputError
from bounomodes.flight.states import IDLE, State
from bounomodes.link.clock import Every
from bounomodes.link.connection import Connection
from bounomodes.link.link import Link
from bounomodes.messages import events as ev
from bounomodes.messages.commands import Arm, Command, TerrainQuery
from bounomodes.messages.records import Exposure, Note
from bounomodes.messages.setup import AutopilotConfig
from bounomodes.onboard.loaded_mission import LoadedMission
from bounomodes.onboard.session import Session
from bounomodes.onboard.session_opener import SessionOpener
from bounomodes.sensors import Sensor

log = logging.getLogger(__name__)

HEARTBEAT_WAIT_S = 10.0
CONFIG_WAIT_S = 30.0
ARM_WAIT_S = 180.0
BACKLOG_S = 0.5  # after a pause this long, nobody knows when a waiting reading came
IDLE_JOURNAL_S = 600.0
LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}


class Companion:
    """Joins the link, the sensor and the supervisor.

    As a service it reports what is wrong and waits, and stays for the next flight.
    Otherwise it gives up, and ends at the landing.
    """

    def __init__(
        self,
        loaded: LoadedMission,
        link: Link,
        sensor: Sensor,
        out: Path | None,
        arm: bool,
        as_service: bool,
        disk_worker: Executor | None = None,
    ) -> None:
        self._loaded, self._link, self._sensor = loaded, link, sensor
        self._out, self._arm, self._as_service = out, arm, as_service
        self._disk_worker = disk_worker or ThreadPoolExecutor(1, "journal")
        self.session: Session | None = None
        self._opener: SessionOpener | None = None
        self._config: AutopilotConfig | None = None  # what the opener was given
        self._failsafe_proof: str | None = None
        self._logged_path: Path | None = None
        self._armed_between_sessions = False
        self.status = "waiting for the autopilot"
        self.finished = False
        self._stop_asked = self._stop_told = self._has_beaten = self._has_flown = False
        self._refused: AutopilotConfig | None = None
        self._problems: dict[str, str | None] = {}
        self._stepped_s: float | None = None
        self._waiting_since_s: float | None = None
        self._review, self._complain = Every(0.5), Every(30.0)

    def stop(self) -> None:
        """End as soon as is safe. May be called from a signal handler."""
        self._stop_asked = True

    def step(self, monotonic_s: float) -> None:
        timely = self._stepped_s is None or monotonic_s - self._stepped_s < BACKLOG_S
        self._stepped_s = monotonic_s
        arrivals = self._link.receive(monotonic_s)
        for name, value in arrivals.named_values:
            self._sensor.named_value(name, value)
        samples = self._sensor.poll()
        if not timely:
            self._sensor.resynchronise()
        if arrivals.rebooted:
            self._after_reboot()
        autopilot, events = self._link.autopilot, arrivals.events

        if autopilot:
            now_s = autopilot.clock.now_s
            events += [ev.reading(round(now_s - s.age_s, 3), s.anomalous, timely) for s in samples]
            if self.session:
                self._supervise(self.session, events)
            elif self._opener:
                self._opener.hold(events)
            if self._review(now_s) and not self.finished and not self._opener:
                self._renew_session(autopilot)
        if self._opener and self._opener.future.done():
            self._take_up_session(self._opener)
        if self.session is None:
            self._wait(monotonic_s)

        state = self.session.supervisor.state if self.session else State.WAITING
        beating = self.session.supervisor.beating if self.session else self._has_beaten
        self._has_beaten |= beating
        frames = self._link.flush(
            monotonic_s, beating, steering=state not in (*IDLE, State.TESTING_FAILSAFE)
        )
        if autopilot and self.session:
            self.session.log_frames(autopilot.clock.now_s, arrivals.frames + frames)
            self._check_outcome(self.session, autopilot)
            if self.finished and self._as_service and not self._stop_asked:
                self._await_next_flight(autopilot)

    def close(self) -> None:
        if self.session:
            self.session.close("finished" if self.finished else "failed")
        else:
            self._end_session()
        self._disk_worker.shutdown()

    def _supervise(self, session: Session, events: list[ev.Event]) -> None:
        for problem in (
            ev.Problem("sensor", self._sensor.problem),
            ev.Problem("disk", session.disk_problem),
        ):
            if self._problems.get(problem.part) != problem.text:
                self._problems[problem.part] = problem.text
                events.append(problem)
        if self._stop_asked and not self._stop_told:
            self._stop_told = True
            events.append(ev.Stop())
        for output in session.feed([*events, ev.Tick()]) if events else ():
            if isinstance(output, Note):
                self._say(output)
            elif isinstance(output, Arm) and not session.arming_is_on_disk():
                log.warning("not arming yet: the journal is not on the disk")
            elif isinstance(output, Command | TerrainQuery):
                self._link.send(output)
            elif isinstance(output, Exposure):
                self._sensor.keep_picture(session.placed_picture(output))
        self._has_flown |= session.supervisor.dispatcher.has_commanded
        landed = self._has_flown and session.supervisor.context.timer.landed
        self.finished = landed or session.supervisor.state is State.FINISHED

    def _renew_session(self, autopilot: Connection) -> None:
        """Begin a session, or begin again if the autopilot's settings have changed."""
        config, old = autopilot.config, self.session
        if config is None or config == self._refused or autopilot.problem:
            return
        if old:
            if old.supervisor.state not in IDLE or old.supervisor.authority.control_enabled:
                return
            # The date tells which survey to carry on. Hours of waiting must not fill the card.
            dated = old.setup.gps_unix_s is None and autopilot.gps_unix_s is not None
            aged = not old.was_armed and autopilot.clock.now_s - old.began_s > IDLE_JOURNAL_S
            if config == old.setup.autopilot and not aged and not dated:
                return
        self._end_session()
        inputs = self._loaded, autopilot, config, self._out, self._arm, self._failsafe_proof
        open_session = partial(Session, *inputs, self._as_service)
        self._opener = SessionOpener(self._disk_worker, autopilot, open_session)
        self._config = config

    def _await_next_flight(self, autopilot: Connection) -> None:
        """A restart would stop the heartbeat and the sensor, and so raise the failsafe."""
        self._end_session("finished")
        self.finished = self._has_flown = False
        self._waiting_since_s = None
        self._renew_session(autopilot)

    def _take_up_session(self, opener: SessionOpener) -> None:
        self._opener = None
        try:
            self.session = opener.future.result()
        except InputError as error:
            if not self._as_service and not self._armed_between_sessions:
                raise
            self._refused, self.status = self._config, f"BNM not ready: {error}"
            self._complain = Every(30.0)
            return
        self._refused = None
        if self.session.path != self._logged_path:
            self._logged_path = self.session.path
            log.info("journal: %s", self.session.path)
        if self._arm and not self.session.setup.may_arm:
            self._arm = False
            self._say(Note(0, "BNM restarted: will not arm again", "warning"))
        self._supervise(self.session, opener.events)

    def _end_session(self, reason: str = "superseded") -> None:
        if old := self.session:
            self._arm &= not old.was_armed and not self._has_flown
            self._armed_between_sessions = old.supervisor.context.vehicle.armed
            self._failsafe_proof = old.supervisor.readiness.failsafe_test.proof
            self._disk_worker.submit(partial(old.discard, reason))
        elif opener := self._opener:
            self._disk_worker.submit(lambda: opener.future.result().discard())
        self.session, self._opener, self._problems, self._stop_told = None, None, {}, False

    def _after_reboot(self) -> None:
        self._say(Note(0, "BNM autopilot rebooted", "warning"))
        self._end_session()
        self._waiting_since_s, self._refused, self._has_beaten = None, None, False
        self._failsafe_proof, self._armed_between_sessions = None, False

    def _wait(self, monotonic_s: float) -> None:
        if self._opener:
            return
        self.finished |= self._stop_asked
        if self._waiting_since_s is None:
            self._waiting_since_s = monotonic_s
        limit_s = CONFIG_WAIT_S if self._link.autopilot else HEARTBEAT_WAIT_S
        overdue = self._refused or monotonic_s - self._waiting_since_s >= limit_s
        if not overdue or not self._complain(monotonic_s):
            return
        if self._refused is None:
            if not self._as_service:
                raise InputError(f"link {self._loaded.mission.link.url}: {self._link.diagnosis()}")
            self.status = f"BNM not ready: {self._link.diagnosis()}"
        self._say(Note(0, self.status, "warning"))

    def _check_outcome(self, session: Session, autopilot: Connection) -> None:
        supervisor = session.supervisor
        if supervisor.dispatcher.error:
            raise BnmError(supervisor.dispatcher.error)
        if self._as_service or session.was_armed or supervisor.state is not State.WAITING:
            return
        for failure in supervisor.readiness.failures[:1]:
            text = f"{failure.problem}: {failure.fix}"
            if failure.bad_input:
                raise InputError(f"{self._loaded.mission_file}: {text}")
            if self._arm and autopilot.clock.now_s - session.began_s > ARM_WAIT_S:
                raise BnmError(f"not ready after {ARM_WAIT_S:.0f} s: {text}")

    def _say(self, note: Note) -> None:
        self.status = note.text
        log.log(LEVELS[note.level], "%s", note.text)
        self._link.send(note)
