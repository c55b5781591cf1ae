"""The page in a real browser, at the width of a phone."""

import html
import io
import json
import os
import re
import shlex
import subprocess
import zipfile
from xml.etree.ElementTree import canonicalize

import pytest
from click.testing import CliRunner

from bounomodes.messages.records import Note
from bounomodes_export.commands.report import command
from bounomodes_export.report import write_report
from tests.support import runs
from tests.support.programs import needing

CHROMIUM, INSTALLED = needing("chromium", "chromium-browser")
pytestmark = [INSTALLED, pytest.mark.slow]

TEXT = '</script></title><img src="x"><b>{{ 7*7 }}</b>' + "w" * 80
DRIVER = """<iframe src="index.html" width="360" height="640"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, $ = (selector) => page.querySelector(selector);
  const look = () => ({
    moment: $("#moment").value,
    estimate: frames[0].getComputedStyle($("#estimate")).display !== "none",
    image: $("#observed").getAttribute("href"),
    sweep_m: $("#path .sweep").getTotalLength(),
    bar: $("#scale").textContent,
    bar_m: $("#scale").getBoundingClientRect().width / $("#map").getScreenCTM().a,
  });
  const end = look();
  $("#time").value = 15;
  $("#time").dispatchEvent(new Event("input"));
  const earlier = look();
  $("#zoom-in").click();
  $("#zoom-in").click();
  const zoomed = look(), shown = (selector) => $(selector).innerText;
  const set = (selector, value) => {
    $(selector).value = value;
    $(selector).dispatchEvent(new Event("input", { bubbles: true }));
  };
  const zone = $("#zone").getAttribute("href");
  const usual = [shown("#cover-words"), shown("#command")];
  const settings = { cover: 0, rate: 15, "base-rate": 2, unit: "gal/ac" };
  for (const [id, value] of Object.entries(settings)) set(`#${id}`, value);
  $("#acres").click();
  const spraying = {
    redrawn: $("#zone").getAttribute("href") !== zone && $("#zone").getBBox().width > 0,
    usual, treated: shown("#treated"), saved: shown("#saved"), command: shown("#command"),
  };
  let saved;
  frames[0].URL.createObjectURL = (blob) => ((saved = blob), "#");
  frames[0].HTMLAnchorElement.prototype.click = () => {};
  $("#rates button").click();
  const request = new XMLHttpRequest();  // which, unlike the blob's own readers, can be waited for
  request.open("GET", URL.createObjectURL(saved), false);
  request.overrideMimeType("text/plain; charset=x-user-defined");
  request.send();
  spraying.zip = [...request.responseText].map((character) => character.charCodeAt(0) & 255);
  document.querySelector("pre").textContent = JSON.stringify({
    end, earlier, zoomed, spraying, title: $("h1").textContent, events: $("#events").textContent,
    images: page.images.length, overflow: page.body.scrollWidth - page.body.clientWidth,
  });
};
</script>"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    run = runs.two_flights(tmp_path_factory.mktemp("run"), name=TEXT)
    runs.journal(run, 2, [Note(1, TEXT), *runs.flight(4, 40)], name=TEXT)
    return run


@pytest.fixture(scope="module")
def seen(run):
    driver = write_report(run).with_name("driver.html")
    driver.write_text(DRIVER)
    flags = [
        *("--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"),
        *("--disable-component-update", "--disable-sync", "--allow-file-access-from-files"),
        f"--user-data-dir={run / 'profile'}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    words = [CHROMIUM, *flags, "--dump-dom", driver.as_uri()]
    dom = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    return json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", dom, re.DOTALL)[1]))


def test_the_slider_goes_back_in_time(seen):
    end, earlier = seen["end"], seen["earlier"]
    assert earlier["moment"] == "Flight 1, 0:15 · inspect · battery 83%"
    assert (end["sweep_m"], earlier["sweep_m"]) == pytest.approx((150, 50), abs=0.5)
    assert (end["estimate"], earlier["estimate"]) == (True, False)
    assert end["image"] != earlier["image"]


def test_the_scale_bar_is_true_at_any_zoom(seen):
    assert (seen["end"]["bar"], seen["zoomed"]["bar"]) == ("20 m", "10 m")
    assert (seen["end"]["bar_m"], seen["zoomed"]["bar_m"]) == pytest.approx((20, 10), rel=0.01)


def test_users_text_stays_text_and_fits_a_phone(seen):
    assert seen["title"] == TEXT
    assert TEXT in seen["events"]
    assert (seen["images"], seen["overflow"]) == (0, 0)


def test_the_page_opens_at_the_default_zone(seen):
    words, typed = seen["spraying"]["usual"]
    assert words == "all likely anomalies"
    assert typed.endswith("--rate RATE --unit L/ha")


def test_the_page_makes_the_sprayers_file_that_its_command_would(run, seen):
    spraying = seen["spraying"]
    assert spraying["redrawn"]
    result = CliRunner().invoke(command, shlex.split(spraying["command"])[2:])
    out = run / "report" / "prescription"
    record = json.loads((out / "prescription.json").read_text())
    assert "15 gal/ac" in result.output
    assert record["treatment"]["cover"] == 0.5
    assert spraying["treated"] == f"{record['treated_m2'] / 4046.86:.2f} ac"
    assert spraying["saved"] == f"{(1 - record['treated_m2'] / 6000) * 13 / 15:.0%}"
    download = zipfile.ZipFile(io.BytesIO(bytes(spraying["zip"])))
    task, grid = "TASKDATA/TASKDATA.XML", "TASKDATA/GRD00001.bin"
    assert download.read(grid) == (out / grid).read_bytes()
    assert canonicalize(download.read(task)) == canonicalize((out / task).read_bytes())
