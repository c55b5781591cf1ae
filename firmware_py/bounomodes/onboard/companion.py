"""One turn of the loop: read everything, let the supervisor decide, write everything."""

import logging
import math
from collections import deque
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from pathlib import Path

from bounomodes.errors import BnmError, InputError
from bounomodes.flight.safety.failure import Cause, Failure, Remedy
from bounomodes.flight.states import IDLE, State
from bounomodes.journal.resume import OpenFlight, open_flight
from bounomodes.link.clock import Every
from bounomodes.link.connection import Connection
from bounomodes.link.link import Link
from bounomodes.messages import events as ev
from bounomodes.messages.commands import Arm, Command, TerrainQuery
from bounomodes.messages.records import Exposure, Note
from bounomodes.messages.setup import AutopilotConfig, FieldChoice
from bounomodes.onboard.field_chooser import FieldChooser
from bounomodes.onboard.loaded_mission import LoadedMission
from bounomodes.onboard.session import Session, SessionOpener
from bounomodes.places import journal_root
from bounomodes.sensors import Sample, Sensor
from bounomodes.user_planner.process import PlannerProcess

log = logging.getLogger(__name__)
pilot_log = logging.getLogger("bounomodes.pilot")  # of the texts that the pilot is sent

HEARTBEAT_WAIT_S = 10.0
CONFIG_WAIT_S = 30.0
ARM_WAIT_S = 180.0
BACKLOG_S = 0.5  # after a pause this long, nobody knows when a waiting reading came
RECENT_SAMPLES = 20
MISPLACED = Cause.NO_FIELD_NEAR, Cause.FIELDS_AS_NEAR
LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}


class Stage(Enum):
    """How far the companion has come with a session."""

    CONNECTING = auto()  # waiting for the autopilot, and then for its settings
    OPENING = auto()  # the disk's thread is reading earlier journals and beginning the next
    REFUSED = auto()  # the mission cannot be flown with those settings
    SUPERVISING = auto()
    ENDED = auto()


class Cue(Enum):
    """What moves the companion from one stage to another."""

    SESSION_DUE = auto()  # the settings or the field are new, or the journal has aged
    OPENED = auto()
    OPENING_FAILED = auto()
    FLIGHT_OVER = auto()  # and the service stays for the next
    LAST_FLIGHT_OVER = auto()
    STOP = auto()  # a supervisor is told instead, since it may first have to fly home
    REBOOT = auto()  # of the autopilot


_REBOOT = {Cue.REBOOT: Stage.CONNECTING}
_NO_SESSION = _REBOOT | {Cue.SESSION_DUE: Stage.OPENING, Cue.STOP: Stage.ENDED}
STAGES: dict[Stage, dict[Cue, Stage]] = {
    Stage.CONNECTING: _NO_SESSION,
    Stage.OPENING: _REBOOT | {Cue.OPENED: Stage.SUPERVISING, Cue.OPENING_FAILED: Stage.REFUSED},
    Stage.REFUSED: _NO_SESSION,
    Stage.SUPERVISING: _REBOOT
    | {Cue.SESSION_DUE: Stage.OPENING}
    # A restart would stop the heartbeat and the sensor, and so raise the failsafe.
    | {Cue.FLIGHT_OVER: Stage.CONNECTING, Cue.LAST_FLIGHT_OVER: Stage.ENDED},
    Stage.ENDED: {},
}


@dataclass
class Boot:
    """What is carried from session to session until the autopilot reboots."""

    beaten: bool = False  # once it has heard our heartbeat, a gap would trip its failsafe
    armed: bool = False  # when the last session ended
    failsafe_proof: str | None = None
    settings: AutopilotConfig | None = None  # that the last session was opened with
    choice: FieldChoice | None = None  # likewise
    chooser: FieldChooser | None = None  # on a farm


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
        self._loaded, self.link, self.sensor = loaded, link, sensor
        self.planner = PlannerProcess(loaded.user_planner) if loaded.user_planner else None
        self._out, self._arm, self._as_service = out, arm, as_service
        self._disk_worker = disk_worker or ThreadPoolExecutor(1, "journal")
        self.stage, self._boot = Stage.CONNECTING, self._new_boot()
        self.session: Session | None = None
        self._opener: SessionOpener | None = None
        self.failure: Failure | None = None  # why it is REFUSED
        self.last_text = "waiting for the autopilot"
        self.samples: deque[tuple[float, Sample]] = deque(maxlen=RECENT_SAMPLES)  # and their times
        self._stop_asked = self._has_flown = False
        self._logged_path: Path | None = None
        self.stepped_s = -math.inf
        self._waiting_since_s: float | None = None
        self._review, self._complain = Every(0.5), Every(30.0)

    @property
    def finished(self) -> bool:
        return self.stage is Stage.ENDED

    @property
    def refused_field(self) -> str | None:
        """The name of a farm's field that was chosen, and cannot be flown."""
        return self._boot.choice.name if self.failure and self._boot.choice else None

    def stop(self) -> None:
        """End as soon as is safe. May be called from a signal handler."""
        self._stop_asked = True

    def step(self, monotonic_s: float) -> None:
        monotonic_s = max(self.sensor.clock_s(monotonic_s), self.stepped_s)
        timely = monotonic_s - self.stepped_s < BACKLOG_S
        self.stepped_s = monotonic_s
        arrivals = self.link.receive(monotonic_s)
        for name, value in arrivals.named_values:
            self.sensor.named_value(name, value)
        samples = self.sensor.poll()
        self.samples.extend((monotonic_s, sample) for sample in samples)
        if not timely:
            self.sensor.resynchronise()
        if arrivals.rebooted:
            self._say(Note(0, "BNM autopilot rebooted", "warning"))
            self._take(Cue.REBOOT)

        if autopilot := self.link.autopilot:
            now_s = autopilot.clock.now_s
            self._hand_on([*arrivals.events, *(sample.event(now_s, timely) for sample in samples)])
            if self._review(now_s):
                self._open_if_due(autopilot)
        if self._opener and self._opener.future.done():
            self._take_up(self._opener)
        if self.stage in (Stage.CONNECTING, Stage.REFUSED):
            self._wait(monotonic_s)

        seen = self.session.snapshot if self.session else None
        beating = seen.beating if seen else self._boot.beaten
        self._boot.beaten |= beating
        steering = seen is not None and seen.state not in (*IDLE, State.TESTING_FAILSAFE)
        self.link.report(seen.in_hand if seen else None)
        frames = self.link.flush(monotonic_s, beating, steering)
        if autopilot and self.session:
            self.session.log_frames(arrivals.frames + frames)
            self._check_outcome(self.session, autopilot)

    def close(self) -> None:
        if self.session:
            self.session.close("finished" if self.finished else "failed")
        else:
            self._end_session()
        if self.planner:
            self.planner.close()
        self._disk_worker.shutdown()

    def _new_boot(self) -> Boot:
        loaded = self._loaded
        if loaded.farm is None:
            return Boot()
        folder = self._out or journal_root(loaded.mission_file, loaded.mission)

        def find_flight(boot_unix_s: float) -> Future[OpenFlight | None]:
            return self._disk_worker.submit(partial(open_flight, folder, boot_unix_s))

        return Boot(chooser=FieldChooser(loaded.farm, loaded.mission.field, find_flight))

    def _take(self, cue: Cue) -> bool:
        """Follow the table. Returns whether the present stage has an exit for the cue."""
        if (entered := STAGES[self.stage].get(cue)) is None:
            return False
        if entered in (Stage.CONNECTING, Stage.OPENING):
            self._end_session("finished" if cue is Cue.FLIGHT_OVER else "superseded")
        if entered is Stage.CONNECTING:
            self._waiting_since_s = None
        if cue is Cue.REBOOT:
            self._boot = self._new_boot()
        self.stage, self.failure = entered, None
        return True

    def _hand_on(self, events: list[ev.Event]) -> None:
        if self._opener:
            self._opener.hold(events)
        if (session := self.session) is None:
            return
        if (camera := self.sensor.camera) and camera != session.camera:
            session.camera, events = camera, [camera, *events]
        if self.planner:
            events = [*events, *self.planner.poll()]
        for output in session.step(events, self.sensor.problem_event(), self._stop_asked):
            if isinstance(output, Note):
                self._say(output)
            elif isinstance(output, Arm) and not session.arming_is_on_disk():
                log.warning("not arming yet: the journal is not on the disk")
            elif isinstance(output, Command | TerrainQuery):
                self.link.send(output)
            elif isinstance(output, Exposure):
                self.sensor.keep_picture(session.placed_picture(output))
        while self.planner and session.questions:
            self.planner.ask(session.questions.pop(0))
        if self.planner and session.snapshot.planner_failed:
            self.planner.close()  # a stalled one would keep a core busy
        self.sensor.frame(session.snapshot.framing)
        self._has_flown |= session.snapshot.has_commanded

    def _flight_over(self, session: Session) -> bool:
        seen = session.snapshot
        return seen.state is State.FINISHED or (self._has_flown and seen.landed)

    def _open_if_due(self, autopilot: Connection) -> None:
        settings, session, boot = autopilot.config, self.session, self._boot
        if chooser := boot.chooser:
            chooser.follow(autopilot)
        if settings is None or autopilot.problem.text or (chooser and chooser.busy):
            return
        choice = chooser.choice if chooser else None
        if session and (self._flight_over(session) or not session.outdated(settings, choice)):
            return
        refused = self.stage is Stage.REFUSED and (settings, choice) == (boot.settings, boot.choice)
        if not refused and self._take(Cue.SESSION_DUE):
            if self._arm and chooser and chooser.moved:
                self._arm = False  # somebody may be holding it
                self._say(Note(0, "BNM field changed: will not arm", "warning"))
            boot.settings, boot.choice = settings, choice
            inputs = self._loaded, autopilot, settings, choice, self._out, self._arm
            open_session = partial(Session, *inputs, self._boot.failsafe_proof, self._as_service)
            self._opener = SessionOpener(self._disk_worker, autopilot, open_session)

    def _take_up(self, opener: SessionOpener) -> None:
        self._opener = None
        try:
            self.session = opener.future.result()
        except InputError as error:
            if not self._as_service and not self._boot.armed:
                raise
            self._take(Cue.OPENING_FAILED)
            self.failure, self._complain = Failure(Cause.SETUP_REFUSED, text=error), Every(30.0)
            return
        self._take(Cue.OPENED)
        if self.planner:
            self.planner.start()
        if self.session.path != self._logged_path:
            self._logged_path = self.session.path
            log.info("journal: %s", self.session.path)
        if self._arm and not self.session.setup.may_arm:
            self._arm = False
            self._say(Note(0, "BNM restarted: will not arm again", "warning"))
        self._hand_on(opener.events)

    def _end_session(self, reason: str = "superseded") -> None:
        if old := self.session:
            self._arm &= not old.was_armed and not self._has_flown
            self._boot.armed = old.snapshot.armed
            self._boot.failsafe_proof = old.snapshot.failsafe_proof
            self._disk_worker.submit(partial(old.discard, reason))
        elif opener := self._opener:
            self._disk_worker.submit(lambda: opener.future.result().discard())
        self.session = self._opener = None

    def _wait(self, monotonic_s: float) -> None:
        if self._stop_asked:
            self._take(Cue.STOP)
            return
        if self._waiting_since_s is None:
            self._waiting_since_s = monotonic_s
        limit_s = CONFIG_WAIT_S if self.link.autopilot else HEARTBEAT_WAIT_S
        overdue = self.failure or monotonic_s - self._waiting_since_s >= limit_s
        if not overdue or not self._complain(monotonic_s):
            return
        failure = self.failure or Failure(Cause.NO_AUTOPILOT, text=self.link.diagnosis())
        if not self._as_service and failure.cause is Cause.NO_AUTOPILOT:
            raise InputError(f"link {self._loaded.mission.link.url}: {failure.problem}")
        self._say(Note(0, f"BNM not ready: {failure.problem}", "warning"))

    def _check_outcome(self, session: Session, autopilot: Connection) -> None:
        seen = session.snapshot
        if self._flight_over(session):
            staying = self._as_service and not self._stop_asked and not seen.launch_error
            self._take(Cue.FLIGHT_OVER if staying else Cue.LAST_FLIGHT_OVER)
            self._has_flown = False
            self._open_if_due(autopilot)
        if seen.launch_error:
            raise BnmError(seen.launch_error)
        if self._as_service or session.was_armed or seen.state is not State.WAITING:
            return
        misplaced = [f for f in seen.failures if self._arm and f.cause in MISPLACED]
        for failure in (*misplaced, *seen.failures[:1]):
            text = f"{failure.problem}: {failure.fix}"
            if failure.remedy is Remedy.EDIT or misplaced:
                raise InputError(f"{self._loaded.mission_file}: {text}")
            if self._arm and autopilot.clock.now_s - session.began_s > ARM_WAIT_S:
                raise BnmError(f"not ready after {ARM_WAIT_S:.0f} s: {text}")

    def _say(self, note: Note) -> None:
        self.last_text = note.text
        pilot_log.log(LEVELS[note.level], "%s", note.text)
        self.link.send(note)
