"""Files as a release wrote them. Never regenerate these: add a folder for a new format."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest

from bounomodes.journal import resume
from bounomodes.journal.flights import read_flights
from bounomodes.journal.lines import read_journal
from bounomodes.messages.records import PlacedReading
from bounomodes.mission import load_mission
from bounomodes.planning import make_planner
from bounomodes.planning.interface import Mode, Task
from bounomodes.policies.loader import load_policy
from bounomodes.service.hotspot import read_hotspot
from bounomodes_export.card.user_files import read_record
from bounomodes_export.report import write_report

FORMAT_1 = Path(__file__).parent / "samples" / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")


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
    assert len(resume.named_run(folder, flight.survey).cells) == 8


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


@pytest.mark.parametrize("name", ["bnm", "bnm-paper"])
def test_a_policy_steers(name):
    task = Task(np.ones((30, 30), bool), (29, 0), 300)
    planner = make_planner(name, task, load_policy(name, FORMAT_1 / f"{name}.onnx"))
    at, modes = task.start, set()
    for step in range(300):
        planner.observe(at, 8 < at[0] < 22 and 8 < at[1] < 22)
        if (plan := planner.plan(at, task.budget - step)).cells:
            at = plan.cells[0]
            modes.add(plan.mode)
    assert Mode.INSPECT in modes
    assert planner.fault is None


def test_a_cards_files():
    folder = FORMAT_1.with_name("card-1")
    hotspot, record = read_hotspot(folder / "hotspot.toml"), read_record(folder)
    assert (hotspot.country, hotspot.passphrase) == ("DE", "only-a-sample")
    assert (record.serial_port, len(record.written)) == (4, 5)


@pytest.mark.slow
def test_a_checkpoint():
    from bounomodes_export.policy.checkpoint import load_checkpoint  # torch is slow to import

    checkpoint = load_checkpoint(FORMAT_1 / "checkpoint.pt")
    assert checkpoint.settings["planner"] == "bnm-paper"
    assert checkpoint.history
