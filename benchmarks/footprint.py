"""What `bnm fly` costs: start-up time, CPU in a real-time flight, and memory over an hour.

It flies the built-in autopilot, and reads the controller's figures from /proc (Linux only).
"""

import os
import statistics
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

import shapely

from bounomodes.field.boundary import Field
from bounomodes.field.frame import Frame
from bounomodes.mission import load_mission
from bounomodes_sim.sitl import processes
from bounomodes_sim.sitl.autopilot import companion_params
from bounomodes_sim.sitl.builtin.autopilot import BuiltIn
from bounomodes_sim.sitl.ground_station import GroundStation
from bounomodes_sim.sitl.ground_truth import SimulatedSensor
from bounomodes_sim.sitl.scene import set_scene
from bounomodes_sim.sitl.wires import UdpWire
from bounomodes_sim.sitl.world import World
from hil_tests.wires import PtyWire

BUDGET_S = 3900
REAL_TIME_S = 60
STARTS = 5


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


def main(folder: Path) -> None:
    field = Field("100 ha", Frame(47, 19).unproject(shapely.box(0, 0, 1000, 1000)))
    (folder / "field.geojson").write_text(shapely.to_geojson(field.outline))
    mission_file = folder / "mission.toml"
    mission_file.write_text(f'[field]\nboundary="field.geojson"\n[flight]\nbudget_s={BUDGET_S}\n')
    scene = set_scene(field, load_mission(mission_file))
    autopilot = BuiltIn(scene.home, companion_params(BUDGET_S))
    with closing(PtyWire(folder / "link")) as link, closing(UdpWire("udp")) as sensor:
        world = World(
            autopilot, GroundStation(), SimulatedSensor(scene.ground_truth), link, sensor, 1000
        )
        words = [*processes.bnm_words(), "fly", str(mission_file), "--arm"]
        words += ["--connect", link.url, "--sensor", sensor.url]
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
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
