"""The page in a real browser, at the width of a phone."""

import io
import os
import time
import zipfile
from contextlib import closing

import pytest
from PIL import Image

from bounomodes.journal.lines import encode
from bounomodes.messages.records import Verdict
from bounomodes.status import PREVIEW_FILE, Check, SaidText, SensorStatus
from tests.support import runs
from tests.support.browser import INSTALLED, Browser
from tests.support.served_page import ServedPage, publish
from tests.support.waiting import eventually

pytestmark = [INSTALLED, pytest.mark.slow]

TEXT = '</p><img src="x"><b>{{ 7*7 }}</b>' + "w" * 80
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


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with closing(Browser(tmp_path_factory.mktemp("profile"))) as browser:
        yield browser
        assert browser.errors == []


@pytest.fixture
def page(folders, browser):
    words = folders.root, "--status", folders.status, "--cache", folders.cache
    with closing(ServedPage(*words)) as page:
        yield page
        browser.open("about:blank")


def test_the_live_view_from_power_on_to_losing_the_pi(page, browser, folders):
    def shows(kind, words, **keys):
        """The status is kept fresh until it is seen, and all is read at one moment."""
        script = "[$('#banner').className, $('#banner').innerText, document.body.innerText]"

        def look():
            publish(folders.status, **keys)
            seen = browser.value(script)
            return seen and seen[0] == kind and words in seen[1] and seen[2]

        text = eventually(look)
        assert browser.fits
        return text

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

    Image.new("RGB", (480, 270)).save(folders.status / PREVIEW_FILE)
    os.utime(folders.status / PREVIEW_FILE, (time.time() + 900,) * 2)
    camera = SensorStatus("camera:green-on-brown", None, 5, True, 0.25)
    text = shows("ready", "BNM ready", sensor=camera, advice=("flat ground is assumed",))
    assert ("25% of the picture" in text, "Flat ground is assumed" in text) == (True, True)
    eventually(lambda: browser.value("$('#preview').naturalWidth") == 480)

    flying = {"state": "surveying", "headline": "Surveying", "armed": True, "armed_known": True}
    assert "report" not in shows("flying", "Armed", **flying)
    assert "Armed when last heard" in shows("silent", "is silent", age_s=60, **flying)
    shows("problem", "a.kml: No such", state="stopped", detail="a.kml: No such file", age_s=60)
    page.close()
    browser.see("No contact with the Pi", "#banner")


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


def test_from_the_live_view_to_a_sprayers_files(page, browser):
    browser.open(page.address)
    browser.see("report", "#report")
    browser.value("$('#report').click()")
    browser.see("Make a shapefile")  # by way of the page that waits, and refreshes
    assert (browser.fits, "bnm report" in browser.text()) == (True, False)
    browser.value("$('#rate').value = 12.5; $('#unit').value = 'kg/ha'; $('#cover').value = 0")
    browser.value("$('#all-layouts').click()")
    browser.see("12.5 kg/ha in the zone and 0 elsewhere, for an expected cover of 50%")
    browser.see("All three")
    links = browser.value(
        "[...document.querySelectorAll('.button')].map(a => a.pathname + a.search)"
    )
    tops = [
        {
            name.split("/")[0]
            for name in zipfile.ZipFile(io.BytesIO(page.once_made(link))).namelist()
        }
        for link in links
    ]
    assert tops == [{"TASKDATA"}, {"Rx"}, {"DJI"}, {"TASKDATA", "Rx", "DJI", "prescription.json"}]
    assert browser.fits
