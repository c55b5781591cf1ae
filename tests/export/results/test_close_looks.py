"""Reports of graded scores, single plants and close looks, with the belief that ships."""

import csv
import json

import numpy as np
import pytest
import shapefile
import shapely
from msgspec.structs import replace

from bounomodes.messages.records import Verdict
from bounomodes_export.report import Treatment, write_report
from bounomodes_export.results.report.findings import find
from bounomodes_export.results.report.from_journal import read_flown
from tests.support import runs

GRID = replace(runs.GRID, cell_m=5.0, rows=40, cols=50)


def survey(folder, scores, close=None, **sensor):
    runs.journal(folder, 1, runs.voted(scores, close), grid=GRID, **sensor)
    return folder


def outputs(folder):
    page = write_report(folder)
    with page.with_name("patches.csv").open() as file:
        patches = list(csv.DictReader(file))
    return page.read_text(), json.loads(page.with_name("summary.json").read_text()), patches


def test_one_plant_is_believed_unless_a_close_look_cleared_it(tmp_path):
    scores = np.zeros((40, 50))
    scores[5::10, 5::10] = 0.5
    cleared = {(5, col): 0.0 for col in range(5, 50, 10)}  # which tells against the sweep
    chance = find(read_flown(survey(tmp_path, scores, cleared, smallest_cm=12))).chance
    scores[5] = 0
    assert np.array_equal(chance >= 0.5, scores > 0)


def test_the_default_zone_holds_the_plants_of_a_fallow_in_little_ground(tmp_path):
    rng = np.random.default_rng(0)
    lone = rng.uniform(1, (38, 48), (80, 2))
    plants = np.vstack(
        [lone, *(rng.normal(at, 0.8, (50, 2)) for at in [(9, 9), (30, 20), (15, 40)])]
    )
    turn, by_m = rng.uniform(0, 2 * np.pi, len(plants)), rng.uniform(0.5, 1.5, len(plants))
    placed = plants + (np.array([np.sin(turn), np.cos(turn)]) * by_m / GRID.cell_m).T
    scores = np.zeros((40, 50))
    scores[tuple(placed.round().astype(int).T)] = 0.501
    out = write_report(survey(tmp_path, scores, smallest_cm=12), Treatment(100)).parent
    with shapefile.Reader(next(out.glob("prescription/Rx/*.shp"))) as file:
        parts = [shapely.geometry.shape(r.shape) for r in file.shapeRecords() if r.record["rate"]]
    lat, lon = np.transpose([GRID.frame().to_lat_lon(GRID.position(*p)) for p in plants])
    treated = shapely.contains_xy(shapely.union_all(parts), lon, lat)
    assert min(treated.mean(), treated[: len(lone)].mean()) >= 0.95
    treated_m2 = json.loads((out / "prescription/prescription.json").read_text())["treated_m2"]
    assert treated_m2 < 48 * (scores > 0).sum()  # which a lone cell costs, with its buffer


def test_the_report_tells_how_the_sweep_fared_and_which_patches_were_seen_close(tmp_path):
    scores = np.zeros((40, 50))
    scores[5:10, 5:10] = scores[30:33, 30:33] = 1
    scores[0, 0] = np.nan
    close = {(7, col): float(5 < col < 12) for col in range(2, 13)} | {(0, 0): 0.0}
    page, summary, patches = outputs(survey(tmp_path, scores, close))
    assert summary["seen_both_ways"] == {
        **{"cells": 11, "sweep_right": 8},
        **{"confirmed": 4, "false_alarms": 1, "missed": 2, "clear": 4},
    }
    assert "right in 8 of 11 (73%). It flagged 1 that proved healthy, and missed 2" in page
    assert [patch["close"] for patch in patches] == ["6", "0"]
    assert (summary["close_patches"], page.count("<b>close</b>")) == (1, 1)


@pytest.mark.parametrize(("edge", "beside", "low", "high"), [(1, 0, 17, 25), (0.6, 0.1, 12.2, 27)])
def test_the_edge_of_a_patch_that_was_wholly_seen_is_uncertain(tmp_path, edge, beside, low, high):
    scores = np.zeros((40, 50))
    scores[9:16, 10:15] = scores[10:15, 9:16] = beside
    scores[10:15, 10:15], scores[11:14, 11:14] = edge, 1
    page, summary, (patch,) = outputs(survey(tmp_path, scores))
    areas_m2 = [float(patch[key]) for key in ("low_m2", "area_m2", "high_m2")]
    assert areas_m2 == pytest.approx([25 * low, 625, 25 * high])
    assert summary["low_m2"] < summary["affected_m2"] <= summary["high_m2"] < 25 * (high + 2)
    assert "close up" not in page


def test_a_verdict_outranks_the_votes_that_a_power_cut_left_stale(tmp_path):
    records = [*runs.voted(np.full((40, 50), 0.1))[:-1], Verdict(4, 20, 20, True)]
    runs.journal(tmp_path, 1, records, grid=GRID, complete=False)
    chance = find(read_flown(tmp_path)).chance
    assert chance[20, 20] > 10 * chance[5, 5]
