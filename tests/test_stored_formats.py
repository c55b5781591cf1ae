"""Files as a release wrote them. Never regenerate these: add a folder for a new format."""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely

from bounomodes.field.frame import Frame
from bounomodes.journal import resume
from bounomodes.journal.flights import read_flights
from bounomodes.journal.lines import read_journal
from bounomodes.journal.replay import replay
from bounomodes.messages.commands import Goto
from bounomodes.messages.records import PlacedReading
from bounomodes.mission import load_mission
from bounomodes.planning import make_planner
from bounomodes.planning.interface import Task
from bounomodes.policies.loader import load_belief, load_policy
from bounomodes.service.hotspot import read_hotspot
from bounomodes.status import read_status
from bounomodes_export.commands import export
from bounomodes_export.deploy.card.contents import read_record
from bounomodes_export.report import write_report
from bounomodes_export.results.review.files import read_threshold
from bounomodes_export.results.review.marks import read_review
from tests.regression.record import alike

FORMAT_1 = Path(__file__).parent / "samples" / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")
SECOND_RELEASE = FORMAT_1.with_name("04f03e1")


def test_a_mission_file():
    mission = load_mission(FORMAT_1 / "mission.toml")
    assert (mission.field.boundary, mission.flight.budget_s) == ("north.geojson", 900)


def test_a_journal_opens_whole_and_can_be_carried_on():
    folder = FORMAT_1 / "flight"
    setup, lines = read_journal(folder / "flight-001.jsonl")
    entries = list(lines)
    assert (len(entries), None in entries) == (1048, False)
    assert setup.mission.safety.rc_channel == 9
    (flight,) = read_flights(folder)
    assert flight.complete
    assert sum(isinstance(record, PlacedReading) for record in flight.records) == 93
    assert len(resume.named_run(folder, flight.survey).verdicts) == 8


@pytest.mark.parametrize(
    ("name", "entries", "readings"), [("camera", 6120, 83), ("rangefinder", 6401, 644)]
)
def test_a_journal_of_format_2_opens_whole(tmp_path, name, entries, readings):
    path = tmp_path / "flight-001.jsonl"
    path.write_bytes(gzip.decompress((FORMAT_2 / f"{name}.jsonl.gz").read_bytes()))
    assert sum(entry is not None for entry in read_journal(path)[1]) == entries
    (flight,) = read_flights(tmp_path)
    assert (flight.complete, flight.damaged_lines) == (True, 0)
    assert sum(isinstance(record, PlacedReading) for record in flight.records) == readings


@pytest.mark.parametrize(("run", "readings"), [("flight", 93), ("sim", 61)])
def test_a_run_makes_a_report(tmp_path, run, readings):
    page = write_report(shutil.copytree(FORMAT_1 / run, tmp_path / run))
    assert len(page.with_name("readings.csv").read_text().splitlines()) == 1 + readings


def path_flown(name, policy):
    task = Task(np.ones((30, 30), bool), (29, 0), 300)
    planner, path = make_planner(name, task, policy), [task.start]
    for step in range(300):
        planner.observe(path[-1], 8 < path[-1][0] < 22 and 8 < path[-1][1] < 22)
        path += planner.plan(path[-1], task.budget - step).cells
    assert planner.fault is None
    return path


@pytest.mark.parametrize(
    ("name", "folder"), [("bnm", FORMAT_1), ("bnm-paper", FORMAT_1), ("bnm", SECOND_RELEASE)]
)
def test_a_policy_steers(name, folder, monkeypatch):
    """The path must depend on the policy's answers, since the search alone would inspect too."""
    policy = load_policy(name, folder / f"{name}.onnx")
    steered, answer = path_flown(name, policy), type(policy).__call__
    assert sum(8 < row < 22 and 8 < col < 22 for row, col in set(steered)) > 80
    monkeypatch.setattr(type(policy), "__call__", lambda *words: -answer(*words))
    assert path_flown(name, policy) != steered


@pytest.fixture
def survey(tmp_path):
    """A rehearsal with a camera, less most of its pictures."""
    folder = shutil.copytree(SECOND_RELEASE / "survey", tmp_path / "survey")
    for packed in folder.rglob("*.gz"):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
    return folder


def test_a_survey_keeps_its_readings_photographs_and_prescription(survey):
    page = write_report(survey)
    assert len(page.with_name("readings.csv").read_text().splitlines()) == 1 + 96
    assert "data:image/jpeg" in page.read_text()
    again, stored = (
        json.loads((report / "prescription/prescription.json").read_text())
        for report in (page.parent, SECOND_RELEASE / "survey/report")
    )
    # The ground between the readings is judged by today's belief.
    assert again == stored | {"treated_m2": pytest.approx(stored["treated_m2"], rel=0.05)}


def test_a_survey_replays_until_the_planner_chooses_a_pass(survey):
    """That release laid wide passes elsewhere. Line 1,123 is its leg into the field."""
    result = replay(survey / "flight-001.jsonl", SECOND_RELEASE / "bnm.onnx", same=alike)
    assert (result.same_policy, result.damaged_lines) == (True, 0)
    assert result.difference.line > 1123
    assert {type(result.difference.recorded), type(result.difference.replayed)} == {Goto}


def test_a_run_with_a_swath_makes_a_report(tmp_path):
    page = write_report(shutil.copytree(SECOND_RELEASE / "sim", tmp_path / "sim"))
    assert len(page.with_name("readings.csv").read_text().splitlines()) == 1 + 121


def test_the_second_releases_mission_and_status():
    mission = load_mission(SECOND_RELEASE / "mission.toml")
    assert (mission.flight.altitude_m, mission.journal.photos_mb) == (15, 200)
    status = read_status(SECOND_RELEASE)
    assert (status.ready, len(status.checks), len(status.messages)) == (True, 9, 6)


def test_a_belief_spreads_a_find():
    planes = np.zeros((4, 16, 16), np.float32)
    planes[1, 3:6, 3:6] = planes[0, 12] = 1
    chance, _ = load_belief(SECOND_RELEASE / "belief.onnx")(planes, np.zeros(68, np.float32))
    assert chance[6, 4] > 0.3 > chance[13, 4]


def test_a_whole_card():
    folder = SECOND_RELEASE / "card"
    assert read_hotspot(folder / "hotspot.toml").name == "bounomodes-j7jh"
    assert all((folder / name).is_file() for name in read_record(folder).written)
    assert load_mission(folder / "mission.toml").field.boundary == "north.geojson"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["checkpoint.pt", "belief.pt"])
def test_the_second_releases_checkpoints_export(tmp_path, name):
    out = tmp_path / "model.onnx"
    export.command.main([str(SECOND_RELEASE / name), f"--out={out}"], standalone_mode=False)
    model = load_belief(out) if name == "belief.pt" else load_policy("bnm", out)
    assert model.layout in ("tactics-28-to-27/1", "planes-4-summary-68/1")


def test_a_reviews_files():
    folder = FORMAT_1.with_name("review-1")
    review = read_review(folder, Frame(46.9011, 19.4015), shapely.box(-200, -200, 200, 200))
    assert (review.in_words(), review.warnings) == ("1 healthy, 1 no-spray", [])
    assert 150 < review.ground["healthy"].area < review.ground["no-spray"].area < 500
    assert read_threshold(folder) == 0.25


def test_a_cards_files():
    folder = FORMAT_1.with_name("card-1")
    hotspot, record = read_hotspot(folder / "hotspot.toml"), read_record(folder)
    assert (hotspot.country, hotspot.passphrase) == ("DE", "only-a-sample")
    assert (record.serial_port, len(record.written)) == (4, 5)


@pytest.mark.slow
def test_a_checkpoint():
    from bounomodes_export.models.checkpoint import load_checkpoint  # torch is slow to import

    checkpoint = load_checkpoint(FORMAT_1 / "checkpoint.pt")
    assert checkpoint.settings["planner"] == "bnm-paper"
    assert checkpoint.history
