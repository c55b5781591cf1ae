"""One whole simulated flight of the real `bnm fly`, and its results."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from pathlib import Path

from bounomodes.errors import BnmError
from bounomodes.field.fence import FenceItem
from bounomodes.journal.flights import read_flights
from bounomodes.link.codec import read_signing_key
from bounomodes.messages.records import Track, Verdict
from bounomodes.mission import Mission, beside
from bounomodes.status import STATUS_VARIABLE
from bounomodes_sim.sitl import processes
from bounomodes_sim.sitl.ardupilot import ArduPilot
from bounomodes_sim.sitl.attached import AttachedSitl
from bounomodes_sim.sitl.autopilot import (
    SimulatedAutopilot,
    Terrain,
    companion_params,
    flat,
    rangefinder_params,
)
from bounomodes_sim.sitl.builtin.autopilot import BuiltIn
from bounomodes_sim.sitl.camera.simulated import SimulatedCamera
from bounomodes_sim.sitl.figures import Figures, measure
from bounomodes_sim.sitl.ground_station import GpsDrift, GroundStation, TrueState
from bounomodes_sim.sitl.ground_truth import SimulatedSensor
from bounomodes_sim.sitl.picture import draw_flight
from bounomodes_sim.sitl.scene import Scene
from bounomodes_sim.sitl.wires import TcpWire, UdpWire, Wire
from bounomodes_sim.sitl.world import World

POLYGON_FENCE = {"FENCE_ENABLE": 1.0, "FENCE_TYPE": 4.0}
UPLOAD_S = 120.0
OVERRUN_S = 600.0  # past the budget, before a flight that never ends is given up
# Likewise on the ground. The controller reads its files in real time, so both must have passed.
IDLE_S, IDLE_REAL_S = 300.0, 20.0


@dataclass(frozen=True)
class SitlRun:
    """All that a rehearsal is set up with."""

    mission_file: Path
    mission: Mission
    scene: Scene
    detector: SimulatedSensor
    out: Path
    arducopter: Path | None
    speedup: float
    params: dict[str, float]
    fence: Sequence[FenceItem] = ()
    controller: str | None = None
    spectator: Wire | None = None
    arm: bool = True
    terrain: Terrain | None = None
    gps_drift: GpsDrift | None = None
    planner: str | None = None  # in place of the mission's
    attached: AttachedSitl | None = None  # in place of an autopilot that we start

    def fly(self, status_folder: Path | None = None) -> tuple[int, list[TrueState]]:
        """The controller's exit status, and the true track while armed."""
        # By default SIGTERM would skip the clean-up below.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
        with ExitStack() as stack:
            if self.attached:
                return self._serve(self.attached, stack, status_folder)
            world = self._build_world(stack)
            controller = self._start_controller(
                stack, world.link, world.camera or world.sensor, status_folder
            )
            world.companion_running = lambda: controller.poll() is None
            flying_s, idle_since = 0.0, (world.elapsed_s, time.monotonic())
            while controller.poll() is None or world.ground.armed:
                before_s = world.elapsed_s
                world.step()
                flying_s += (world.elapsed_s - before_s) * world.ground.armed
                if flying_s > self.mission.flight.budget_s + OVERRUN_S:
                    raise BnmError(f"still in the air {OVERRUN_S:.0f} s after the budget ran out")
                if world.ground.armed or not self.arm:  # a pilot may take any time
                    idle_since = world.elapsed_s, time.monotonic()
                elif (
                    world.elapsed_s - idle_since[0] > IDLE_S
                    and time.monotonic() - idle_since[1] > IDLE_REAL_S
                ):
                    said = [text for text in world.ground.texts if text.startswith("BNM")]
                    raise BnmError(
                        f"the controller has neither armed nor ended in {IDLE_S:.0f} s on the "
                        f"ground; it last said: {'; '.join(dict.fromkeys(said[-3:])) or 'nothing'}"
                    )
            return controller.returncode, [truth for truth in world.ground.track if truth.armed]

    def write_results(self, track: list[TrueState], autopilot_name: str) -> tuple[Figures, Path]:
        """The figures, and the picture's path. Files are named after this flight's journal."""
        flights = read_flights(self.out)
        journal = [r for r in flights[-1].records if isinstance(r, Track)]
        verdicts = [r for flown in flights for r in flown.records if isinstance(r, Verdict)]
        flight = self.mission.flight
        named_m = None if flight.altitude_m == "auto" else flight.altitude_m
        above_ground = flight.altitude_above != "home"
        figures = measure(track, journal, verdicts, self.scene, named_m, above_ground)
        stem = self.out / flights[-1].path.stem.replace("flight", "truth")
        summary = {"autopilot": autopilot_name, **asdict(figures)}
        stem.with_suffix(".json").write_text(json.dumps(summary, indent=2) + "\n")
        with stem.with_suffix(".csv").open("w", newline="") as file:
            csv.writer(file).writerows([TrueState._fields, *track])
        title = f"Simulated on {autopilot_name}: {figures.outcome}, in {figures.flight_s:.0f} s"
        draw_flight(stem.with_suffix(".png"), title, self.scene, track, journal, verdicts)
        return figures, stem.with_suffix(".png")

    def _start_controller(
        self,
        stack: ExitStack,
        link: Wire,
        sensor: Wire | SimulatedCamera,
        status_folder: Path | None,
    ) -> subprocess.Popen[bytes]:
        words = [
            *processes.bnm_words(self.controller),
            *("fly", str(self.mission_file.absolute()), "--out", str(self.out.absolute())),
            *("--connect", link.url),
            *("--camera" if isinstance(sensor, SimulatedCamera) else "--sensor", sensor.url),
            *(["--planner", self.planner] if self.planner else []),
            *(["--arm"] if self.arm else []),
        ]
        published = {STATUS_VARIABLE: str(status_folder or "")}
        controller = processes.spawn(words, None, env=os.environ | published)
        stack.callback(_end, controller)
        return controller

    def _open_camera(self, stack: ExitStack) -> SimulatedCamera | None:
        if (imagery := self.scene.imagery) is None:
            return None
        camera = SimulatedCamera(imagery, self.scene.ground_truth.frame, self.mission.sensor)
        return stack.enter_context(closing(camera))

    def _serve(
        self, sitl: AttachedSitl, stack: ExitStack, status_folder: Path | None
    ) -> tuple[int, list[TrueState]]:
        """Fly on a SITL that waits for nobody, so pictures are drawn beside the relay."""
        link = stack.enter_context(closing(TcpWire()))
        sensor = stack.enter_context(closing(UdpWire("udp")))
        painter = stack.enter_context(ThreadPoolExecutor(1, "camera"))
        camera, ground = self._open_camera(stack), sitl.ground
        ground.gps_drift = self.gps_drift
        controller = self._start_controller(stack, link, camera or sensor, status_folder)
        picture = painter.submit(float)
        while controller.poll() is None:
            states = sitl.relay(link)
            if camera is None:
                for line in filter(None, map(self.detector.line, states)):
                    sensor.write(line)
            elif states and picture.done():
                picture.result()  # to raise what it raised
                picture = painter.submit(camera.step, states[-1], awaited=True)
        return controller.returncode, [truth for truth in ground.track if truth.armed]

    def _build_world(self, stack: ExitStack) -> World:
        flight, home = self.mission.flight, self.scene.home
        above = flight.altitude_above
        terrain = self.terrain or (flat if above == "terrain" else None)
        cells, companion_id = self.mission.battery.cells or 3, self.mission.link.companion_id
        params = companion_params(flight.budget_s, above != "home", cells, companion_id)
        rangefinder_m = 2.0 * max(flight.highest_m, 15) if above == "rangefinder" else None
        params |= rangefinder_params(rangefinder_m) if rangefinder_m else {}
        params |= (POLYGON_FENCE if self.fence else {}) | self.params
        autopilot: SimulatedAutopilot = (
            ArduPilot(self.arducopter, home, params, self.speedup)
            if self.arducopter
            else BuiltIn(home, params, terrain)
        )
        stack.callback(autopilot.close)
        link = stack.enter_context(closing(TcpWire()))
        sensor = stack.enter_context(closing(UdpWire("udp")))
        ground = GroundStation(terrain)
        ground.rangefinder_m, ground.gps_drift = rangefinder_m, self.gps_drift
        if channel := self.mission.safety.rc_channel:
            ground.rc_us[channel - 1] = 1900
        world = World(autopilot, ground, self.detector, link, sensor, self.speedup)
        world.camera = self._open_camera(stack)
        world.boot()
        if self.fence:
            ground.upload_fence(self.fence)
            deadline_s = world.elapsed_s + UPLOAD_S
            while ground.uploading:
                world.step()
                if world.elapsed_s > deadline_s:
                    raise BnmError(f"the autopilot refused a fence of {len(self.fence)} points")
        if key_file := self.mission.link.signing_key_file:
            world.sign(read_signing_key(beside(self.mission_file, key_file)))
        world.spectator = self.spectator
        return world


def _end(controller: subprocess.Popen[bytes]) -> None:
    """Stop the controller, giving it a moment to close its journal."""
    controller.terminate()
    try:
        controller.wait(3)
    except subprocess.TimeoutExpired:
        processes.kill(controller)
