"""One supervisor with its journal and telemetry log, for one flight or one wait for it."""

import logging
import struct
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from pathlib import Path

from bounomodes.autopilot import choose_profile
from bounomodes.flight.states import IDLE
from bounomodes.flight.supervisor import Supervisor
from bounomodes.journal import resume
from bounomodes.journal.appender import Appender
from bounomodes.journal.lines import End, encode
from bounomodes.link.connection import Connection
from bounomodes.messages import events as ev
from bounomodes.messages.commands import Output
from bounomodes.messages.records import Entry, Exposure
from bounomodes.messages.setup import AutopilotConfig, FieldChoice, Setup
from bounomodes.onboard.loaded_mission import LoadedMission
from bounomodes.places import journal_root
from bounomodes.planning.user import Question
from bounomodes.sensors.interface import PlacedPicture

log = logging.getLogger(__name__)

ARMING_SYNC_S = 0.3  # a slower disk is asked again when the order is repeated
LONGEST_TICK_S = 0.1
IDLE_JOURNAL_S = 600.0
MAX_HELD_EVENTS = 5000  # some two minutes


class Session:
    """Feeds the supervisor, and records all that goes in and comes out."""

    def __init__(
        self,
        loaded: LoadedMission,
        autopilot: Connection,
        config: AutopilotConfig,
        choice: FieldChoice | None,
        out: Path | None,
        arm: bool,
        failsafe_proof: str | None,
        as_service: bool,
    ) -> None:
        """Read earlier journals and create the new one. It is not for the loop's thread."""
        mission = loaded.mission
        survey, keep_out_m = loaded.geometry(config, choice)
        self.began_s = autopilot.clock.now_s
        root = out or journal_root(loaded.mission_file, mission)
        in_doubt = bool(choice and choice.doubt)
        if in_doubt:
            history = resume.History(root / resume.NO_FIELD_FOLDER)
        elif out:
            history = resume.named_run(out, survey)
        else:
            history = resume.current_run(root, survey, mission, autopilot.gps_unix_s)
        self.path = first_path = history.next_journal()
        # A service is switched off by its plug. A start with no flight must not leave a journal.
        if as_service:
            first_path = root / resume.WAITING_JOURNAL
            history.proof = resume.proof_while_waiting(first_path, survey) or history.proof
            for stale in (first_path, first_path.with_suffix(".tlog")):
                with suppress(OSError):  # the appender reports a disk that cannot be written
                    stale.unlink()
        self.setup = Setup(
            mission,
            survey,
            keep_out_m,
            config,
            history.resume_state(autopilot.boot_unix_s, failsafe_proof),
            may_arm=arm and history.may_arm(self.began_s),
            policy_sha256=loaded.models.policy_sha256,
            gps_unix_s=autopilot.gps_unix_s,
            prior=None if in_doubt else loaded.prior(survey.grid),
            boot_unix_s=autopilot.boot_unix_s,
            choice=choice,
        )
        self.questions: list[Question] = []  # for a user's planner, until they are passed on
        profile = choose_profile(self.setup)
        self._supervisor = Supervisor(self.setup, profile, loaded.models, self.questions.append)
        self.snapshot = self._supervisor.snapshot()
        self.camera: ev.Camera | None = None  # as the supervisor was last told
        self.was_armed = self._arming_on_disk = self._stopping = False
        self._autopilot, self._ticked_s, self._config = autopilot, self.began_s, config
        self._problems = {ev.Problem("sensor", None), ev.Problem("disk", None)}
        self._journal = Appender(first_path)
        self._journal.append(encode([self.setup]))
        self._tlog = Appender(first_path.with_suffix(".tlog"))
        self._tlog_path = self.path.with_suffix(".tlog")
        # Ground stations want a date. It is taken once, so that the log never runs backwards.
        self._boot_unix_s = max((autopilot.gps_unix_s or time.time()) - self.began_s, 0)

    @property
    def worth_keeping(self) -> bool:
        """Whether it holds more than waiting on the ground."""
        return self.was_armed or self.snapshot.has_commanded

    @property
    def disk_problem(self) -> str | None:
        return self._journal.problem

    def outdated(self, config: AutopilotConfig, choice: FieldChoice | None) -> bool:
        """Whether a new session should take its place. Never while the aircraft may be ours."""
        if self.snapshot.state not in IDLE or self.snapshot.control_enabled:
            return False
        if self.snapshot.armed and self.snapshot.has_commanded:
            return False  # the supervisor follows any change, and knows how this flight has gone
        # The date tells which survey to carry on. Hours of waiting must not fill the card.
        dated = self.setup.gps_unix_s is None and self._autopilot.gps_unix_s is not None
        aged = not self.was_armed and self._autopilot.clock.now_s - self.began_s > IDLE_JOURNAL_S
        return (config, choice) != (self.setup.autopilot, self.setup.choice) or aged or dated

    def step(self, arrived: list[ev.Event], sensor: ev.Problem, stop: bool) -> list[Output]:
        """Tell the supervisor what is new, and then the time. If nothing is, time passes too."""
        problems = sensor, ev.Problem("disk", self.disk_problem)
        events = [*arrived, *(problem for problem in problems if problem not in self._problems)]
        if (config := self._autopilot.config) and config != self._config:
            self._config, events = config, [*events, ev.NewSettings(config)]
        events += [ev.Stop()] if stop and not self._stopping else []
        self._problems, self._stopping = set(problems), stop
        now_s = round(self._autopilot.clock.now_s, 3)
        if not events and abs(now_s - self._ticked_s) < LONGEST_TICK_S - 0.001:
            return []
        self._ticked_s = now_s
        return self.feed([*events, ev.Tick(now_s)])

    def feed(self, events: list[ev.Event]) -> list[Output]:
        entries: list[Entry] = []
        outputs: list[Output] = []
        try:
            for event in events:
                entries.append(event)
                decided = self._supervisor.handle(event)
                entries += decided
                outputs += decided
        finally:
            self.snapshot = self._supervisor.snapshot()
            self.was_armed |= self.snapshot.armed
            if self.worth_keeping:
                self._journal.rename(self.path)
                self._tlog.rename(self._tlog_path)
            # Even a crash leaves the events that led to it, for a replay.
            self._journal.append(encode(entries))
        return outputs

    def arming_is_on_disk(self) -> bool:
        """Wait briefly for the record that keeps a restart from arming again."""
        self._arming_on_disk = self._arming_on_disk or self._journal.sync(ARMING_SYNC_S)
        return self._arming_on_disk

    def placed_picture(self, exposure: Exposure) -> PlacedPicture:
        grid, budget_mb = self.setup.survey.grid, self.setup.mission.journal.photos_mb
        unix_s = round(self._boot_unix_s + exposure.time_s)
        return PlacedPicture(exposure, grid, str(self.path), unix_s, budget_mb)

    def log_frames(self, frames: list[bytes]) -> None:
        if frames:
            unix_s = self._boot_unix_s + self._autopilot.clock.now_s
            stamp = struct.pack(">Q", round(unix_s * 1e6))
            self._tlog.append(b"".join(stamp + frame for frame in frames))

    def close(self, reason: str) -> None:
        self._journal.append(encode([End(reason)]))
        for file in (self._journal, self._tlog):
            if copy := file.close():
                log.error("could not finish %s; a whole copy is at %s", file.path, copy)

    def discard(self, reason: str = "superseded") -> None:
        """Close, and remove the files if they hold nothing but waiting on the ground."""
        if self.worth_keeping:
            self.close(reason)
            return
        self._journal.remove()
        self._tlog.remove()
        if not self.setup.has_field:
            with suppress(OSError):  # it holds earlier flights, or was never made
                self.path.parent.rmdir()


class SessionOpener:
    """Opens a session on the disk's thread, and holds the events that arrive meanwhile."""

    def __init__(
        self, worker: Executor, autopilot: Connection, open_session: Callable[[], Session]
    ) -> None:
        self._autopilot = autopilot
        self.events = self._latest()
        self.future: Future[Session] = worker.submit(open_session)

    def hold(self, events: list[ev.Event]) -> None:
        self.events += events
        if len(self.events) > MAX_HELD_EVENTS:
            self.events = self._latest()

    def _latest(self) -> list[ev.Event]:
        # A position gives the rest their time, and the RC switch says what the mode means.
        order: dict[object, int] = {ev.Position: 0, ev.Flag: 1}
        return sorted(self._autopilot.latest.values(), key=lambda event: order.get(type(event), 2))
