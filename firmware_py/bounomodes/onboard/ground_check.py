"""The preflight checks, run once on the ground with no supervisor, so that nothing can move."""

import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from shutil import disk_usage

from bounomodes.autopilot import choose_profile
from bounomodes.errors import BnmError, InputError
from bounomodes.flight.context import FlightContext
from bounomodes.flight.safety.failure import FIELD, LINK, SENSOR, TOPICS, Cause, Failure, Remedy
from bounomodes.flight.safety.preflight import Preflight
from bounomodes.flight.safety.sensor_checks import silence_limit_s, silent_sensor
from bounomodes.journal.appender import MIN_FREE_BYTES
from bounomodes.link.connection import Connection
from bounomodes.link.link import Link
from bounomodes.messages import events as ev
from bounomodes.messages.setup import AutopilotConfig, FieldChoice, Setup
from bounomodes.mission import Mission, beside
from bounomodes.onboard.companion import CONFIG_WAIT_S, HEARTBEAT_WAIT_S
from bounomodes.onboard.field_chooser import FieldChooser
from bounomodes.onboard.loaded_mission import LoadedMission
from bounomodes.onboard.loop import wait_for_input
from bounomodes.sensors import Sensor
from bounomodes.sensors.interface import Pending

LISTEN_S, LONGEST_WATCH_S = 3.0, 45.0
FIRST_READING_S = 30.0  # for a detector that is a program of its own, or is warming up
TRIAL = """
import sys
from pathlib import Path
from bounomodes.errors import InputError
from bounomodes.policies.loader import load_models
try:
    load_models(sys.argv[1], Path(sys.argv[2]) if sys.argv[2] else None)
except InputError:
    pass  # the caller meets it too, and reports it
"""


def try_inference(mission_file: Path, mission: Mission) -> None:
    """Run the models in another process, which an onnxruntime for another CPU would kill."""
    policy = mission.planner.policy
    words = [mission.planner.name, str(beside(mission_file, policy)) if policy else ""]
    trial = subprocess.run([sys.executable, "-c", TRIAL, *words], capture_output=True, check=False)
    if trial.returncode == 0:
        return
    cause = trial.stderr.decode(errors="replace").strip().splitlines()[-1:]
    problem = f"trial inference died: {cause[0] if cause else f'signal {-trial.returncode}'}"
    raise BnmError(f"{problem}; use a 64-bit OS, and install onnxruntime again")


def try_disk(folder: Path) -> Failure | None:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=existing, buffering=0) as file:
            file.write(b"bnm")
        cause = "disk nearly full" if disk_usage(existing).free < MIN_FREE_BYTES else None
    except OSError as error:
        cause = error.strerror
    return Failure(Cause.NO_ROOM, text=cause, folder=existing) if cause else None


class GroundCheck:
    """Listens to the autopilot and the sensor, and then judges them."""

    def __init__(self, loaded: LoadedMission, link: Link, sensor: Sensor) -> None:
        self._loaded, self._link, self._sensor = loaded, link, sensor
        self._read_s: float | None = None
        self._began_s = time.monotonic()
        self._context: FlightContext | None = None
        self._field_failure: Failure | None = None
        self._chooser = FieldChooser(loaded.farm, loaded.mission.field) if loaded.farm else None
        self._choice: FieldChoice | None = None  # that was last set up
        self.checked: tuple[str, ...] = (LINK, SENSOR)
        self.summary = ""
        self.advice: list[str] = []

    def await_config(self) -> None:
        began_s = time.monotonic()
        while not (self._link.autopilot and (config := self._link.autopilot.config)):
            limit_s = CONFIG_WAIT_S if self._link.autopilot else HEARTBEAT_WAIT_S
            if time.monotonic() - began_s > limit_s:
                return
            self._listen()
        self._set_up(self._link.autopilot, config)

    def _set_up(self, autopilot: Connection, config: AutopilotConfig) -> None:
        loaded, self._context = self._loaded, None
        self._choice = choice = self._chooser.choice if self._chooser else None
        try:
            survey, keep_out_m = loaded.geometry(config, choice)
        except InputError as error:
            cause = Cause.SETUP_REFUSED if choice else Cause.NO_BOUNDARY
            self._field_failure = Failure(cause, text=error)
            return
        prior = loaded.prior(survey.grid) if choice and not choice.doubt else None
        setup = Setup(loaded.mission, survey, keep_out_m, config, prior=prior, choice=choice)
        self._context = FlightContext(setup, choose_profile(setup))
        for event in autopilot.latest.values():
            self._context.apply(event)

    @property
    def sensor_may_yet_start(self) -> bool:
        # One that we run ourselves says that it is starting, and has a time limit of its own.
        early = time.monotonic() - self._began_s < FIRST_READING_S
        problem = self._sensor.problem
        return self._read_s is None and (
            problem is Pending.STARTING
            or (early and (problem is None or problem is Pending.NO_READING))
        )

    def await_sensor(self) -> None:
        while self.sensor_may_yet_start:
            self._listen()

    def watch(self) -> None:
        """Listen until every stream has been heard, the sensor timed and the terrain read."""
        began_s, stale_s = time.monotonic(), self._loaded.mission.sensor.stale_s
        self._listen_for(max(LISTEN_S, stale_s))
        while self._unsettled() and time.monotonic() - began_s < LONGEST_WATCH_S + 2 * stale_s:
            self._listen_for(0.5)

    def failures(self) -> list[Failure]:
        context, mission = self._context, self._loaded.mission
        if context is None:
            silence = Failure(Cause.NO_ANSWER, url=mission.link.url, text=self._link.diagnosis())
            found = [self._field_failure or silence]
            limit_s = silence_limit_s(mission.sensor, self._sensor.camera)
            if self._read_s is None or time.monotonic() - self._read_s > limit_s:
                found.append(silent_sensor(mission.sensor, self._sensor.problem_event()))
            return found
        preflight = Preflight(context)
        failures = preflight.failures()
        # Where the aircraft is must be known before the field can be judged.
        self.checked = tuple(t for t in TOPICS if t != FIELD or context.vehicle.navigating)
        self.summary, self.advice = preflight.summary, preflight.advice()
        return failures

    def _unsettled(self) -> bool:
        if self._context is None:
            return False
        timing = self._read_s is not None and Preflight(self._context).sensor.period_s is None
        return timing or any(failure.remedy is Remedy.NONE for failure in self.failures())

    def _listen_for(self, seconds: float) -> None:
        until_s = time.monotonic() + seconds
        while time.monotonic() < until_s:
            self._listen()

    def _listen(self) -> None:
        wait_for_input(self._link, self._sensor)
        now_s = time.monotonic()
        arrivals = self._link.receive(now_s)
        for name, value in arrivals.named_values:
            self._sensor.named_value(name, value)
        samples = self._sensor.poll()
        self._read_s = now_s if samples else self._read_s
        if self._chooser and (autopilot := self._link.autopilot):
            self._chooser.follow(autopilot)
            if self._choice not in (None, self._chooser.choice) and (config := autopilot.config):
                self._set_up(autopilot, config)
        if (context := self._context) and (autopilot := self._link.autopilot):
            tick = ev.Tick(autopilot.clock.now_s)
            self._sensor.frame(context.sweep.framing)
            heard: list[ev.Event] = [self._sensor.camera] if self._sensor.camera else []
            heard += [sample.event(autopilot.clock.now_s) for sample in samples]
            for event in [*arrivals.events, *heard, self._sensor.problem_event(), tick]:
                context.apply(event)
            for query in context.terrain.queries():
                self._link.send(query)
        # No heartbeat: once heard, its end would set off the autopilot's failsafe.
        self._link.flush(now_s, beating=False, steering=False)


def peak_memory_mb() -> float:
    with suppress(OSError):  # on Linux, `ru_maxrss` may be that of the process that started us
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) * 1024 / 1e6
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def process_age_s() -> float:
    """The time since the process began, start-up included. Off Linux, its CPU time."""
    try:
        started_ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
        return time.clock_gettime(time.CLOCK_BOOTTIME) - started_ticks / os.sysconf("SC_CLK_TCK")
    except OSError:
        return time.process_time()
