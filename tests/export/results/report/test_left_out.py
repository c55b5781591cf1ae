"""Nothing is left out or lost in silence: no journal, picture or hand edit."""

import os
import re
import tracemalloc

import pytest
from click.testing import CliRunner

from bounomodes.errors import BnmError
from bounomodes.messages.records import Milestone, Verdict
from bounomodes_export.commands.report import command
from bounomodes_export.report import write_report
from bounomodes_export.results.report import build
from bounomodes_export.results.report.from_journal import read_flown
from tests.firmware.sensors import test_photographs
from tests.support import runs


@pytest.fixture
def survey(tmp_path):
    return runs.two_flights(tmp_path)


@pytest.mark.parametrize(("lines", "zeros"), [(0, 0), (0, 5000), (1, 5000)])
def test_a_journal_with_nothing_in_it_is_named(survey, lines, zeros):
    kept = (path := survey / "flight-002.jsonl").read_bytes().splitlines(keepends=True)[:lines]
    path.write_bytes(b"".join(kept) + bytes(zeros))
    told = CliRunner().invoke(command, [str(survey)]).output
    for text in (told, (survey / "report/index.html").read_text()):
        assert "flight-002.jsonl is empty or damaged" in text


def test_a_huge_journal_of_zeros_is_not_held_in_memory(survey):
    with (survey / "flight-002.jsonl").open("wb") as file:
        file.truncate(300_000_000)
    tracemalloc.start()
    try:
        assert "flight-002.jsonl is empty" in read_flown(survey).warnings[0]
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "name", ["flight-002 (1).jsonl", "Copy of FLIGHT-002.JSONL", "flight-002.jsonl.txt"]
)
@pytest.mark.parametrize(
    "kept_bytes", [None, 2000, 10**6], ids=["alone", "beside a part", "a copy"]
)
def test_a_renamed_journal_counts_once(survey, name, kept_bytes):
    whole = (second := survey / "flight-002.jsonl").read_bytes()
    second.rename(survey / name)
    if kept_bytes:
        second.write_bytes(whole[:kept_bytes])
    run = read_flown(survey)
    assert ([s.duration for s in run.summaries], len(run.verdicts), run.warnings) == (
        [25, 25],
        20,
        [],
    )


def test_a_journal_that_cannot_be_placed_is_named(survey):
    runs.journal(survey, 3, runs.flight(2, 5)).rename(survey / "flight-002 (1).jsonl")
    runs.journal(survey, 3, runs.flight(2, 5)).rename(survey / "monday.jsonl")
    assert [warning.split(",")[0] for warning in read_flown(survey).warnings] == [
        "monday.jsonl is not named like flight-001.jsonl",
        "flight-002 (1).jsonl differs from flight-002.jsonl",
    ]


@pytest.mark.parametrize("kept", [0, 0.7], ids=["empty", "torn"])
def test_a_damaged_picture_is_named(tmp_path, caplog, kept):
    photo, _ = test_photographs.fly_east(tmp_path)
    records = [Milestone(5, "takeoff"), Verdict(9, 0, 4, True), Verdict(9, 0, 6, False)]
    runs.journal(tmp_path, 1, records, grid=test_photographs.GRID)
    photo.write_bytes(photo.read_bytes()[: int(kept * photo.stat().st_size)])
    page = write_report(tmp_path).read_text()
    assert all(f"pictures: photos/{photo.name}." in text for text in (page, caplog.text))


@pytest.mark.parametrize("checksums", [True, False], ids=["now", "by a release"])
def test_a_hand_edit_is_kept_and_named(survey, caplog, checksums):
    page = write_report(survey)
    if not checksums:
        page.write_text(re.sub('<meta name="checksums".*', "", page.read_text()))
    (edited := page.with_name("patches.csv")).write_text("mine")
    os.utime(edited, (0, page.stat().st_mtime + 60 * (not checksums)))
    write_report(survey)
    write_report(survey)
    kept = [path.relative_to(page.parent) for path in page.parent.glob("edited-*/*")]
    assert [(str(path), (page.parent / path).read_text()) for path in kept] == [
        ("edited-001/patches.csv", "mine")
    ]
    assert caplog.text.count("Edits of patches.csv do not change the report") == 1


def test_the_draft_of_a_killed_report_is_cleared(survey):
    (left := survey / "report/.draft-x1/prescription").mkdir(parents=True)
    write_report(survey)
    assert not left.parent.exists()


def test_a_full_disk_is_named(survey, monkeypatch):
    def full_disk(*_):
        raise OSError(28, os.strerror(28))

    monkeypatch.setattr(build, "write_page", full_disk)
    with pytest.raises(BnmError, match="report: could not be written: the disk or card is full"):
        CliRunner().invoke(command, [str(survey)], catch_exceptions=False)
