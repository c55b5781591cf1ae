import socket
import subprocess
import sys

import pytest

from tests.support.scenario_driver import FIELD, geojson, mission_toml

pytestmark = pytest.mark.slow


def bnm(folder, *words, before=""):
    script = f"{before}\nfrom bounomodes.cli import main\nmain()"
    done = subprocess.run(
        [sys.executable, "-c", script, *words], cwd=folder, capture_output=True, text=True
    )
    return done.returncode, done.stderr


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.parametrize(
    ("sections", "words", "message"),
    [
        ({}, ["fly", "absent.toml"], "absent.toml: No such file"),
        ({}, ["fly", "m.toml", "--colour"], "No such option"),
        ({"field": {"boundary": "absent.kml"}}, ["fly", "m.toml"], "absent.kml: No such file"),
        ({"planner": {"policy": "m.toml"}}, ["fly", "m.toml"], "m.toml: not a self-contained ONNX"),
        (
            {"flight": {"budget_s": 9}},
            ["fly", "m.toml"],
            "m.toml: flight.budget_s: 9 s is too small",
        ),
        ({}, ["fly", "m.toml", "--connect", "/bin/sh"], "link /bin/sh: not a serial device"),
        ({}, ["fly", "m.toml", "--connect", "tcp:5760"], "link tcp:5760: expected /dev/DEVICE"),
        ({}, ["init", "m.toml"], "m.toml: File exists; nothing was written"),
        ({}, ["replay", "."], ".: holds no journal"),
        ({}, ["sitl", "--ardupilot", "m.toml"], "--ardupilot m.toml: not an executable"),
        ({}, ["sitl", "--speedup", "nan"], "Invalid value for '--speedup': nan is not"),
        ({"link": {"url": "udp:14550"}}, ["sitl", "m.toml"], "link udp:14550: expected"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_one_line_and_status_2(tmp_path, sections, words, message):
    (tmp_path / "field.geojson").write_text(geojson(FIELD))
    sensor = {"url": f"udp:127.0.0.1:{free_port()}"}
    (tmp_path / "m.toml").write_text(mission_toml(sensor=sensor, **sections))
    status, error = bnm(tmp_path, *words)
    assert (status, error.count("\n")) == (2, 1), error
    assert error.startswith(f"bnm: {message}")


@pytest.mark.parametrize(
    ("error", "message"),
    [
        ("OSError(28, 'No space left on device')", "the disk or card is full"),
        ("OSError(30, 'Read-only file system', 'a.svg')", "a.svg: the disk or card is read-only"),
        ("MemoryError", "there is not enough memory"),
    ],
)
def test_a_machine_that_runs_short_gets_one_line_in_words(tmp_path, error, message):
    before = f"from bounomodes.commands import init\ndef fail(**_): raise {error}\n"
    status, said = bnm(tmp_path, "init", "m.toml", before=before + "init.command.callback = fail")
    assert (status, said.count("\n")) == (1, 1), said
    assert said.startswith(f"bnm: {message}")


def test_a_command_whose_extra_is_missing_names_it(tmp_path):
    status, error = bnm(tmp_path, "sitl", before="import sys; sys.modules['matplotlib'] = None")
    assert (status, error.count("\n")) == (1, 1), error
    assert "pip install '.[sim]'" in error


def test_a_flag_that_replaces_itself_says_so(tmp_path):
    _, said = bnm(tmp_path, "replay", ".", "--policy", "a.onnx", "--policy=b.onnx")
    assert said.startswith("bnm: --policy is given 2 times; only the last counts\n")
