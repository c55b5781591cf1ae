"""One supervisor with its journal and telemetry log, for as long as the autopilot is unchanged."""

import logging
import struct
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from bounomodes.autopilot.ardupilot.profile import ArduPilotProfile
from bounomodes.flight.supervisor import Supervisor
from bounomodes.journal import resume
from bounomodes.journal.appender import Appender
from bounomodes.journal.lines import End, encode
from bounomodes.link.connection import Connection
from bounomodes.messages.commands import Output
from bounomodes.messages.events import Event
from bounomodes.messages.planner_setup import planner_for
from bounomodes.messages.records import Entry, Exposure
from bounomodes.messages.setup import AutopilotConfig, Setup
from bounomodes.onboard.loaded_mission import LoadedMission
from bounomodes.places import journal_root
from bounomodes.sensors.camera.placed import PlacedPicture

log = logging.getLogger(__name__)

ARMING_SYNC_S = 0.3  # a slower disk is asked again when the order is repeated


class Session:
    """Feeds the supervisor, and records all that goes in and comes out."""

    def __init__(
        self,
        loaded: LoadedMission,
        autopilot: Connection,
        config: AutopilotConfig,
        out: Path | None,
        arm: bool,
        failsafe_proof: str | None,
        as_service: bool,
    ) -> None:
        """Reads earlier journals and creates the new one, so it is not for the loop's thread."""
        mission = loaded.mission
        survey, keep_out_m = loaded.geometry(config)
        self.began_s = autopilot.clock.now_s
        root = out or journal_root(loaded.mission_file, mission)
        if out:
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
            prior=loaded.prior(survey.grid),
            boot_unix_s=autopilot.boot_unix_s,
        )
        self.supervisor = Supervisor(
            self.setup,
            ArduPilotProfile(config, mission),
            partial(planner_for, self.setup, loaded.models),
        )
        self.was_armed = False
        self._arming_on_disk = False
        self._journal = Appender(first_path)
        self._journal.append(encode([self.setup]))
        self._tlog = Appender(first_path.with_suffix(".tlog"))
        self._tlog_path = self.path.with_suffix(".tlog")
        # Ground stations want a date. It is taken once, so that the log never runs backwards.
        self._boot_unix_s = max((autopilot.gps_unix_s or time.time()) - self.began_s, 0)

    @property
    def worth_keeping(self) -> bool:
        """Whether it holds more than waiting on the ground."""
        return self.was_armed or self.supervisor.dispatcher.has_commanded

    @property
    def disk_problem(self) -> str | None:
        return self._journal.problem

    def feed(self, events: list[Event]) -> list[Output]:
        entries: list[Entry] = []
        outputs: list[Output] = []
        try:
            for event in events:
                entries.append(event)
                decided = self.supervisor.handle(event)
                entries += decided
                outputs += decided
        finally:
            self.was_armed |= self.supervisor.context.vehicle.armed
            if self.worth_keeping:
                self._journal.rename(self.path)
                self._tlog.rename(self._tlog_path)
            # Even a crash leaves the events that led to it, for a replay.
            self._journal.append(encode(entries))
        return outputs

    def arming_is_on_disk(self) -> bool:
        """Only that record keeps a restart from arming again. On the ground, a wait is safe."""
        self._arming_on_disk = self._arming_on_disk or self._journal.sync(ARMING_SYNC_S)
        return self._arming_on_disk

    def placed_picture(self, exposure: Exposure) -> PlacedPicture:
        grid, budget_mb = self.setup.survey.grid, self.setup.mission.journal.photos_mb
        unix_s = round(self._boot_unix_s + exposure.time_s)
        return PlacedPicture(exposure, grid, str(self.path), unix_s, budget_mb)

    def log_frames(self, now_s: float, frames: list[bytes]) -> None:
        if frames:
            stamp = struct.pack(">Q", round((self._boot_unix_s + now_s) * 1e6))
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
