"""The zone, the threshold and the comparison, with the belief that ships."""

import json

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from msgspec.structs import replace

from bounomodes.errors import InputError
from bounomodes.flight.guidance.planner_setup import pack_prior
from bounomodes.messages.events import FrameReading, Reading
from bounomodes.messages.scores import Tiles, score_of
from bounomodes_export.commands.report import command
from bounomodes_export.report import write_report
from tests.support import runs
from tests.support.sprayer import written_doses

GRID = replace(runs.GRID, cell_m=5.0, rows=40, cols=50)  # 5 ha


def survey(folder, scores, *events, **options):
    folder.mkdir(exist_ok=True)
    runs.journal(folder, 1, [*events, *runs.voted(scores)], grid=GRID, **options)
    return folder


def report(folder, *words):
    return CliRunner().invoke(command, [str(folder), *words], catch_exceptions=False).output


def treated_m2(folder):
    return json.loads((folder / "report/prescription/prescription.json").read_text())["treated_m2"]


def raster(folder, name):
    with rasterio.open(folder / "report" / name) as file:
        return file.read(1)


def passes(every, width=1):
    return np.where(np.arange(40)[:, None] % every < width, np.zeros(50), np.nan)


@pytest.mark.parametrize("scores", [passes(1), passes(8, 4)], ids=["all seen", "half seen"])
def test_one_small_patch_makes_a_small_zone(tmp_path, scores):
    scores[17:19, 20:22] = 1
    assert "too thin" not in report(survey(tmp_path, scores), "--rate", "9")
    assert 140 < treated_m2(tmp_path) < 400


def test_a_few_misreadings_make_next_to_no_zone(tmp_path):
    scores = passes(3, 2)
    scores[3::9, 7] = 1
    report(survey(tmp_path, scores), "--rate", "9")
    assert treated_m2(tmp_path) < 5 * 60
    report(tmp_path, "--rate", "9", "--cover", "found")
    assert written_doses(tmp_path, [(row, 7) for row in range(3, 40, 9)], GRID) == [9] * 5


def test_a_thin_survey_says_so_and_prescribes_only_near_its_finds(tmp_path):
    scores = passes(40)
    scores[0, 10:14] = 1
    told = report(survey(tmp_path, scores), "--rate", "9")
    for text in (told, (tmp_path / "report/index.html").read_text()):
        assert "too thin to spray from: only 2% of the field was seen" in text
        assert "Never seen: 98% of the field, and " in text
    assert int(told.partition("of the field, and ")[2].partition("%")[0]) > 40
    assert treated_m2(tmp_path) < 2500
    found = report(tmp_path, "--rate", "9", "--cover", "found")
    assert int(found.partition("of the field, and ")[2].partition("%")[0]) < 25  # its margin
    assert 100 < treated_m2(tmp_path) < 140
    assert "zone is empty" in report(survey(tmp_path, passes(40)), "--rate", "9")


def test_the_report_uses_the_prior_that_was_flown(tmp_path):
    truth = np.zeros((40, 50))
    truth[:, :12] = truth[:, 30:36] = 1
    truth[11:19, 20:26] = truth[8:13, 40:] = 1  # the first lies between two passes
    scores = truth + passes(10)
    write_report(survey(tmp_path / "without", scores))
    write_report(survey(tmp_path / "with", scores, setup={"prior": pack_prior(truth)}))
    chance = [
        raster(tmp_path / name, "probability.tif")[13:17, 21:25].mean()
        for name in ("without", "with")
    ]
    assert chance[1] > 3 * chance[0]


def graded(values, threshold):
    """Three patches of 36 cells, with these shares flagged."""
    scores = np.zeros((40, 50))
    for left, value in zip((5, 20, 35), values, strict=True):
        scores[10:16, left : left + 6] = score_of(value, threshold, value >= threshold)
    return scores


@pytest.mark.parametrize(
    ("reading", "sensor", "thresholds"),
    [
        (FrameReading(1, Tiles(1, b"\0", 0.2)), {}, ("0,4", "0.05")),
        (Reading(1, False), {"threshold": 0.2}, ("0.4", "0.05")),
        (Reading(1, False), {"threshold": 0.8, "invert": True}, ("0.6", "0.95")),
    ],
    ids=["camera", "number", "inverted"],
)
def test_the_threshold_changes_after_landing_and_holds(tmp_path, reading, sensor, thresholds):
    def flagged(*words):
        report(tmp_path, *words)
        return raster(tmp_path, "observed.tif")[12, [8, 23, 38]].tolist()

    survey(tmp_path, graded((0.1, 0.3, 0.6), 0.2), reading, **sensor)
    assert flagged("--threshold", thresholds[0], "--rate", "9") == flagged() == [0, 0, 1]
    assert written_doses(tmp_path, [(12, 23), (12, 38)], GRID) == [0, 9]
    assert flagged("--threshold", thresholds[1]) == [1, 1, 1]
    assert flagged("--threshold", "flown") == [0, 1, 1]


def test_the_threshold_of_single_plants_counts_them(tmp_path):
    scores = np.zeros((40, 50))
    scores[10, 10], scores[20, 20] = 0.525, 0.75  # one plant of 10 cm, and ten
    survey(tmp_path, scores, FrameReading(1, Tiles(1, b"\0", 0.0)), smallest_cm=10)
    report(tmp_path, "--threshold", "0.002")  # five
    assert np.argwhere(raster(tmp_path, "estimate.tif") == 1).tolist() == [[20, 20]]
    with pytest.raises(InputError, match=r"below 0\.008"):
        report(tmp_path, "--threshold", "0.5")


def test_flags_have_no_threshold_to_change(tmp_path):
    survey(tmp_path, np.eye(40, 50), Reading(1, False))
    with pytest.raises(InputError, match=r"--threshold 0\.3: .* no scores between"):
        report(tmp_path, "--threshold", "0.3")
    assert not (tmp_path / "threshold.json").exists()
    (tmp_path / "threshold.json").write_text('{"format": 1, "threshold": 0.3}')
    assert "Warning: threshold.json is not used" in report(tmp_path)


def test_a_patch_is_judged_by_its_net_change_and_the_pages_command_keeps_the_comparison(tmp_path):
    before, now = np.zeros((2, 40, 50))
    before[2:19, 2:19] = before[25:29, 2:6] = before[25:31, 20:26] = 1
    now[10:19, 10:19] = now[14, 19] = now[25:33, 2:10] = now[25:31, 20:26] = now[5:9, 40:44] = 1
    earlier = survey(tmp_path / "june", before)
    page = write_report(survey(tmp_path / "july", now), against=earlier).read_text()
    words = [
        line.strip()[4:].partition("<")[0]
        for line in page.splitlines()
        if line.endswith("</td>    </tr>")
    ]
    assert words == ["shrunk", "grown", "much the same", "new"]
    assert f'id="command">bnm report {tmp_path / "july"} --against {earlier} --rate' in page
