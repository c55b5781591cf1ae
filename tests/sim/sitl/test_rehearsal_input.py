"""`bnm sitl` on a farm, and on input that once left it hanging or crashing."""

import sys

import pytest
from click.testing import CliRunner

from bounomodes.errors import BnmError, InputError
from bounomodes.journal.flights import read_flights
from bounomodes.journal.lines import read_journal
from bounomodes_export.results.phone.surveys import SurveyFolders
from bounomodes_sim.commands import sitl
from bounomodes_sim.sitl import run
from bounomodes_sim.sitl.builtin.params import RANGES
from tests.support.farms import HERE, SHARED_GATE, WEST, farm_geojson
from tests.support.in_process_rig import InProcessRig
from tests.support.scenario_driver import FRAME, mission_toml

pytestmark = pytest.mark.slow


@pytest.fixture
def rehearse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run.signal, "signal", lambda *_: None)
    monkeypatch.setattr("bounomodes_export.report.write_report", lambda out: out)
    (tmp_path / "field.geojson").write_text(farm_geojson())
    (tmp_path / "m.toml").write_text(mission_toml(field=HERE, flight={"budget_s": 85}))

    def rehearse(*words):
        words = ["m.toml", "--built-in", "--speedup", "1000", *words]
        result = CliRunner().invoke(sitl.command, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output

    return rehearse


def at(point):
    return "--home={},{}".format(*FRAME.to_lat_lon(point))


def test_two_fields_lie_side_by_side_and_a_killed_flight_is_not_flown_on(
    rehearse, tmp_path, monkeypatch
):
    rehearse("--surveys", "day", "--pick", "east")
    rehearse("--surveys", "day", at((0, 0)))
    rehearse("--surveys", "day", "--pick", "2")
    day = tmp_path / "day"
    flown = {name: read_flights(day / name) for name in SurveyFolders(day).names()}
    assert {name: [f.survey.name for f in flights] for name, flights in flown.items()} == {
        "survey-001": ["East", "East"],
        "survey-002": ["West"],
    }
    journal = flown["survey-001"][1].path
    assert read_journal(journal)[0].resume.cells

    monkeypatch.setattr(run.SitlRun, "fly", lambda *_: (0, []))
    rehearse("--surveys", "day", "--pick", "west", "--seed", "1")  # another day's trouble
    (day / "survey-003/rehearsal.json").unlink()
    (day / "survey-003").rmdir()
    journal.write_bytes(journal.read_bytes()[:-100])
    with pytest.raises(InputError, match="last flight was cut short"):
        rehearse("--out", "day/survey-001", "--pick", "east")
    rehearse("--surveys", "day", "--pick", "east")
    assert (day / "survey-003/rehearsal.json").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([at(SHARED_GATE)], "two fields are as near: .*East, or West"),
        ([at((400, 0))], "no field within 100 m: .*East, 300 m away"),
        ([at((0, 0)), "--pick", "East"], "is at 'West'"),
        (["--pick", "North"], "no field matches 'North': 1 'West'"),
        (["--surveys", "a", "--out", "b"], "cannot go with --out"),
        (["--param", "WPNAV_ACCEL=0"], "takes 1 to"),
        (["--param", "RTL_ALT=1e39"], "more than a parameter can hold"),
    ],
)
def test_what_cannot_be_flown_is_refused_before_anything_starts(rehearse, tmp_path, words, cause):
    with pytest.raises(InputError, match=cause):
        rehearse(*words)
    assert not (tmp_path / "runs").exists()


def test_a_controller_that_never_arms_is_given_up(rehearse, monkeypatch):
    monkeypatch.setattr(run, "IDLE_S", 0.5)
    monkeypatch.setattr(run, "IDLE_REAL_S", 0)
    with pytest.raises(BnmError, match="neither armed nor ended"):
        rehearse("--controller", f"{sys.executable} -c 'import signal; signal.pause()'")


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"BATT_CAPACITY": 0}, "battery size unknown"),
        ({"ANGLE_MAX": -1000, "PSC_ANGLE_MAX": -5}, "BNM surveying"),
        ({"ANGLE_MAX": 12_000}, "BNM surveying"),
    ],
)
def test_a_senseless_parameter_crashes_neither_side(tmp_path, params, words):
    rig = InProcessRig(tmp_path, WEST, params=params)
    rig.start(arm=True)
    rig.hear(words, 60)
    rig.run(5)
    rig.close()


@pytest.mark.parametrize("end", [0, 1], ids=["least", "most"])
def test_the_built_in_autopilot_flies_at_the_ends_of_its_ranges(tmp_path, end):
    rig = InProcessRig(tmp_path, WEST)
    rig.start(as_service=True)  # for the streams that it asks for
    rig.take_off()
    for name, ends in RANGES.items():
        rig.set_param(name, ends[end])
    rig.ground.set_param("WPNAV_ACCEL", 0)
    rig.run(20)
    rig.close()
    assert rig.copter.params["WPNAV_ACCEL"] == RANGES["WPNAV_ACCEL"][end]
