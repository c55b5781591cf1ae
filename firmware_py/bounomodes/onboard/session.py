"""One supervisor with its journal and telemetry log, for one briefing from one autopilot boot."""

import logging
import struct
import time
from functools import partial
from pathlib import Path

from bounomodes.flight.commands import Output
from bounomodes.flight.events import Event
from bounomodes.flight.setup import Briefing, Setup
from bounomodes.flight.supervisor import Supervisor
from bounomodes.journal import resume
from bounomodes.journal.appender import Appender
from bounomodes.journal.lines import End, encode
from bounomodes.journal.records import Entry
from bounomodes.link.autopilot import Autopilot
from bounomodes.mission import beside
from bounomodes.onboard.kit import Kit
from bounomodes.planning import make_planner

log = logging.getLogger(__name__)


class Session:
    def __init__(
        self, kit: Kit, autopilot: Autopilot, briefing: Briefing, out: Path | None, arm: bool
    ) -> None:
        mission = kit.mission
        survey, keep_out_m = kit.ground(briefing)
        self.began_s = autopilot.clock.now_s
        if out:
            history = resume.named_run(out, survey)
        else:
            root = beside(kit.mission_file, mission.journal.folder)
            history = resume.current_run(root, survey, mission, autopilot.gps_unix_s)
        self.setup = Setup(
            mission,
            survey,
            keep_out_m,
            briefing,
            history.recall(),
            may_arm=arm and history.may_arm(self.began_s),
            policy_sha256=kit.policy.sha256 if kit.policy else None,
            gps_unix_s=autopilot.gps_unix_s,
        )
        self.supervisor = Supervisor(
            self.setup, partial(make_planner, mission.planner.name, policy=kit.policy)
        )
        self.was_armed = False
        self._journal = Appender(history.next_journal())
        self._journal.append(encode([self.setup]))
        self._tlog = Appender(self._journal.path.with_suffix(".tlog"))
        # Ground stations want a date. It is taken once, so that the log never runs backwards.
        self._boot_unix_s = max((autopilot.gps_unix_s or time.time()) - self.began_s, 0)

    @property
    def path(self) -> Path:
        return self._journal.path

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
            # Even a crash leaves the events that led to it, for a replay.
            self._journal.append(encode(entries))
        self.was_armed |= self.supervisor.vehicle.armed
        return outputs

    def log_frames(self, now_s: float, frames: list[bytes]) -> None:
        if frames:
            stamp = struct.pack(">Q", round((self._boot_unix_s + now_s) * 1e6))
            self._tlog.append(b"".join(stamp + frame for frame in frames))

    def close(self, reason: str) -> None:
        self._journal.append(encode([End(reason)]))
        for file in (self._journal, self._tlog):
            if copy := file.close():
                log.error("could not finish %s; a whole copy is at %s", file.path, copy)

    def discard(self) -> None:
        """Close, and remove the files if they hold nothing but waiting on the ground."""
        if self.was_armed or self.supervisor.has_commanded:
            self.close("superseded")
            return
        self._journal.remove()
        self._tlog.remove()
