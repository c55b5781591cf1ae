"""The page in a real browser, at the width of a phone."""

import json
import os
import time
from itertools import count

import numpy as np
import pytest
from PIL import Image

from bounomodes.field.boundary import Field
from bounomodes.journal.lines import encode
from bounomodes.messages.geometry import from_rings, lay_out
from bounomodes.messages.records import Track, Verdict
from bounomodes.messages.setup import AutopilotConfig, Setup
from bounomodes.mission import FieldSettings, Mission
from bounomodes.status import PREVIEW_FILE, AircraftStatus, Check, SaidText, SensorStatus
from tests.support import runs
from tests.support.browser import INSTALLED
from tests.support.scenario_driver import FIELD, FRAME
from tests.support.served_page import publish
from tests.support.waiting import eventually

pytestmark = [INSTALLED, pytest.mark.slow]

TEXT = '</p><img src="x"><b>{{ 7*7 }}</b>' + "w" * 80
FLYING = {"state": "surveying", "headline": "Surveying", "armed": True, "armed_known": True}
FLYING |= {"aircraft": AircraftStatus("GUIDED", True, 0.8)}
# Black ones at the western edge, half way up, where nothing else is drawn.
HOME_PIXELS = """
const { width, height } = $("#map");
const { data } = $("#map").getContext("2d").getImageData(0, height / 4, width / 5, height / 2);
data.filter((alpha, i) => i % 4 === 3 && alpha === 255 && data[i - 1] === 0).length"""
ANOMALOUS_PIXELS = """
const { width, height } = $("#map");
const { data } = $("#map").getContext("2d").getImageData(0, 0, width, height);
let [count, x, y] = [0, 0, 0];
for (let i = 0; i < data.length / 4; i++) {
  if (data[4 * i] !== 150 || data[4 * i + 1] !== 12) continue;
  [count, x, y] = [count + 1, x + (i % width), y + i / width];
}
[count / width / height, x / count / width, y / count / height]
"""


@pytest.fixture
def watch(browser, folders):
    def watch(script, **keys):
        """The script's first true value, while a status is kept fresh."""
        return eventually(lambda: publish(folders.status, **keys) or browser.value(script))

    return watch


@pytest.fixture
def shows(browser, watch):
    def shows(tone, words, **keys):
        """The page's text, as it is when the banner has this tone and these words."""
        banner = f"$('#banner').className === '{tone}'"
        said = f"$('#banner').innerText.includes({json.dumps(words)})"
        text = watch(f"{banner} && {said} && document.body.innerText", **{"tone": tone} | keys)
        assert browser.fits
        return text

    return shows


def greyed(selector):
    return f"""(() => {{
      for (let part = $("{selector}"); part; part = part.parentElement) {{
        if (getComputedStyle(part).filter.includes("grayscale")) return true;
      }}
      return false;
    }})()"""


def put_picture(folders, width):
    Image.new("RGB", (width, 270)).save(draft := folders.status / "draft.jpg")
    os.utime(draft, (time.time() + 900,) * 2)
    draft.replace(folders.status / PREVIEW_FILE)


def test_the_live_view_from_power_on_to_losing_the_pi(page, browser, shows):
    browser.open(page.address)
    browser.see("No controller")
    text = shows(
        "problem",
        TEXT,
        state="waiting",
        headline="BNM not ready",
        detail=TEXT,
        checks=(Check("link", "ok"), Check("battery", "problem", "low", TEXT)),
        sensor=SensorStatus("udp:127.0.0.1:14660", TEXT),
        messages=(SaidText(time.monotonic(), TEXT, "warning"),),
    )
    assert (text.count(TEXT), "Battery: low" in text, "No reading" in text) == (4, True, True)
    assert browser.value("document.images.length") == 1  # the preview's own

    camera = SensorStatus("camera:green-on-brown", None, 5, True, 0.25)
    ready = {"ready": True, "aircraft": AircraftStatus("LOITER", charge=0.31), "field": TEXT}
    text = shows("ready", "Battery 31%", sensor=camera, advice=("flat ground is assumed",), **ready)
    assert ("25% of the picture" in text, "Flat ground is assumed" in text) == (True, True)
    assert browser.text("#field") == TEXT

    assert "report" not in shows("flying", "Armed", **FLYING)
    shows("problem", "a.kml: No such", state="stopped", detail="a.kml: No such file", age_s=60)
    page.close()
    browser.see("No contact with the Pi", "#banner")


def test_the_banner_goes_by_its_tone_and_a_landing_has_no_ticks(page, browser, shows):
    browser.open(page.address)
    checks = (Check("position", "ok"),)
    assert "Position" in shows(
        "ready", "Any words", headline="Any words", ready=True, checks=checks
    )
    landing = {"armed": True, "aircraft": AircraftStatus("LAND", True), "checks": checks}
    assert "Position" not in shows("problem", "BNM ready", **landing)


def test_a_controller_that_ended_at_the_landing_is_not_shown_as_lost(page, browser, folders, shows):
    browser.open(page.address)
    ended = {"state": "stopped", "survey": str(folders.survey), "age_s": 600}
    shows("landed", "Landed", headline="Landed", **ended)
    browser.see("Open the latest report")
    assert (browser.text("#found"), browser.value(greyed("#map"))) == ("3", False)


@pytest.mark.parametrize("dead", ["controller", "server"])
def test_what_is_old_is_grey_and_goes_on_ageing(page, browser, folders, watch, dead):
    said = SaidText(time.monotonic(), "BNM ready")
    keys = FLYING | {"messages": (said,), "survey": str(folders.survey)}
    browser.open(page.address)
    grey = f"[{greyed('#map')}, {greyed('#messages')}]"
    watch(f"$('#charge').innerText && $('#found').innerText > 0 && !{grey}.some(Boolean)", **keys)
    if dead == "server":
        page.close()
    eventually(lambda: browser.value(grey) == [True, True])
    assert (browser.text("#armed"), browser.text("#charge")) == ("Armed when last heard", "")
    age_s = int(browser.text("#messages .note").split()[0])
    eventually(lambda: int(browser.text("#messages .note").split()[0]) != age_s)


def test_a_picture_that_is_never_answered_looks_old_and_is_asked_for_again(
    page, browser, folders, watch
):
    keys = {"sensor": SensorStatus("camera:green-on-brown", None, 5, True, 0.25)}
    publish(folders.status, **keys)
    put_picture(folders, 480)
    browser.open(page.address)
    watch(f"$('#preview').naturalWidth === 480 && !{greyed('#preview')}", **keys)
    browser.call("Fetch.enable", patterns=[{"urlPattern": "*/preview.jpg*"}])  # and holds them
    try:
        watch(f"{greyed('#preview')} && !{greyed('#reading')}", **keys)
        assert "old" in browser.text("#preview-old")
        put_picture(folders, 400)
        browser.call("Fetch.enable", patterns=[{"urlPattern": "*/nothing"}])  # those stay held
        watch(f"$('#preview').naturalWidth === 400 && !{greyed('#preview')}", **keys)
    finally:
        browser.call("Fetch.disable")


def test_another_fields_map_is_hidden_and_its_report_is_named(page, browser, folders, shows):
    browser.open(page.address)
    browser.see("3 anomalous")
    text = shows("ready", "BNM ready", ready=True, field="South", survey=str(folders.survey))
    assert ("South" in text, "anomalous" in text, "latest report" in text) == (True, False, False)
    assert browser.text("#report") == "Earlier report: North"


def test_the_map_has_home_and_tells_a_live_position_from_the_last(page, browser, folders, watch):
    path, times_s = runs.journal(folders.survey, 3, [], complete=False), count(100)
    keys = FLYING | {"survey": str(folders.survey)}

    def fly(script, **keys):
        def look():
            with path.open("ab") as file:
                file.write(encode([Track(next(times_s), 0, 0, 15, "transit")]))
            return publish(folders.status, **keys) or browser.value(script)

        eventually(look)

    browser.open(page.address)
    fly("$('#aircraft').innerText === 'In transit, 15 m above the take-off'", **keys)
    assert (browser.text("#dot"), browser.text("#home-key")) == ("copter", "")
    fly("$('#aircraft').innerText === '15 m above the take-off'", **keys | {"state": "ready"})
    watch("$('#dot').innerText === 'last known place' && $('#aircraft').hidden", **keys)
    watch("$('#home-key').checkVisibility()", home_m=(-300, 10), **keys)
    assert watch(f"{HOME_PIXELS} > 100", home_m=(-300, 10), **keys)


def test_the_share_seen_is_of_the_cells_that_the_report_counts(page, browser, folders):
    (later := folders.root / "survey-002").mkdir()
    survey = lay_out(Field("U", FRAME.unproject(FIELD), ()), FieldSettings("u.kml")).survey
    inside = np.argwhere(survey.grid.cells_in(from_rings(survey.area_m))).tolist()
    setup = Setup(Mission(FieldSettings("u.kml")), survey, (), AutopilotConfig(1, True, {}, ()))
    verdicts = [Verdict(1, row, col, False) for row, col in inside]
    (path := later / "flight-001.jsonl").write_bytes(encode([setup, *verdicts[:-1]]))
    browser.open(page.address)
    browser.see("Over 99% of the field seen")
    with path.open("ab") as file:
        file.write(encode(verdicts[-1:]))
    browser.see("100% of the field seen")


def test_the_map_grows_and_lies_north_up(page, browser, folders):
    (later := folders.root / "survey-002").mkdir()
    path = runs.journal(later, 1, [Verdict(1, 0, 9, True)], name=TEXT, complete=False)
    browser.open(page.address)
    browser.see("1 anomalous")
    share, x, y = browser.value(ANOMALOUS_PIXELS)
    assert (x > 0.6, y < 0.25) == (True, True)  # that corner of the turned grid is north-east
    with path.open("ab") as file:
        file.write(encode([*runs.flight(1, 5), Verdict(30, 0, 9, False)]))
    browser.see("9", "#healthy")
    assert browser.value(ANOMALOUS_PIXELS)[0] == pytest.approx(2 * share, rel=0.2)
    assert (browser.text("#found"), browser.text("#field"), browser.fits) == ("2", TEXT, True)


def test_the_wheel_zooms_the_live_map(page, browser):
    browser.open(page.address)
    browser.see("3 anomalous")
    share, x, y = browser.value(ANOMALOUS_PIXELS)
    left, top, width, height = browser.value(
        "$('#map').scrollIntoView(); const box = $('#map').getBoundingClientRect();"
        "[box.x, box.y, box.width, box.height]"
    )
    at = {"x": left + x * width, "y": top + y * height}
    browser.call("Input.dispatchMouseEvent", type="mouseWheel", **at, deltaX=0, deltaY=-120)
    eventually(lambda: browser.value(ANOMALOUS_PIXELS)[0] > 1.2 * share)
    assert browser.value(ANOMALOUS_PIXELS)[1:] == pytest.approx([x, y], abs=0.03)
