"""Several fields on one card: each has its own surveys, marks, settings and files."""

import io
import json
import zipfile

import pytest
from msgspec.structs import replace

from bounomodes.messages.events import FrameReading
from bounomodes.messages.records import Milestone
from bounomodes.messages.scores import Tiles
from bounomodes_export.results.phone.surveys import SurveyFolders
from tests.support import runs
from tests.support.browser import INSTALLED
from tests.support.served_page import publish
from tests.support.sprayer import doses
from tests.support.waiting import eventually

SOUTH = replace(runs.GRID, lat=-35.362)
SCORES = [[0.0] * 10 for _ in range(6)]
SCORES[1][6] = SCORES[1][7] = SCORES[0][7] = 0.95
SCORES[4][1] = SCORES[4][2] = 0.8


def fly(folders, number, name, grid=runs.GRID, **options):
    (survey := folders.root / f"survey-{number:03}").mkdir(exist_ok=True)
    records = [
        FrameReading(1, Tiles(1, b"\0", 0.2)),
        *runs.flight(2, 50),
        *runs.voted(SCORES)[1:-1],
    ]
    dated = {"gps_unix_s": 1_783_000_000 + 86_400 * number}
    runs.journal(survey, 1, records, name=name, grid=grid, setup=dated, **options)
    return survey


def test_a_survey_is_paired_with_the_last_real_one_of_its_own_field(folders):
    fly(folders, 2, "North")
    fly(folders, 3, "South", SOUTH)
    fly(folders, 4, "North", params={"SIM_SPEEDUP": 1})
    fly(folders, 5, "North", replace(runs.GRID, lat=52.0))
    surveys = SurveyFolders(folders.root)
    assert surveys.earlier(fly(folders, 6, "North")).name == "survey-002"
    assert surveys.earlier(folders.root / "survey-003") is None


def test_the_list_gives_hectares_and_the_time_in_the_air(get, folders):
    takeoff = Milestone(100, "takeoff")
    runs.journal(folders.survey, 3, [takeoff, *runs.along(1, range(3), 102)], complete=False)
    assert "0.60 ha, 0:56 min in the air" in get("/surveys/").text
    runs.journal(folders.survey, 4, [takeoff, *runs.along(1, [4], 120), Milestone(130, "landing")])
    assert "0.60 ha, 1:20 min in the air" in get("/surveys/").text  # a restart counts once
    named = get("/surveys/survey-001/survey.zip").headers["Content-Disposition"]
    assert named.endswith("North_undated_survey-001.zip")


def test_a_survey_that_is_carried_on_after_another_fields_gets_its_report(get, folders):
    fly(folders, 2, "South", SOUTH)
    publish(folders.status, field="North")
    assert get("/status.json").json["report"] == {
        "survey": "survey-001",
        "field": "North",
        "stage": "not asked for",
    }
    runs.journal(folders.survey, 3, runs.flight(2, 5))
    eventually(lambda: get("/status.json").json["report"]["stage"] == "made")


@pytest.fixture
def put(get):
    def put(text, file="corrections.geojson", version='"none"', **headers):
        headers = {"Origin": "http://localhost", "If-Match": version} | headers
        headers = {key: value for key, value in headers.items() if value}
        return get(f"/surveys/survey-001/{file}", method="PUT", data=text, headers=headers)

    return put


MARKS = runs.corrections(runs.mark("no-spray", 1, 1, 2, 2))


def test_marks_are_saved_over_the_version_that_was_seen_and_go_with_the_survey(put, get, folders):
    first = put(runs.corrections())
    assert (first.status_code, put(MARKS).status_code) == (204, 412)
    assert put(MARKS, version=first.headers["ETag"]).status_code == 204
    archive = zipfile.ZipFile(io.BytesIO(get("/surveys/survey-001/survey.zip").data))
    assert archive.read("survey-001/corrections.geojson").decode() == MARKS


@pytest.mark.parametrize(
    ("text", "options", "status"),
    [
        (MARKS, {"Origin": "http://farm.example"}, 403),
        (MARKS, {"Origin": "http://localhost:8080"}, 403),
        (MARKS, {"Origin": "null"}, 403),
        (MARKS, {"Origin": None}, 403),
        (MARKS, {"version": None}, 412),
        (MARKS, {"version": "*"}, 412),
        (MARKS, {"file": "mission.toml"}, 405),
        (MARKS + " " * 2_000_000, {}, 413),
        (MARKS.replace("no-spray", "pond"), {}, 400),
        (MARKS[:-5], {}, 400),
        ('{"format": 1, "threshold": 7}', {"file": "threshold.json"}, 400),
    ],
    ids=lambda value: "" if isinstance(value, str) else str(value),
)
def test_any_other_save_is_refused(put, folders, text, options, status):
    assert put(text, **options).status_code == status
    assert len(list(folders.survey.iterdir())) == 2


def test_nothing_is_saved_while_armed_or_through_a_link(put, folders, tmp_path):
    publish(folders.status, armed=True, age_s=600)
    assert put(MARKS).status_code == 423
    publish(folders.status)
    (folders.survey / "corrections.geojson").symlink_to(tmp_path / "outside")
    assert (put(MARKS).status_code, (tmp_path / "outside").exists()) == (404, False)


@INSTALLED
@pytest.mark.slow
def test_two_fields_are_reviewed_and_each_gets_its_own_dose(page, browser, folders, tmp_path):
    north, south = fly(folders, 2, "North"), fly(folders, 3, "South", SOUTH)
    (folders.survey / "corrections.geojson").write_text(MARKS)
    publish(folders.status, field="North")
    browser.open(page.address)
    browser.see("latest report", "#report")
    browser.tap("#report")
    browser.see("Against survey-001")  # by way of the page that waits, and refreshes
    assert (browser.fits, "bnm report" in browser.text()) == (True, False)
    browser.type("#rate", "1,5")
    before = browser.text("#amount")
    browser.tap("#next")
    browser.type("#patch-name", "<b>puddle</b>")
    browser.tap("#reject")
    after = browser.text("#amount")
    assert float(after[:-2]) < 0.7 * float(before[:-2])
    assert browser.value("$('#files a').hasAttribute('download')") is False  # it may have to wait
    browser.draw("no-spray", (3, 3), (3, 5))  # too few corners, so it is left unfinished
    browser.tap("#make")
    assert browser.text("#drawing-words") == "Finish or cancel this outline first."
    browser.tap("#drawing-cancel")
    browser.tap("#make")
    browser.see("All three")
    told = browser.text("#settings")
    assert "North, flown 2026-07-04" in told
    assert "survey-001 has 1 no-spray area(s) that this survey lacks" in told
    assert float(told.partition("That takes ")[2].split()[0]) == pytest.approx(
        float(after[:-2]), rel=0.03
    )
    (saved,) = json.loads((north / "corrections.geojson").read_text())["features"]
    assert saved["properties"] == {
        "verdict": "healthy",
        "name": "<b>puddle</b>",
        "patch": 2,
        "flights": 1,
    }
    download = browser.download(".button.plain", tmp_path / "north")
    assert download.name == "North_2026-07-04_1.5L-ha_all.zip"
    assert list(doses(download, [(1, 7), (4, 1)]).values()) == [[1.5, 0]] * 3
    browser.value("history.back()")
    browser.see("Patch 2 of 2: rejected")
    assert browser.text("#amount") in told

    browser.open(f"{page.address}surveys/survey-003/report/")
    browser.see("South", "h1")
    browser.see("Patch 1 of 2")
    assert (browser.value("$('#rate').value"), "Against" in browser.text()) == ("", False)
    publish(folders.status, armed=True)
    browser.tap("#reject")
    browser.see("not saved, and is taken back. The copter is armed", "#save-error")
    assert (browser.text("#patch-title"), (south / "corrections.geojson").exists()) == (
        "Patch 1 of 2",
        False,
    )
    publish(folders.status)
    browser.type("#rate", "0,75")
    browser.tap("summary")
    browser.type("#threshold", "0,8")
    browser.tap("#threshold-form button")
    browser.see("Patch 1 of 1")
    browser.tap("#make")
    browser.see("The threshold was changed to 0.8")
    download = browser.download(".button.plain", tmp_path / "south")
    assert download.name == "South_2026-07-05_0.75L-ha_all.zip"
    assert list(doses(download, [(1, 7), (4, 1)], SOUTH).values()) == [[0.75, 0]] * 3
