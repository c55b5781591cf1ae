"""The report as one file, in a real browser at the width of a phone."""

import base64
import io
import json
import re
import shlex
import shutil
import zipfile
from xml.etree.ElementTree import canonicalize

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from bounomodes.messages.records import Milestone, Note, Verdict
from bounomodes_export.commands.report import command
from bounomodes_export.report import Treatment, write_report
from tests.firmware.sensors import test_photographs
from tests.support import runs
from tests.support.browser import INSTALLED
from tests.support.sprayer import TYPED, doses, written_doses
from tests.support.waiting import eventually

pytestmark = [INSTALLED, pytest.mark.slow]

TEXT = '</script></title><img src="x"><b>{{ 7*7 }}</b>' + "w" * 80
ZOOM = "$('#map').getScreenCTM().a"


def show(browser, page):
    browser.open("about:blank")
    eventually(lambda: browser.value("location.href === 'about:blank'"))
    browser.open(page.as_uri())
    browser.see("To treat", "#zone-now")


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    run = runs.two_flights(tmp_path_factory.mktemp("run"), name=TEXT)
    runs.journal(run, 2, [Note(1, TEXT), *runs.flight(4, 40)], name=TEXT)
    return write_report(run)


@pytest.fixture
def opened(browser, reported):
    show(browser, reported)
    yield browser
    browser.value("localStorage.clear()")


@pytest.fixture
def survey(opened, tmp_path, reported):
    """A copy of the one that is open, for a test that reports again."""
    return shutil.copytree(reported.parent.parent, tmp_path / "survey")


def run_command(browser, survey):
    words = shlex.split(browser.text("#command"))[3:]
    return CliRunner().invoke(command, [str(survey), *words], catch_exceptions=False).output


def test_the_slider_goes_back_in_time_and_another_view_is_of_the_end(opened):
    look = """[$("#moment").value, $("#estimate").checkVisibility(),
        Math.round($("#path .sweep").getTotalLength()), $("#observed").getAttribute("href")]"""
    end = opened.value(look)
    opened.choose("#time", "15")
    earlier = opened.value(look)
    assert earlier[:3] == ["Flight 1, 0:15 · inspect · battery 83%", False, 50]
    assert (end[1:3], end[3] != earlier[3]) == ([True, 150], True)
    opened.tap("#events button")
    top = opened.middle_of("#cover")
    opened.choose("#cover", "50")
    assert opened.value("$('#view-zone').checked")
    assert opened.value(look)[3] == end[3]
    assert opened.middle_of("#cover") == pytest.approx(top, abs=1)  # it stays under the finger


def test_the_scale_bar_is_true_at_any_zoom(opened):
    bar = f"[$('#scale').textContent, $('#scale').getBoundingClientRect().width / {ZOOM}]"
    assert opened.value(bar) == ["20 m", pytest.approx(20, rel=0.01)]
    opened.tap("#zoom-in")
    opened.tap("#zoom-in")
    assert opened.value(bar) == ["10 m", pytest.approx(10, rel=0.01)]


def test_pinch_and_wheel_zoom_about_their_place_and_a_tap_picks_a_patch(opened):
    opened.tap(opened.on_map(4, 1))
    assert opened.text("#patch-title") == "Patch 2 of 2"
    (x, y), zoom = opened.on_map(2, 5), opened.value(ZOOM)
    opened.touch("touchStart", (x - 40, y), (x + 40, y))
    for apart in (50, 60):
        opened.touch("touchMove", (x - apart, y), (x + apart, y))
    opened.touch("touchEnd")
    eventually(lambda: opened.value(ZOOM) == pytest.approx(1.5 * zoom, rel=0.01))
    opened.call("Input.dispatchMouseEvent", type="mouseWheel", x=x, y=y, deltaX=0, deltaY=-60)
    eventually(lambda: opened.value(ZOOM) > 1.55 * zoom)
    assert opened.on_map(2, 5) == pytest.approx((x, y), abs=2)
    opened.tap(opened.on_map(1, 6))
    assert opened.text("#patch-title") == "Patch 1 of 2"


def test_a_patchs_number_does_not_hide_it(opened):
    bottom = opened.value("$('#labels text').getBoundingClientRect().bottom")
    assert bottom < opened.value("$('#selected').getBoundingClientRect().top") + 3


def test_users_text_stays_text_and_fits_a_phone(opened):
    opened.type("#patch-name", TEXT[:100])
    opened.tap("#confirm")
    assert opened.text("h1") == TEXT
    assert TEXT in opened.text("#events")
    assert opened.text(".verdict") == f"confirmed: {TEXT[:100]}"
    assert (opened.value("document.images.length"), opened.fits) == (0, True)


def test_a_rate_is_read_as_it_was_meant_or_asked_about(opened):
    for text, number in (TYPED | {"1.500": None, "-3": None, "1e3": None}).items():
        opened.type("#rate", text)
        assert opened.text("#product").startswith(f"{number:g} L/ha in" if number else "Enter")
        assert bool(opened.text("#rate-problem")) == (number is None)
    opened.type("#rate", "1,500")
    assert opened.text("#rate-problem").startswith("Is 1,500 1500 or 1.5?")


def test_a_rate_never_passes_from_one_unit_to_another(opened):
    opened.type("#rate", "150")
    opened.choose("#unit", "gal/ac")
    assert opened.value("$('#rate').value") == ""
    assert "150 L/ha is 16.04 gal/ac" in opened.text("#rate-problem")
    assert (opened.text("#treated")[-3:], opened.text("#range")[-4:]) == (" ac", " ac.")


@pytest.mark.parametrize("dose", [Treatment(15000), Treatment(0.075, "kg/ha", 0.1)])
def test_an_unusual_rate_has_to_be_confirmed(opened, tmp_path, dose):
    opened.choose("#unit", dose.unit)
    opened.type("#rate", f"{dose.rate:g}")
    opened.type("#base-rate", f"{dose.base_rate:g}")
    assert opened.text("#doubts") == " ".join(dose.doubts())
    assert "-" not in opened.text("#saved")
    opened.tap("#make")
    assert opened.value("document.activeElement.id") == "sure"
    opened.tap("#sure")
    assert f"_undated_{dose.rate:g}" in opened.download("#make", tmp_path / "got").name


def test_the_page_makes_the_sprayers_file_that_its_command_would(
    opened, survey, reported, tmp_path
):
    assert opened.text("#command").endswith("--rate RATE --unit L/ha")
    opened.choose("#unit", "gal/ac")
    opened.choose("#cover", "50")
    opened.type("#rate", "15,1250")
    opened.type("#base-rate", "2")
    show(opened, reported)  # the settings outlast a visit elsewhere
    assert "15.125 gal/ac" in (told := run_command(opened, survey))
    assert "Warning: 15" not in told
    out = survey / "report" / "prescription"
    record = json.loads((out / "prescription.json").read_text())
    assert record["treatment"]["cover"] == 0.5
    assert opened.text("#treated") == f"{record['treated_m2'] / 4046.86:.2f} ac"
    assert f"That takes {opened.text('#amount')}." in told
    assert opened.text("#unseen") in told
    download = zipfile.ZipFile(opened.download("#make", tmp_path / "got"))
    task, grid = "TASKDATA/TASKDATA.XML", "TASKDATA/GRD00001.bin"
    assert download.read(grid) == (out / grid).read_bytes()
    assert canonicalize(download.read(task)) == canonicalize((out / task).read_bytes())


def test_the_file_that_the_page_makes_says_what_the_survey_left_out(opened, survey, tmp_path):
    (survey / "corrections (1).geojson").write_text("")
    show(opened, write_report(survey, Treatment(100)))
    opened.type("#rate", "150")
    ours, theirs = (
        re.findall(b"Warning: .*", zipfile.ZipFile(path).read("README.txt"))
        for path in (
            opened.download("#make", tmp_path / "got"),
            survey / "report/prescription/TASKDATA.zip",
        )
    )
    assert ours == theirs
    assert any(b"(1).geojson is not read" in line for line in ours)


def test_marks_made_with_no_server_give_what_bnm_report_makes_of_them(
    opened, survey, reported, tmp_path
):
    opened.type("#rate", "150")
    opened.type("#base-rate", "20")
    opened.tap("#next")
    opened.tap("#reject")
    opened.tap("#zoom-out")
    opened.draw("anomalous", (3, 4), (3, 6), (5, 6), (5, 4))
    opened.draw("no-spray", (0, 6.5), (0, 9), (1, 9), (1, 6.5))
    show(opened, reported)
    assert "only in this browser" in opened.text("#unsaved")
    shutil.move(opened.download("#save-marks", tmp_path / "marks"), survey)
    run_command(opened, survey)
    rates = {(4, 1): 20, (4, 5): 150, (0.5, 7): 0, (2, 7): 150, (2, 3): 20}
    download = opened.download("#make", tmp_path / "got")
    assert doses(download, rates)["ISOXML"] == written_doses(survey, rates) == list(rates.values())
    ours, theirs = (
        np.frombuffer(zipfile.ZipFile(path).read("TASKDATA/GRD00001.bin"), "<i4")
        for path in (download, survey / "report/prescription/TASKDATA.zip")
    )
    assert (ours != theirs).sum() < 30  # pixels, of 6,000
    record = json.loads((survey / "report/prescription/prescription.json").read_text())
    assert float(opened.text("#treated")[:-3]) * 1e4 == pytest.approx(
        record["treated_m2"], rel=0.02
    )


def test_a_new_report_keeps_unsaved_marks_and_opens_on_its_own_dose(opened, survey, tmp_path):
    show(opened, write_report(survey, Treatment(100)))
    opened.type("#rate", "150")
    opened.tap("#reject")
    shutil.move(opened.download("#save-marks", tmp_path / "marks"), survey)
    opened.draw("no-spray", (3, 4), (3, 6), (5, 6))
    show(opened, write_report(survey, Treatment(100)))
    assert opened.value("[$('#rate').value, $('#marks').children.length]") == ["100", 2]
    assert "only in this browser" in opened.text("#unsaved")


def test_a_patch_that_has_outgrown_its_mark_can_be_rejected_again(opened, survey):
    small = runs.mark("healthy", 0.5, 5.5, 1.5, 7.5, patch=1)
    (survey / "corrections.geojson").write_text(runs.corrections(small))
    show(opened, write_report(survey))
    assert opened.text("#patch-title").endswith("partly marked")
    opened.tap("#reject")
    assert opened.text("#patch-title").endswith("rejected")


def test_an_outline_that_crosses_itself_is_not_taken(opened):
    opened.draw("no-spray", (1, 1), (4, 5), (1, 5), (4, 2))
    assert "crosses itself" in opened.text("#drawing-words")
    assert opened.text("#other-marks") == ""


def test_the_zone_has_only_the_legends_colours(opened):
    opened.tap("#reject")
    image = opened.value("$('#zone').getAttribute('href')").partition(",")[2]
    colours = {rgba for _, rgba in Image.open(io.BytesIO(base64.b64decode(image))).getcolors()}
    legend = opened.value("[...document.querySelectorAll('p.zone i')].map(i => i.style.background)")
    drawn = {"rgb({}, {}, {})".format(*rgba) for rgba in colours if rgba[3]}
    assert len(drawn) == 4
    assert drawn <= set(legend)
    assert {rgba[3] for rgba in colours} == {0, 255}


def test_a_thin_survey_claims_no_saving(browser, tmp_path):
    runs.journal(tmp_path, 1, [Milestone(5, "takeoff"), Verdict(9, 0, 4, False)])
    show(browser, write_report(tmp_path))
    assert (browser.text("#saved"), "too thin" in browser.text("#thin")) == ("unknown", True)


def test_sent_alone_it_has_no_dead_link_and_it_prints_whole(browser, tmp_path):
    (survey := tmp_path / "survey").mkdir()
    test_photographs.fly_east(survey)
    records = [Milestone(5, "takeoff"), Verdict(9, 0, 4, True), Verdict(9, 0, 6, False)]
    runs.journal(survey, 1, records, grid=test_photographs.GRID)
    page = write_report(survey, Treatment(1.125))
    schemes = "[...new Set([...document.links].map(link => link.protocol))].sort().join()"
    show(browser, page)
    assert browser.value("$('#patch-photos img').checkVisibility()")
    assert browser.value(schemes) == "data:,file:,geo:"
    show(browser, shutil.copy(page, tmp_path / "index.html"))
    eventually(lambda: browser.value(schemes) == "data:,geo:")
    download = browser.download("#written a", tmp_path / "got")
    assert download.name == "North_undated_1.125L-ha_ISOXML.zip"
    assert download.read_bytes() == (page.parent / "prescription/TASKDATA.zip").read_bytes()
    browser.call("Emulation.setEmulatedMedia", media="print")
    printed = """[$("#amount"), $("#zone-print use"), $("#photos img"), $("#review")]
        .map((part) => part.checkVisibility())
        .concat(getComputedStyle($(".legend i")).printColorAdjust,
            getComputedStyle($("#photos figure")).breakInside)"""
    assert browser.value(printed) == [True, True, True, False, "exact", "avoid"]
    browser.call("Emulation.setEmulatedMedia", media="")
