"""Marks in corrections.geojson, as the page or a GIS saves them, overrule the survey."""

import csv
import json
import subprocess
from xml.etree.ElementTree import parse

import pytest
import shapefile

from bounomodes.errors import InputError
from bounomodes_export.report import Treatment, write_report
from tests.support import runs
from tests.support.programs import needing
from tests.support.runs import corrections, mark
from tests.support.sprayer import written_doses

# The large patch is rows 0 to 2 of columns 6 and 7. The small one is rows 3 to 5 of column 1.
LARGE, SMALL = (-0.5, 5.5, 2.5, 7.5), (2.5, 0.5, 5.5, 1.5)
DOSE = Treatment(150, base_rate=20, buffer_m=3)


@pytest.fixture
def survey(tmp_path):
    return runs.two_flights(tmp_path)


def marked(survey, *marks, treatment=DOSE):
    (survey / "corrections.geojson").write_text(corrections(*marks))
    with write_report(survey, treatment).with_name("patches.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_verdict_gets_its_rate_in_every_layout(survey):
    drawn, pond = (3.2, 4.2, 4.3, 5.3), (0.2, 6.2, 0.8, 8.4)
    patches = marked(
        survey, mark("healthy", *SMALL), mark("anomalous", *drawn), mark("no-spray", *pond)
    )
    rates = {
        **{(4, 1): 20, (4, 1.65): 20},  # and no rim is left where its margin was
        **{(3.4, 4.4): 150, (3.4, 4.05): 20},
        **{(0.5, 7): 0, (0.21, 7): 0, (0.5, 8.2): 0, (2, 7): 150, (2, 7.65): 150},
    }
    assert written_doses(survey, rates) == list(rates.values())
    assert [(p["patch"], p["confirmed"]) for p in patches] == [("1", "0"), ("3", "1")]
    task = parse(survey / "report/prescription/TASKDATA/TASKDATA.XML")
    assert task.find("TSK/TZN[@B='Position lost']/PDV").get("B") == "0"
    assert (survey / "report/pins.gpx").read_text().count("<wpt") == 2


@pytest.mark.parametrize("order", [1, -1])
def test_no_spray_always_wins_and_otherwise_the_smaller_mark(survey, order):
    marks = [
        *(mark("healthy", *LARGE), mark("anomalous", 0.7, 5.7, 1.3, 6.3)),
        *(mark("anomalous", *SMALL), mark("healthy", 3.7, 0.7, 4.3, 1.3)),
        *(mark("no-spray", 3, 3, 5, 5), mark("anomalous", 3.5, 3.5, 4.5, 4.5)),
    ]
    marked(survey, *marks[::order])
    assert written_doses(survey, [(1, 6), (1, 7), (4, 1), (5, 1), (4, 4)]) == [150, 20, 20, 150, 0]


def test_a_mark_changes_only_its_own_ground_and_no_report_changes_the_file(survey):
    marked(survey, mark("healthy", -0.5, 6.5, 2.5, 7.5), treatment=Treatment(150, cover=0.5))
    before = (survey / "corrections.geojson").read_bytes()
    write_report(survey)
    assert written_doses(survey, [(1, 6), (1, 7), (4, 1), (1, 2)]) == [150, 0, 150, 0]
    assert (survey / "corrections.geojson").read_bytes() == before


def test_a_name_stays_text(survey):
    name = "=HYPERLINK(1);+2 <b>é</b>" + "é" * 200
    first, _ = marked(survey, mark("anomalous", *LARGE, name=name))
    out = survey / "report"
    assert first["name"] == "'" + name.replace(";", ";'")
    assert (
        json.loads((out / "patches.geojson").read_text())["features"][0]["properties"]["name"]
        == name
    )
    with shapefile.Reader(out / "patches_shp.zip") as file:
        assert name.startswith(file.record(0)["name"])
    assert all("<b>é" not in (out / file).read_text() for file in ("index.html", "pins.kml"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_is_read_as_people_save_it(survey, encoding):
    feature = mark("", *SMALL) | {
        "properties": {"Verdict ": " No Spray", "NAME": "Pré", "x": float("nan")}
    }
    text = json.dumps(json.loads(corrections(feature)), indent=1, ensure_ascii=False)
    (survey / "corrections.geojson").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert '"name":"Pr\\u00e9","x":null' in write_report(survey, DOSE).read_text()
    assert written_doses(survey, [(4, 1)]) == [0]


@needing("ogr2ogr")[1]
@pytest.mark.slow
def test_the_file_is_read_as_gdal_saves_it_in_another_system(survey):
    (drawn := survey / "drawn").write_text(corrections(mark("healthy", *SMALL)))
    saved = "-t_srs", "EPSG:32755", "-nlt", "MULTIPOLYGON", "-dim", "XYZ"
    subprocess.run(["ogr2ogr", *saved, survey / "corrections.geojson", drawn], check=True)
    write_report(survey, DOSE)
    assert written_doses(survey, [(4, 1), (4, 1.65), (1, 7)]) == [20, 20, 150]


POINT = {"geometry": {"type": "Point", "coordinates": [149, -35]}}
METRES = {
    "geometry": {"type": "Polygon", "coordinates": [[[7e5, 6e6], [7.1e5, 6e6], [7e5, 6.1e6]]]}
}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            corrections(mark("healthy", *LARGE), mark("pond", *SMALL)),
            "feature 2: has the verdict 'pond'",
        ),
        (corrections(mark(None, *SMALL)), "feature 1: has no verdict"),
        (corrections(mark("no-spray", *SMALL) | POINT), "feature 1: is not a polygon"),
        (corrections(mark("no-spray", *SMALL) | {"geometry": None}), "is not a polygon"),
        (corrections(mark("no-spray", *SMALL) | METRES), "save the file in EPSG:4326"),
        (corrections(format=2), "reads format 1, not 2"),
        (corrections(mark("healthy", *SMALL))[:-9], "not valid JSON"),
        ("", "expected GeoJSON features"),
        (" " * 2_000_001, "larger than the limit"),
    ],
    ids=lambda value: value[:30] if " " in value[:12] and "{" not in value else "",
)
def test_a_mark_that_cannot_be_read_stops_the_report(survey, text, cause):
    (survey / "corrections.geojson").write_text(text)
    with pytest.raises(InputError, match=rf"corrections\.geojson: .*{cause}"):
        write_report(survey, DOSE)
    assert not (survey / "report").exists()


def test_marks_that_can_have_no_effect_are_named(survey, caplog):
    (survey / "corrections (1).geojson").write_text(corrections())
    marked(survey, mark("healthy", 20, 20, 21, 21), mark("anomalous", 4, 4, 4.05, 4.05))
    for words in ("(1).geojson is not read", "Feature 1 of", "1 mark(s) may be too small"):
        assert words in caplog.text
        assert words in (survey / "report/prescription/README.txt").read_text()


def test_a_find_on_ground_that_was_marked_before_its_flight_is_named(survey, caplog):
    early = mark("healthy", -1, -1, 7, 11, flights=1)  # the second flight finds the small patch
    marked(survey, early)
    assert "Look at patch 2 again" in caplog.text
    caplog.clear()
    for later in ("healthy", "anomalous"):
        marked(survey, early, mark(later, *SMALL, flights=2))
    marked(survey, mark("healthy", -1, -1, 7, 11))
    assert "later flight" not in caplog.text


def test_a_no_spray_area_of_the_last_survey_is_not_forgotten_in_silence(survey, caplog):
    (earlier := survey / "june").mkdir()
    marked(runs.two_flights(earlier), mark("no-spray", 1, 1, 3, 3), mark("no-spray", 4, 4, 5, 5))
    (survey / "corrections.geojson").write_text(corrections(mark("no-spray", 1.1, 1, 3, 3.2)))
    write_report(survey, against=earlier)
    assert "june has 1 no-spray area(s) that this survey lacks" in caplog.text
