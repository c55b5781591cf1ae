import os
import select
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from bounomodes.sensors import child

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[3] / "examples" / "detector.py"
URL = "python:detector.py:Detector"


@pytest.fixture
def detector(tmp_path, monkeypatch):
    monkeypatch.setattr(child, "FIRST_BACKOFF_S", 0.01)

    def write(read):
        (tmp_path / "detector.py").write_text(
            "import os, time\nclass Detector:\n calls = 0\n def read(self):\n  self.calls += 1\n"
            + textwrap.indent(read, "  ")
        )

    return write


def test_its_process_loads_no_large_library():
    code = "import sys, bounomodes.sensors.plugin_host; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "msgspec" in loaded
    assert loaded.isdisjoint({"numpy", "shapely", "pyproj"})


def test_a_files_name_may_begin_with_a_tilde(tmp_path, detector, sensor_at, poll_until):
    detector("return True")
    (tmp_path / "detector.py").rename(tmp_path / "~det.py")
    assert poll_until(sensor_at("python:~det.py:Detector"), bool)[0].score == 1


def test_a_slow_detector_reports_its_age_and_its_prints_are_not_readings(
    detector, sensor_at, poll_until
):
    detector("print(0, flush=True); time.sleep(0.2); import numpy; return numpy.float32(0.9)")
    samples = poll_until(sensor_at(URL, threshold=0.5), lambda samples: len(samples) >= 2)
    assert all(sample.score > 0.5 and sample.age_s >= 0.2 for sample in samples)


@pytest.mark.parametrize(
    ("failure", "problem"),
    [
        ("raise OSError('no camera')", "OSError: no camera"),
        ("os.kill(os.getpid(), 9)", "detector crashed"),
        ("time.sleep(600)", "detector hung"),
    ],
)
def test_a_failed_detector_is_restarted(
    detector, sensor_at, poll_until, monkeypatch, failure, problem
):
    monkeypatch.setattr(child, "READ_LIMIT_S", 0)
    detector(f"if self.calls == 1: return True\n{failure}")
    sensor = sensor_at(URL, stale_s=0.5)
    assert len(poll_until(sensor, lambda _: sensor.problem == problem)) == 1
    assert poll_until(sensor, len)[0].score >= 0.5


@pytest.mark.parametrize(
    ("value", "problem"), [("float('nan')", "nan"), ("None", "no reading"), ("[0]", "[0]")]
)
def test_no_value_is_not_healthy(detector, sensor_at, poll_until, value, problem):
    detector(f"return {value}")
    sensor = sensor_at(URL, threshold=0.5)
    assert poll_until(sensor, lambda _: problem in (sensor.problem or "")) == []


def test_a_missing_class_is_named(detector, sensor_at, poll_until):
    detector("return 0")
    sensor = sensor_at("python:detector.py:Other")
    assert poll_until(sensor, lambda _: "no Other in detector.py" in sensor.problem) == []


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's parent-death signal")
def test_a_hung_detector_dies_with_a_killed_parent(detector, tmp_path):
    detector("print('reading', flush=True); time.sleep(60)")
    script = (
        "import pathlib, time; from bounomodes import mission, sensors;"
        f"s = sensors.open_sensor(mission.SensorSettings(url={URL!r}), pathlib.Path());"
        "time.sleep(60)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.PIPE
    ) as parent:
        assert parent.stderr.readline() == b"reading\n"
        parent.kill()
        # The pipe ends only once the detector, which shares it, has gone too.
        assert select.select([parent.stderr], [], [], 10)[0]
        assert os.read(parent.stderr.fileno(), 1) == b""


def test_the_example_tells_yellow_leaves_from_green(sensor_at, poll_until, tmp_path, monkeypatch):
    frame = tmp_path / "frame.ppm"
    monkeypatch.setenv("BNM_FRAME", str(frame))
    sensor = sensor_at(f"python:{EXAMPLE}:YellowLeaves", threshold=0.2)
    green, yellow, soil = bytes([50, 140, 40]), bytes([200, 200, 50]), bytes([130, 90, 60])
    for pixels, anomalous in [(green * 2 + soil * 2, False), (green * 2 + yellow + soil, True)]:
        poll_until(sensor, lambda _: sensor.problem == "detector has no reading")
        frame.write_bytes(b"P6\n2 2\n255\n" + pixels)
        assert [sample.score >= 0.5 for sample in poll_until(sensor, len)] == [anomalous]
