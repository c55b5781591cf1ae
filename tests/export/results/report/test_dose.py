"""The dose is never changed in silence, and every file says whose it is."""

import json
import zipfile
from xml.etree.ElementTree import parse

import pytest
from click.testing import CliRunner

from bounomodes.errors import InputError
from bounomodes_export.commands.report import command
from bounomodes_export.results.naming import SurveyLabel, local_date
from bounomodes_export.results.prescription.settings import Treatment, typed_number
from tests.support import runs
from tests.support.sprayer import TYPED, written_doses


def report(folder, *words):
    return CliRunner().invoke(command, [str(folder), *words], catch_exceptions=False)


@pytest.mark.parametrize(("text", "number"), TYPED.items())
def test_a_number_is_read_as_it_was_meant_or_refused(text, number):
    if number:
        assert typed_number(text) == number
    else:
        with pytest.raises(InputError, match=text):
            typed_number(text)


def test_the_command_reads_a_comma_and_says_how_it_read_a_doubtful_point(tmp_path):
    report(runs.two_flights(tmp_path), "--rate", "1,5", "--base-rate", "0,75")
    assert written_doses(tmp_path, [(1, 7), (1, 2)]) == [1.5, 0.75]
    refused = report(tmp_path, "--rate", "1,500")
    assert (refused.exit_code, "1500 or 1.5?" in refused.output) == (2, True)
    assert "1.500 is read as 1.5, not as 1500" in report(tmp_path, "--rate", "1.500").output


def test_settings_that_go_back_to_their_defaults_are_named(tmp_path):
    first = ["--rate", "16", "--unit", "gal/ac", "--base-rate", "2", "--cover", "found"]
    assert "Warning: The last" not in report(runs.two_flights(tmp_path), *first).output
    assert "16 gal/ac" in report(tmp_path).output
    assert (
        "was 16 gal/ac, and this one is 18 L/ha without its --unit gal/ac --base-rate 2 "
        "--cover found." in report(tmp_path, "--rate", "18").output
    )


@pytest.mark.parametrize(
    ("treatment", "doubt"),
    [
        (Treatment(15_000), "15000 L/ha is an unusually high rate."),
        (Treatment(150, "gal/ac"), "150 gal/ac is an unusually high rate."),
        (Treatment(0.01), "0.01 L/ha is an unusually low rate."),
        (Treatment(100, base_rate=130), "The rest of the field gets as much as the zone, or more."),
        (Treatment(0.075, "kg/ha"), "ISOXML can only store 0.075 kg/ha as 0.08."),
        (Treatment(150, base_rate=20), None),
        (Treatment(0.75), None),
    ],
)
def test_an_unusual_rate_is_questioned(treatment, doubt):
    assert treatment.doubts() == ([doubt] if doubt else [])


def test_each_download_names_its_field_date_and_dose(tmp_path):
    runs.two_flights(tmp_path, setup={"gps_unix_s": 1_783_000_000})
    told = report(tmp_path, "--rate", "150", "--unit", "gal/ac").output
    out = tmp_path / "report"
    assert "Warning: 150 gal/ac is an unusually high rate." in told
    treated_ac = (
        json.loads((out / "prescription/prescription.json").read_text())["treated_m2"] / 4046.86
    )
    for layout in ("TASKDATA", "Rx", "DJI"):
        text = zipfile.ZipFile(out / f"prescription/{layout}.zip").read("README.txt").decode()
        assert text.startswith("North, flown 2026-07-02.\r\nPrescription: 150 gal/ac on")
        assert f"That takes {150 * treated_ac:.1f} gal." in text
        assert 'Source unit "ha" at import. The zone must then show 1403.09 L/ha.' in text
        assert "unusually high" in text
    task = parse(out / "prescription/TASKDATA/TASKDATA.XML").find("TSK")
    assert task.get("B") == "North 2026-07-02 150 gal/ac"
    page = (out / "index.html").read_text()
    assert 'download="North_2026-07-02_150gal-ac_DJI_import-with-unit-ha.zip"' in page


def test_two_fields_never_share_a_files_name():
    names = ["北", "南", "Поле 1", "Луг 1", "a" * 50 + "1", "a" * 50 + "2", "???", "!!!"]
    labels = [SurveyLabel(name, "", False) for name in names]
    assert len({label.stem for label in labels}) == len({label.ascii_stem for label in labels}) == 8
    assert SurveyLabel('../Pré "1"', "", True).download("a.csv") == "REHEARSAL-Pré-1_undated_a.csv"


def test_the_date_is_the_farms_own():
    eight_in_the_morning_in_sydney = 1_783_029_600
    assert local_date(eight_in_the_morning_in_sydney, 151) == "2026-07-03"
    assert local_date(eight_in_the_morning_in_sydney, -95) == "2026-07-02"
