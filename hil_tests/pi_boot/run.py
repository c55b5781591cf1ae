"""`make pi-boot`: a card from `bnm image` installs itself, flies, and serves its page.

    python -m hil_tests.pi_boot.run BASE_IMAGE WORK_FOLDER

Nothing is typed in the machine. With BNM_ARDUCOPTER set, the autopilot is ArduCopter's SITL.
"""

import json
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import shapely

from bounomodes.service.companion_id import DRAWN_IDS
from bounomodes.service.unit import PAGE_PORT
from bounomodes_sim.sitl import processes
from bounomodes_sim.sitl.ardupilot import ArduPilot, find_arducopter
from bounomodes_sim.sitl.autopilot import companion_params
from bounomodes_sim.sitl.builtin.autopilot import BuiltIn
from bounomodes_sim.sitl.ground_station import GroundStation
from bounomodes_sim.sitl.ground_truth import SimulatedSensor
from bounomodes_sim.sitl.world import World
from hil_tests.pi_boot.machine import Machine
from hil_tests.wires import PtyWire
from tests.support import scenario_driver as scenario

BUDGET_S = 200
CONSTRAINTS = Path(__file__).parents[2] / "constraints.txt"
LOG, MISSION = "bounomodes/last-start.txt", "bounomodes/mission.toml"
PARAMETERS = "bounomodes/autopilot/arducopter-4.6.param"
REPORT = "/surveys/survey-001/report/"
CORRECTIONS = "/surveys/survey-001/corrections.geojson"
NO_SPRAY = {
    "type": "Feature",
    "properties": {"verdict": "no-spray"},
    "geometry": json.loads(scenario.geojson(shapely.box(0, 20, 20, 40))),
}
MARKS = json.dumps({"type": "FeatureCollection", "features": [NO_SPRAY]}).encode()
# What Imager leaves on a Bookworm card, once the system has corrected its paths. That correction
# is made to the whole command line, ours included.
IMAGER_WORDS = (
    b" systemd.run=/boot/firstrun.sh systemd.run_success_action=reboot"
    b" systemd.unit=kernel-command-line.target"
)
IMAGER_SCRIPT = b"""#!/bin/sh
cd /boot/firmware && mv firstrun.sh firstrun.done && sed -i -E 's/ systemd[.]\\S+//g' cmdline.txt
"""


class BootRig(scenario.ScenarioDriver):
    """The machine, wired to a simulated copter. All of it runs in real time."""

    def __init__(self, stack, image, folder):
        place = tuple(round(degrees, 7) for degrees in scenario.FRAME.to_lat_lon(scenario.HOME))
        params = companion_params(900) | scenario.QUICK_LANDING
        binary = find_arducopter(None)
        autopilot = ArduPilot(binary, place, params, 1) if binary else BuiltIn(place, params, None)
        stack.callback(autopilot.close)
        wires = [stack.enter_context(closing(PtyWire(folder / n))) for n in ("link", "sensor")]
        sensor = SimulatedSensor(scenario.patches_on(scenario.FIELD))
        world = World(autopilot, GroundStation(None), sensor, *wires, 1)
        super().__init__(world, scenario.FIELD, scenario.HOME)
        world.boot()
        world.companion_running = lambda: True
        self.machine = Machine(image, folder, *(wire.url for wire in wires))
        stack.callback(self.machine.cut_power)
        self.each_step = self.machine.follow_restart
        self._worker = stack.enter_context(ThreadPoolExecutor(1))
        self._passed_s = time.monotonic()

    def meanwhile(self, work, *arguments):
        """The copter does not stop while we wait for an answer."""
        future = self._worker.submit(work, *arguments)
        self.until(future.done, 600, "answer")
        return future.result()

    def await_true(self, look, within_s, what):
        end_s = self.now_s + within_s
        while not self.meanwhile(look):
            assert self.now_s < end_s, f"no {what} within {within_s} s: {self.machine.read(LOG)}"
            self.run(2)

    def await_page(self, path, within_s):
        self.await_true(lambda: self.machine.get(path)[0] == 200, within_s, path)

    def swap_battery(self, at_the_laptop=lambda: None):
        """The Pi and the autopilot lose power together. Returns the count of texts until then."""
        self.machine.cut_power()
        at_the_laptop()
        self.world.link.replug()
        self.world.sensor.replug()
        self.world.power_cycle()
        self.run(1)
        self.machine.switch_on()
        return len(self.ground.texts)

    def passed(self, what):
        now_s = time.monotonic()
        print(f"ok {now_s - self._passed_s:5.0f} s  {what}", flush=True)
        self._passed_s = now_s


def make_card(base, folder):
    (folder / "Südfeld.geojson").write_text(scenario.geojson(scenario.FIELD))
    (folder / "mission.toml").write_text(
        scenario.mission_toml(
            field={"boundary": "Südfeld.geojson"},
            flight={"budget_s": BUDGET_S},
            sensor={"url": "/dev/ttyS0", "mount": "gimbal"},
        )
    )
    image = folder / "card.img"
    words = ["image", base, "--out", image, "--mission", folder / "mission.toml"]
    subprocess.run([*processes.bnm_words(), *words, "--hotspot", "--country", "DE"], check=True)
    listing = ["mdir", "-b", "-i", f"{image}@@8M", "::bounomodes/software/wheels"]
    wheels = re.findall(r"wheels/(\w+)-([^-]+)-", subprocess.check_output(listing, text=True))
    pins = CONSTRAINTS.read_text().lower().replace("-", "_").split()
    assert [n for n, version in wheels if f"{n.lower()}=={version}" not in pins] == ["bounomodes"]
    return image


def install(rig, with_imager):
    machine = rig.machine
    if with_imager:
        cmdline = machine.read("cmdline.txt").strip() + IMAGER_WORDS
        machine.write("cmdline.txt", cmdline.replace(b"/boot/", b"/boot/firmware/"))
        machine.write("firstrun.sh", IMAGER_SCRIPT)
    machine.switch_on()
    rig.await_true(lambda: b"Installing into" in machine.read(LOG), 600, "install")
    assert b"systemd." not in machine.read("cmdline.txt")
    assert bool(machine.read("firstrun.done")) == with_imager
    rig.passed("it began to install itself" + ", after Imager's script" * with_imager)
    rig.run(60)
    assert b"Installed." not in machine.read(LOG)
    since = rig.swap_battery()
    rig.await_true(lambda: b"Installed." in machine.read(LOG), 1800, "end of the install")
    rig.passed("after a power cut in the install, it installed itself")
    own_id = int(re.search(rb"(?m)^SYSID_MYGCS,(\d+)", machine.read(PARAMETERS))[1])
    assert own_id in DRAWN_IDS
    assert b"The Pi's id is %d" % own_id in machine.read(LOG)
    rig.set_param("SYSID_MYGCS", own_id)
    rig.hear("BNM ready", 600, since)
    rig.passed(f"it drew the id {own_id}, and said BNM ready to an autopilot that watches that id")
    rig.await_page("/status.json", 300)
    rig.passed("a phone joined the hotspot with the passphrase on the card, and got the page")
    assert [rig.meanwhile(machine.get, "/", port)[0] for port in (80, PAGE_PORT)] == [0, 0]
    rig.passed("the page did not answer on the wired network")


def fly(rig):
    since = len(rig.ground.texts)
    rig.take_off()
    rig.engage()
    rig.cruise()
    assert rig.meanwhile(rig.machine.get, "/status.json")[0] == 0
    rig.hear("BNM landed", BUDGET_S, since)
    rig.assert_home()
    assert rig.flight_s <= BUDGET_S
    assert scenario.FIELD.contains(rig.path())
    assert rig.said("anomaly found: inspecting", since)
    assert not rig.said("going on without it", since)
    rig.passed(f"it flew for {rig.flight_s:.0f} s with the hotspot off, and landed at home")
    rig.hear("BNM ready", 60, len(rig.ground.texts))
    rig.passed("it was ready for the next flight")
    rig.await_page(REPORT, 600)
    assert not rig.said("GCS Failsafe", since)
    rig.passed("the phone got the report")


def review(rig):
    status, answer = rig.meanwhile(rig.machine.put_new, CORRECTIONS, MARKS)
    assert status == 204, (status, answer)
    assert rig.meanwhile(rig.machine.get, CORRECTIONS) == (200, MARKS)
    rig.passed("the phone saved a no-spray area, and got it back")


def restart(rig):
    machine = rig.machine
    edited = machine.read(MISSION).replace(b"budget_s = %d" % BUDGET_S, b"budget_s = 600")
    since = rig.swap_battery(lambda: machine.write(MISSION, edited.replace(b"\n", b"\r\n")))
    rig.hear("BNM ready", 600, since)
    assert rig.said("carrying on", since)
    minutes = next(text for text in rig.ground.texts[since:] if "BNM ready" in text).split()[-2]
    assert 60 * int(minutes) > BUDGET_S
    rig.passed("after a power cut it carried on the survey, with the mission as a laptop edited it")
    rig.await_page(REPORT, 600)
    assert json.loads(rig.meanwhile(machine.get, "/status.json")[1])
    assert rig.meanwhile(machine.get, CORRECTIONS) == (200, MARKS)
    rig.await_true(lambda: b"BNM ready" in machine.read(LOG), 60, "log")
    rig.await_true(lambda: b": on, at http" in machine.read(LOG), 60, "hotspot in the log")
    assert b"Installing" not in machine.read(LOG)
    assert b"The Pi's id" not in machine.read(LOG)
    rig.passed("it served the report and the mark again, and logged its start on the card")


def main(base, folder):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    image = make_card(base, folder)
    with ExitStack() as stack:
        rig = BootRig(stack, image, folder)
        stack.callback(lambda: (folder / "texts.log").write_text("\n".join(rig.ground.texts)))
        install(rig, with_imager="bookworm" in base.name)
        fly(rig)
        review(rig)
        restart(rig)
        rig.assert_never_overstepped()
    print(f"All passed, with {rig.world.autopilot.name}.")


if __name__ == "__main__":
    main(*(Path(word).absolute() for word in sys.argv[1:]))
