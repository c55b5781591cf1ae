import json
import re
import signal
import subprocess
import time
import urllib.request
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import shapely

from bounomodes.field.boundary import Field
from bounomodes.messages.records import Track
from bounomodes.mission import load_mission
from bounomodes_sim.sitl.ardupilot import ArduPilot, find_arducopter
from bounomodes_sim.sitl.builtin.copter import GUIDED
from bounomodes_sim.sitl.channel import Channel
from bounomodes_sim.sitl.figures import measure
from bounomodes_sim.sitl.ground_station import TrueState
from bounomodes_sim.sitl.ground_truth import GroundTruth, SimulatedSensor
from bounomodes_sim.sitl.processes import bnm_words
from bounomodes_sim.sitl.scene import EXAMPLE_MISSION, set_scene
from tests.support import runs
from tests.support.scenario_driver import FIELD, FRAME, geojson, mission_toml
from tests.support.waiting import eventually, running

pytestmark = pytest.mark.slow

linux_only = pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="reads /proc")
# A real aircraft's mission must rehearse as it stands.
HARDWARE = {
    "battery": {"cells": 6},
    "safety": {"rc_channel": 7},
    "sensor": {"url": "gpio:17", "threshold": 40, "invert": True, "latency_s": 0.5},
}


@pytest.fixture
def sitl(tmp_path):
    (tmp_path / "field.geojson").write_text(geojson(FIELD))
    (tmp_path / "m.toml").write_text(mission_toml(flight={"budget_s": 150}, **HARDWARE))
    return [*bnm_words(), "sitl", str(tmp_path / "m.toml"), "--out", str(tmp_path), "--built-in"]


def test_a_rehearsal_says_which_autopilot_flew_and_ends_with_a_report(sitl, tmp_path):
    done = subprocess.run([*sitl, "--speedup", "500"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    assert "built-in autopilot" in lines[0]
    assert Path(lines[-2].removeprefix("Picture: ")).read_bytes().startswith(b"\x89PNG")
    assert "readings were simulated" in Path(lines[-1].removeprefix("Report: ")).read_text()
    figures = json.loads((tmp_path / "truth-001.json").read_text())
    assert 110 < figures["flight_s"] <= 150
    assert figures["outside_field_m"] == 0
    assert figures["cells_overflown"] > 50
    found = int(re.search(r"BNM landed: (\d+) found", done.stdout)[1])
    assert found == pytest.approx(figures["anomalous_overflown"], abs=5)


def test_the_page_follows_a_rehearsal_and_can_be_kept(sitl):
    def get(path):
        with urllib.request.urlopen(address + path) as response:
            return json.load(response)

    words = [*sitl, "--speedup", "500", "--keep-page"]
    # A shell leaves Ctrl-C ignored in what it runs in the background, as it may run these tests.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, preexec_fn=heed) as rehearsal:
        try:
            address = next(line for line in rehearsal.stdout if "Ctrl-C" in line).split()[1]
            assert address.startswith("http://127.0.0.1:")
            status = get("status.json")
            assert (status["headline"], status["tone"]) == ("Landed", "landed")
            assert "landed" in status["messages"][-1]["text"]
            assert len(get("map.json")["cells"]) > 100
        finally:
            rehearsal.send_signal(signal.SIGINT)
    assert rehearsal.returncode == 0


def test_a_rehearsal_is_never_added_to_real_flights(sitl, tmp_path):
    real = runs.journal(tmp_path, 1, runs.flight(1, 300))
    done = subprocess.run(sitl, capture_output=True, text=True)
    assert (done.returncode, "is a real flight's journal" in done.stderr) == (2, True)
    assert list(tmp_path.glob("flight-*")) == [real]


def test_only_cells_crossed_at_the_surveys_height_count_as_overflown():
    mission = load_mission(EXAMPLE_MISSION)
    field = Field("", FRAME.unproject(shapely.box(0, 0, 100, 40)), ())
    scene = set_scene(field, mission, np.zeros((2, 2)))
    out = [(east_m, 12.5, 10) for east_m in range(11, 50)]
    back = [(east_m, 27.5, 15) for east_m in range(49, 10, -1)]
    track = [
        TrueState(time_s, *FRAME.to_lat_lon(place[:2]), place[2], 1, GUIDED, True, place[2])
        for time_s, place in enumerate(out + back)
    ]
    figures = measure(track, [Track(0, 0, 0, 10, "sweep", None)], [], scene, altitude_m=10)
    assert (figures.cells_overflown, figures.anomalous_overflown) == (8, 8)


@linux_only
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_controller_and_the_page_never_outlive_the_rehearsal(sitl, number):
    with subprocess.Popen(sitl, stdout=subprocess.PIPE, text=True) as rehearsal:
        next(line for line in rehearsal.stdout if "surveying" in line)
        children = Path(f"/proc/{rehearsal.pid}/task/{rehearsal.pid}/children").read_text().split()
        rehearsal.send_signal(number)
        rehearsal.stdout.read()  # ends only when the controller, which shares the pipe, has too
    assert len(children) == 2
    eventually(lambda: not any(map(running, children)))


@linux_only
def test_ardupilot_listens_on_nothing(request):
    binary = find_arducopter(request.config.option.ardupilot) or pytest.skip("no ArduPilot SITL")
    autopilot = ArduPilot(binary, (47, 19), {}, 40)
    try:
        deadline_s = time.monotonic() + 60
        while not autopilot.advance([], [])[1] and time.monotonic() < deadline_s:
            pass
        for _ in range(10):
            autopilot.advance([], [])
        held = {str(fd.readlink()) for fd in Path(f"/proc/{autopilot._process.pid}/fd").iterdir()}
        tables = [Path("/proc/net", name).read_text().splitlines()[1:] for name in ("tcp", "udp")]
        rows = [row.split() for table in tables for row in table]
        bound = [row[1] for row in rows if f"socket:[{row[9]}]" in held]
    finally:
        autopilot.close()
    # One connection for each of its serial ports, on loopback.
    assert [address.partition(":")[0] for address in bound] == ["0100007F"] * 3


def test_the_map_is_stretched_north_up_and_the_noise_has_its_rates():
    ground_truth = GroundTruth(np.array([[0.5, 1], [1, 1]]), FRAME, shapely.box(0, 0, 100, 40))
    assert [
        bool(ground_truth.anomalous(*p)) for p in ((10, 30), (10, 10), (60, 30), (-90, 30))
    ] == [*(True, False, False, False)]
    detector = SimulatedSensor(ground_truth, false_positive=0.02, false_negative=0.1)
    for point, rate in (((10, 30), 0.9), ((10, 10), 0.02)):
        state = TrueState(0, *FRAME.to_lat_lon(point), 15, 0, 0, True, 15)
        lines = [detector.line(state) for _ in range(4000)]
        assert lines.count(b"1\n") / 4000 == pytest.approx(rate, abs=0.012)


def test_a_channel_carries_no_more_than_its_baud_rate():
    channel = Channel(baud=57_600)
    assert len(channel.carry(0, [bytes(100)] * 8)) == 5
    assert len(channel.carry(0.1, [])) == 3
