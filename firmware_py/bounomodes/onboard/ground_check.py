"""The preflight checks, run once on the ground with no supervisor, so that nothing can move."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from shutil import disk_usage

from bounomodes.autopilot.ardupilot.profile import ArduPilotProfile
from bounomodes.errors import InputError
from bounomodes.flight.context import FlightContext
from bounomodes.flight.safety.failure import TOPICS, Failure
from bounomodes.flight.safety.preflight import Preflight
from bounomodes.journal.appender import MIN_FREE_BYTES
from bounomodes.link.link import Link
from bounomodes.messages.setup import AutopilotConfig, Setup
from bounomodes.mission import Mission, beside
from bounomodes.onboard.companion import CONFIG_WAIT_S, HEARTBEAT_WAIT_S
from bounomodes.onboard.loaded_mission import LoadedMission
from bounomodes.onboard.loop import wait_for_input
from bounomodes.sensors import Sensor

LISTEN_S = 3.0
TRIAL = """
import sys
from pathlib import Path
from bounomodes.errors import InputError
from bounomodes.policies.loader import load_policy
try:
    load_policy(sys.argv[1], Path(sys.argv[2]) if sys.argv[2] else None)
except InputError:
    pass  # the caller meets it too, and reports it
"""


def try_inference(mission_file: Path, mission: Mission) -> Failure | None:
    """In another process, since an onnxruntime built for another CPU kills the one it is in."""
    policy = mission.planner.policy
    words = [mission.planner.name, str(beside(mission_file, policy)) if policy else ""]
    trial = subprocess.run([sys.executable, "-c", TRIAL, *words], capture_output=True, check=False)
    if trial.returncode == 0:
        return None
    cause = trial.stderr.decode(errors="replace").strip().splitlines()[-1:]
    problem = f"trial inference died: {cause[0] if cause else f'signal {-trial.returncode}'}"
    return Failure("policy", problem, "use a 64-bit OS, and install onnxruntime again")


def try_disk(folder: Path) -> Failure | None:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=existing, buffering=0) as file:
            file.write(b"bnm")
        cause = "disk nearly full" if disk_usage(existing).free < MIN_FREE_BYTES else None
    except OSError as error:
        cause = error.strerror
    fix = f"free space in {existing}, or change journal.folder"
    return Failure("disk", f"cannot write the journal: {cause}", fix) if cause else None


class GroundCheck:
    """Listens to the autopilot and the sensor, and then judges them."""

    def __init__(self, loaded: LoadedMission, link: Link, sensor: Sensor) -> None:
        self._loaded, self._link, self._sensor = loaded, link, sensor
        self._read_s: float | None = None
        self.checked: tuple[str, ...] = ("link", "sensor")
        self.summary = ""
        self.advice: str | None = None

    def await_config(self) -> None:
        began_s = time.monotonic()
        while self._config is None:
            limit_s = CONFIG_WAIT_S if self._link.autopilot else HEARTBEAT_WAIT_S
            if time.monotonic() - began_s > limit_s:
                return
            self._listen()

    def watch(self) -> None:
        """Long enough for every stream and the sensor to be heard."""
        until_s = time.monotonic() + max(LISTEN_S, self._loaded.mission.sensor.stale_s)
        while time.monotonic() < until_s:
            self._listen()

    def failures(self) -> list[Failure]:
        config, mission = self._config, self._loaded.mission
        found = []
        if self._read_s is None or time.monotonic() - self._read_s > mission.sensor.stale_s:
            cause = self._sensor.problem or f"start it on {mission.sensor.url}"
            found.append(Failure("sensor", "no sensor readings", f"check the sensor: {cause}"))
        if config is None:
            return [Failure("link", mission.link.url, self._link.diagnosis()), *found]
        try:
            return found + [f for f in self._preflight(config) if f.topic != "sensor"]
        except InputError as error:
            return [*found, Failure("field", str(error), "upload a polygon fence", True)]

    def _preflight(self, config: AutopilotConfig) -> list[Failure]:
        assert self._link.autopilot is not None
        setup = Setup(self._loaded.mission, *self._loaded.geometry(config), config)
        context = FlightContext(setup, ArduPilotProfile(config, setup.mission))
        for event in self._link.autopilot.latest.values():
            context.apply(event)
        preflight = Preflight(context)
        failures = preflight.failures()
        # Where the aircraft is must be known before the field can be judged.
        self.checked = tuple(t for t in TOPICS if t != "field" or context.vehicle.navigating)
        hectares = context.airspaces.area.area / 10_000
        self.summary = f"{hectares:.1f} ha, {preflight.outlook_s / 60:.0f} min"
        self.advice = context.profile.advice()
        return failures

    @property
    def _config(self) -> AutopilotConfig | None:
        return self._link.autopilot.config if self._link.autopilot else None

    def _listen(self) -> None:
        wait_for_input(self._link, self._sensor)
        now_s = time.monotonic()
        for name, value in self._link.receive(now_s).named_values:
            self._sensor.named_value(name, value)
        if self._sensor.poll():
            self._read_s = now_s
        # No heartbeat: once heard, its end would set off the autopilot's failsafe.
        self._link.flush(now_s, beating=False, steering=False)
