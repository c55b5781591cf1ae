"""The preflight checks, run once on the ground with no supervisor, so that nothing can move."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from shutil import disk_usage

from bounomodes.errors import InputError
from bounomodes.flight import events as ev
from bounomodes.flight.budget import Budget
from bounomodes.flight.params import Params
from bounomodes.flight.preflight import TOPICS, Failure, Preflight
from bounomodes.flight.setup import Briefing, Setup
from bounomodes.flight.site import Site
from bounomodes.flight.vehicle import Vehicle
from bounomodes.journal.appender import MIN_FREE_BYTES
from bounomodes.link.link import Link
from bounomodes.mission import Mission, beside
from bounomodes.onboard.companion import BRIEFING_WAIT_S, HEARTBEAT_WAIT_S
from bounomodes.onboard.kit import Kit
from bounomodes.onboard.loop import wait_for_input
from bounomodes.sensors import Sensor

LISTEN_S = 3.0
TRIAL = """
import sys
from pathlib import Path
from bounomodes.errors import InputError
from bounomodes.planning.policy import load_policy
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


class Inspection:
    def __init__(self, kit: Kit, link: Link, sensor: Sensor) -> None:
        self._kit, self._link, self._sensor = kit, link, sensor
        self._read_s: float | None = None
        self.checked: tuple[str, ...] = ("link", "sensor")
        self.summary = ""
        self.advice: str | None = None

    def await_briefing(self) -> None:
        began_s = time.monotonic()
        while self._briefing is None:
            limit_s = BRIEFING_WAIT_S if self._link.autopilot else HEARTBEAT_WAIT_S
            if time.monotonic() - began_s > limit_s:
                return
            self._listen()

    def watch(self) -> None:
        """Long enough for every stream and the sensor to be heard."""
        until_s = time.monotonic() + max(LISTEN_S, self._kit.mission.sensor.stale_s)
        while time.monotonic() < until_s:
            self._listen()

    def failures(self) -> list[Failure]:
        briefing, mission = self._briefing, self._kit.mission
        found = []
        if self._read_s is None or time.monotonic() - self._read_s > mission.sensor.stale_s:
            cause = self._sensor.problem or f"start it on {mission.sensor.url}"
            found.append(Failure("sensor", "no sensor readings", f"check the sensor: {cause}"))
        if briefing is None:
            return [Failure("link", mission.link.url, self._link.diagnosis()), *found]
        try:
            return found + [f for f in self._preflight(briefing) if f.topic != "sensor"]
        except InputError as error:
            return [*found, Failure("field", str(error), "upload a polygon fence", True)]

    def _preflight(self, briefing: Briefing) -> list[Failure]:
        assert self._link.autopilot is not None
        setup = Setup(self._kit.mission, *self._kit.ground(briefing), briefing)
        vehicle = Vehicle(setup.survey.grid.frame())
        budget, site = Budget(setup.mission, Params(briefing.params)), Site(setup, vehicle.frame)
        for event in self._link.autopilot.latest.values():
            vehicle.apply(event)
            if isinstance(event, ev.Battery):
                budget.gauge.update(vehicle.now_s, event, vehicle.armed, vehicle.airborne)
        preflight = Preflight(setup, vehicle, site, budget)
        failures = preflight.failures()
        # Where the aircraft is must be known before the field can be judged.
        self.checked = tuple(t for t in TOPICS if t != "field" or vehicle.navigating)
        self.summary = f"{site.area.area / 10_000:.1f} ha, {preflight.outlook_s / 60:.0f} min"
        self.advice = preflight.advice
        return failures

    @property
    def _briefing(self) -> Briefing | None:
        return self._link.autopilot.briefing if self._link.autopilot else None

    def _listen(self) -> None:
        wait_for_input(self._link, self._sensor)
        now_s = time.monotonic()
        for name, value in self._link.receive(now_s).named_values:
            self._sensor.named_value(name, value)
        if self._sensor.poll():
            self._read_s = now_s
        # No heartbeat: once heard, its end would set off the autopilot's failsafe.
        self._link.flush(now_s, beating=False, steering=False)
