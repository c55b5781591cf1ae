import csv
import json

import numpy as np
import pytest
import rasterio

from bounomodes.errors import InputError
from bounomodes.messages.records import Milestone, Note, Track, Verdict
from bounomodes_export.estimate import probability_map
from bounomodes_export.report import write_report
from bounomodes_export.results.report import build, findings
from bounomodes_export.results.report.from_journal import read_flown
from tests.support import runs
from tests.support.runs import GRID, along, flight, journal


def rig(folder, name):
    with (write_report(folder).parent / name).open() as file:
        return list(csv.DictReader(file))


def test_patches_of_two_flights(tmp_path):
    large, small = rig(runs.two_flights(tmp_path), "patches.csv")
    assert (large["area_m2"], large["cells"], large["observed"]) == ("600.0", "6", "2")
    assert (small["area_m2"], small["cells"], small["observed"]) == ("300.0", "3", "1")
    assert (large["low_m2"], large["high_m2"]) == ("100.0", "600.0")
    position = GRID.frame().to_metres(float(small["latitude"]), float(small["longitude"]))
    assert position == pytest.approx(GRID.position(4, 1), abs=0.02)


def test_readings_are_timed_from_their_own_take_off(tmp_path):
    readings = rig(runs.two_flights(tmp_path), "readings.csv")
    assert len(readings) == 20
    found = [(r["flight"], r["time_s"], r["col"]) for r in readings if r["anomalous"] == "1"]
    assert found == [("1", "14.00", "6"), ("1", "16.00", "7"), ("2", "4.00", "1")]


def test_a_later_flight_overrules_an_earlier_one_whatever_its_clock(tmp_path):
    journal(tmp_path, 1, flight(4, 300))
    journal(tmp_path, 2, [Milestone(5, "takeoff"), Verdict(9, 4, 1, False)])
    assert rig(tmp_path, "patches.csv") == []


def test_a_restart_in_the_air_is_one_flight_with_a_gap(tmp_path):
    takeoff = Milestone(100, "takeoff")
    torn = journal(tmp_path, 1, [takeoff, *along(1, range(3), 102)], complete=False)
    torn.write_bytes(torn.read_bytes() + b'{"is":"tra')
    journal(tmp_path, 2, [takeoff, *along(1, range(3, 5), 120), Milestone(130, "landing")])
    run = read_flown(tmp_path)
    assert [(summary.duration, summary.ending) for summary in run.summaries] == [(30, "landed")]
    assert [fix.phase for fix in run.path] == [None, "sweep", "sweep", None, "sweep"]
    assert [event.text for event in run.events if event.level == "warning"] == [
        "flight-001.jsonl: 1 unreadable line(s)",
        "flight-001.jsonl was cut short",
        "The controller restarted in the air",
    ]


@pytest.mark.parametrize("files", [1, 2])
def test_a_landing_ends_a_flight_even_if_the_next_has_the_same_clock(tmp_path, files):
    for number in range(files):
        journal(tmp_path, number + 1, flight(1, 50) * (2 // files))
    assert [(s.start, s.duration) for s in read_flown(tmp_path).summaries] == [(0, 25), (25, 25)]


@pytest.mark.parametrize("records", [[], [Note(4, "no GPS", "error"), Track(5, 0, 0, 0, "pilot")]])
def test_a_run_that_never_flew_claims_nothing(tmp_path, records):
    journal(tmp_path, 1, records, complete=False)
    page = write_report(tmp_path).read_text()
    assert "Nothing was observed" in page
    assert "did not take off" in page
    assert ("no GPS" in page) == bool(records)


def test_a_rehearsal_cannot_be_taken_for_a_survey(tmp_path):
    assert "simulated" not in write_report(runs.two_flights(tmp_path)).read_text()
    journal(tmp_path, 3, flight(2, 40), params={"SIM_SPEEDUP": 1})
    assert "readings were simulated" in write_report(tmp_path).read_text()


def test_a_simulation_gets_no_coordinates(tmp_path):
    runs.simulated(tmp_path, [(3, 0), (3, 1), (3, 2), (3, 3)], "0100")
    page = write_report(tmp_path)
    assert {f.name for f in page.parent.iterdir()} == {"index.html", "patches.csv", "readings.csv"}
    assert "no place on Earth" in page.read_text()
    assert "3 steps of 8 steps" in page.read_text()
    assert rig(tmp_path, "patches.csv") == [
        {"patch": "1", "row": "3", "col": "1", "cells": "4", "observed": "1"}
    ]


@pytest.mark.parametrize(
    ("cells", "changes", "cause"),
    [
        ([(0, 0), (-1, 0)], {}, r"path\.csv: line 3"),
        ([(0, 0)], {}, "1 steps, but"),
        ([(0, 0), (0, 1)], {"format": 2}, r"summary\.json"),
        ([(0, 0), (0, 1)], {"rows": 10**9}, "limit"),
    ],
)
def test_a_bad_simulation_is_refused(tmp_path, cells, changes, cause):
    with pytest.raises(InputError, match=cause):
        write_report(runs.simulated(tmp_path, cells, "00", **changes))
    assert not (tmp_path / "report").exists()


def test_a_failure_keeps_the_last_report(tmp_path, monkeypatch):
    journal(tmp_path, 1, flight(1, 300))
    folder = write_report(tmp_path).parent
    before = {file: file.read_bytes() for file in folder.iterdir()}

    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(build, "write_page", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_report(runs.two_flights(tmp_path))
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


@pytest.mark.parametrize("name", ["index.html", "readings.csv", "patches.shp"])
def test_a_file_of_the_users_in_the_way_is_kept(tmp_path, name):
    runs.simulated(tmp_path, [(3, 0), (3, 1)], "01")
    (tmp_path / "report").mkdir()
    (tmp_path / "report" / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name}: was not written by bnm report"):
        write_report(tmp_path)
    assert [file.read_text() for file in (tmp_path / "report").iterdir()] == ["mine"]


def test_a_flight_whose_first_line_is_damaged_keeps_its_readings(tmp_path):
    first, second = sorted(runs.two_flights(tmp_path).iterdir())
    first.write_bytes(bytes(64) + first.read_bytes()[64:])
    assert len(rig(tmp_path, "readings.csv")) == 20
    assert "flight-001.jsonl: 1 unreadable line" in write_report(tmp_path).read_text()
    second.unlink()
    with pytest.raises(InputError, match="line 1 is damaged"):
        write_report(tmp_path)


def test_a_folder_of_surveys_points_to_the_newest(tmp_path):
    for name in ("survey-009", "survey-010"):
        (tmp_path / name).mkdir()
    with pytest.raises(InputError, match=r"such as .*survey-010"):
        write_report(tmp_path)


def raster(path):
    with rasterio.open(path) as file:
        return file.read(1)


def test_the_layers_come_from_the_belief_that_flies(tmp_path, monkeypatch):
    monkeypatch.setattr(findings, "probability_map", probability_map)
    out = write_report(runs.two_flights(tmp_path)).parent
    observed = raster(out / "observed.tif")
    chance = probability_map(np.ones((6, 10), bool), np.where(observed == 255, np.nan, observed))
    assert raster(out / "probability.tif") == pytest.approx(chance)
    assert np.array_equal(raster(out / "estimate.tif"), chance >= 0.5)


def test_a_new_kind_of_file_does_not_replace_the_users_own(tmp_path):
    out = write_report(runs.two_flights(tmp_path)).parent
    page = (out / "index.html").read_text()
    (out / "index.html").write_text(page.replace('name="files"', ""))  # as the first release's
    (out / "patches_shp.zip").unlink()
    (out / "pins.gpx").write_text("mine")
    with pytest.raises(InputError, match=r"pins\.gpx: was not written by bnm report"):
        write_report(tmp_path)


def test_the_page_gives_the_time_of_the_take_off(tmp_path):
    path = journal(tmp_path, 1, [Note(240, "ready"), *flight(1, 300)])
    path.write_text(path.read_text().replace('"gps_unix_s":null', '"gps_unix_s":1783000000'))
    assert "2026-07-02 13:47 UTC" in write_report(tmp_path).read_text()


def test_a_simulations_swath_is_seen_and_its_cells_without_data_are_outside(tmp_path):
    cells = ["---..", ".....", "010..", "000.."]
    summary = runs.simulated(tmp_path, [(3, 0), (3, 1)], "00", swath=3) / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"cells": cells}))
    page = write_report(tmp_path).read_text()
    assert "<dt>Field seen</dt><dd>35%" in page
    assert rig(tmp_path, "patches.csv")[0]["observed"] == "1"


def test_a_rehearsal_claims_nothing_where_its_map_had_no_data(tmp_path):
    (runs.two_flights(tmp_path) / "rehearsal.json").write_text('{"no_data": [[1, 0]]}')
    assert raster(write_report(tmp_path).with_name("observed.tif"))[1, :2].tolist() == [255, 0]
