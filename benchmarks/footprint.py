"""What `bnm fly` costs: start-up time, CPU in a real-time flight, and memory over an hour.

It flies the built-in autopilot, with a flag sensor and then with a camera that sweeps at full
resolution and takes close looks. It reads the figures from /proc (Linux only).
"""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import shapely

from bounomodes.field.boundary import Field
from bounomodes.field.frame import Frame
from bounomodes.flight.mapping.optics import uses_camera
from bounomodes.mission import load_mission
from bounomodes.sensors.camera.photo_file import CLOSE_ENDING
from bounomodes_sim.sitl import processes
from bounomodes_sim.sitl.autopilot import companion_params
from bounomodes_sim.sitl.builtin.autopilot import BuiltIn
from bounomodes_sim.sitl.builtin.copter import RTL
from bounomodes_sim.sitl.camera.painting import painted_field
from bounomodes_sim.sitl.camera.simulated import SimulatedCamera
from bounomodes_sim.sitl.ground_station import GroundStation
from bounomodes_sim.sitl.ground_truth import SimulatedSensor
from bounomodes_sim.sitl.scene import set_scene
from bounomodes_sim.sitl.wires import UdpWire
from bounomodes_sim.sitl.world import World
from hil_tests.wires import PtyWire

BUDGET_S = 3900
REAL_TIME_S = 60
STARTS = 5
CAMERA_MISSION = """
flight = {altitude_m = 77, speed_m_s = 10, budget_s = 420, close_m = 8}
sensor = {url = "camera:green-on-brown", mount = "fixed", smallest_cm = 12}
"""


def memory_mb(pid: int, name: str) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name)) * 1024 / 1e6


def cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def start(words: list[str]) -> tuple[subprocess.Popen[bytes], float]:
    """The controller, and how long it took to begin listening."""
    began_s = time.monotonic()
    controller = processes.spawn(words, subprocess.PIPE)
    assert controller.stdout.readline().startswith(b"listening")
    return controller, time.monotonic() - began_s


def run_until(world: World, flown_s: float) -> None:
    while not world.ground.airborne or world.ground.now_s < flown_s:
        assert world.companion_running()
        world.step()


@contextmanager
def staged(folder: Path, side_m: float, keys: str) -> Iterator[tuple[World, list[str]]]:
    """A world with a square field, and the command that flies it."""
    field = Field("square", Frame(47, 19).unproject(shapely.box(0, 0, side_m, side_m)))
    (folder / "field.geojson").write_text(shapely.to_geojson(field.outline))
    mission_file = folder / "mission.toml"
    mission_file.write_text(f'field.boundary = "field.geojson"\n{keys}')
    mission = load_mission(mission_file)
    scene = set_scene(field, mission)
    truth = scene.ground_truth
    autopilot = BuiltIn(scene.home, companion_params(mission.flight.budget_s))
    with closing(PtyWire(folder / "link")) as link, closing(UdpWire("udp")) as sensor:
        world = World(autopilot, GroundStation(), SimulatedSensor(truth), link, sensor, 1000)
        words = [*processes.bnm_words(), "fly", str(mission_file), "--arm", "--connect", link.url]
        if uses_camera(mission.sensor):
            imagery = painted_field(truth, "green-on-brown", seed=0)
            world.camera = SimulatedCamera(imagery, truth.frame, mission.sensor)
        source = ("--camera", world.camera.url) if world.camera else ("--sensor", sensor.url)
        yield world, [*words, *source]


def with_a_camera(folder: Path) -> None:
    with staged(folder, 200, CAMERA_MISSION) as (world, words):
        world.boot()
        controller, _ = start(words)
        world.companion_running = lambda: controller.poll() is None
        while world.ground.mode != RTL:
            assert world.companion_running()
            world.step()
        (camera,) = (
            Path(f"/proc/{controller.pid}/task/{controller.pid}/children").read_text().split()
        )
        print(
            f"with a camera and {len(list(folder.rglob('*' + CLOSE_ENDING)))} close photographs: "
            f"{memory_mb(controller.pid, 'VmHWM'):.1f} MB at peak, "
            f"and {memory_mb(int(camera), 'VmHWM'):.1f} MB in the camera's process"
        )
        processes.kill(controller)


def with_a_flag_sensor(folder: Path) -> None:
    with staged(folder, 1000, f"flight.budget_s = {BUDGET_S}") as (world, words):
        starts_s = []
        for _ in range(STARTS):
            controller, start_s = start(words)
            processes.kill(controller)
            starts_s.append(start_s)
        print(f"listening after {statistics.median(starts_s):.2f} s (median of {STARTS} starts)")

        world.boot()
        controller, _ = start(words)
        world.companion_running = lambda: controller.poll() is None
        run_until(world, 300)
        early_mb = memory_mb(controller.pid, "VmRSS")
        world.speedup, before_s = 1, cpu_s(controller.pid)
        run_until(world, 300 + REAL_TIME_S)
        load = (cpu_s(controller.pid) - before_s) / REAL_TIME_S
        print(f"{load:.1%} of a core, over {REAL_TIME_S} s of survey in real time")
        world.speedup = 1000
        run_until(world, 3660)
        print(
            f"{early_mb:.1f} MB resident after 5 minutes, "
            f"{memory_mb(controller.pid, 'VmRSS'):.1f} MB after an hour, "
            f"{memory_mb(controller.pid, 'VmHWM'):.1f} MB at peak"
        )
        processes.kill(controller)


if __name__ == "__main__":
    for measure in (with_a_flag_sensor, with_a_camera):
        with tempfile.TemporaryDirectory() as scratch:
            measure(Path(scratch))
