"""The camera's process, turned by hand: when it looks, how finely, and what it keeps."""

import time
from pathlib import Path

import pytest
from msgspec.structs import replace
from PIL import Image

from bounomodes.field.grid import Grid
from bounomodes.flight.mapping.optics import Framing, detector_width_px
from bounomodes.messages.records import Exposure
from bounomodes.mission import FlightSettings, SensorSettings
from bounomodes.sensors.camera import host
from bounomodes.sensors.camera.interface import Moment, Picture
from bounomodes.sensors.camera.pacing import CameraMeter
from bounomodes.sensors.camera.photo_file import read_pose
from bounomodes.sensors.camera.sensor import Order
from bounomodes.sensors.interface import PlacedPicture
from tests.support.pictures import SOIL
from tests.support.toy_models import SAMPLE_NETWORK

SENSOR = SensorSettings(url="camera:green-on-brown", mount="fixed", smallest_cm=50)
GRID = Grid(-33.5, -58.2, (0, 0), 90, 5, 4, 20)
WIDEST_PX = 3200


class Bench:
    """Ten moments a second. Each picture is a little bluer than the last."""

    def __init__(self, sensor=SENSOR, highest_m=15):
        self.reports, self.taken, self.steps, self.colour = [], [], 0, SOIL
        flight = FlightSettings(highest_m, close_m=8)
        self.host = host.CameraHost(sensor, flight, Path(), self.reports.append)

    def run(self, framing, seconds):
        """The times and widths of the pictures taken."""
        self.host.obey(Order(framing=framing))
        before = len(self.taken)
        for _ in range(round(10 * seconds)):
            self.host.consider(Moment(self.steps / 10, self.take))
            self.steps += 1
        return self.taken[before:]

    def take(self, width_px):
        width, (red, green, blue) = min(width_px, WIDEST_PX), self.colour
        image = Image.new("RGB", (width, width * 9 // 16), (red, green, blue + 5 * len(self.taken)))
        self.taken.append((self.steps / 10, width))
        return Picture(image, time.monotonic(), WIDEST_PX)

    def cpu_s(self, s_per_megapixel, fixed_s=0):
        """What the pictures so far would have cost a detector of that speed."""
        return sum(fixed_s + s_per_megapixel * 0.576e-6 * width**2 for _, width in self.taken)


def test_pictures_are_taken_by_overlap_and_no_finer_than_is_needed():
    bench = Bench()
    assert bench.run(Framing(65, 10), 4) == [(0, 932), (1.8, 932), (3.6, 932)]
    assert [report["camera"]["period_s"] for report in bench.reports] == [1.8] * 3


def test_a_low_mission_with_no_smallest_size_takes_five_a_second():
    taken = Bench(SensorSettings(url="camera:gaps")).run(Framing(30, 2), 0.9)
    assert taken == [(0, 640), (0.2, 640), (0.4, 640), (0.6, 640), (0.8, 640)]


@pytest.mark.parametrize(
    ("s_per_megapixel", "width_px"),
    [(0.01, 2598), (0.5, 1490), (5, 650)],
    ids=["as taught", "what there is time for", "the least in its range"],
)
def test_a_taught_network_gets_the_pixels_that_it_has_time_for(
    monkeypatch, s_per_megapixel, width_px
):
    bench = Bench(SensorSettings(url=f"camera:{SAMPLE_NETWORK}"), highest_m=40)
    monkeypatch.setattr(time, "thread_time", lambda: bench.cpu_s(s_per_megapixel))
    widths = [width for _, width in bench.run(Framing(40, 11.5), 1.5)]
    assert widths == [650, pytest.approx(width_px, rel=0.02)]
    assert bench.reports[-1]["camera"]["taught"] == (2, 8)


def test_a_close_look_cuts_the_wait_short_and_its_end_does_not_lengthen_it():
    bench = Bench()
    bench.run(Framing(65, 10), 1)
    assert bench.run(Framing(8, 1, close=True), 0.6) == [(1, WIDEST_PX), (1.5, WIDEST_PX)]
    assert bench.run(Framing(65, 10), 2.5) == [(2, 932), (3.8, 932)]


def test_after_a_picture_that_gives_no_reading_the_next_is_not_waited_for():
    bench = Bench()
    bench.colour = (0, 0, 0)
    assert [time_s for time_s, _ in bench.run(Framing(65, 10), 0.5)] == [0, 0.2, 0.4]
    assert bench.reports[-1] == {"problem": "the picture is black"}


@pytest.mark.parametrize("picture", [0, 2], ids=["placed late", "the latest"])
def test_the_very_picture_of_a_close_look_is_kept_whole_at_once(tmp_path, picture):
    bench = Bench()
    bench.run(Framing(8, 1, close=True), 1.1)
    exposure = Exposure(12.5, picture, 20, -10, 8, (1, 2, 90), close=True)
    placed = PlacedPicture(exposure, GRID, str(tmp_path / "flight-001.jsonl"), 1.8e9, 10)
    bench.host.obey(Order(placed=placed))
    photo, deadline_s = tmp_path / "photos/flight-001-00012500-close.jpg", time.monotonic() + 30
    while not photo.exists():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)
    with Image.open(photo) as image:
        assert image.size == (3200, 1800)
        assert image.getpixel((0, 0))[2] == pytest.approx(SOIL[2] + 5 * picture, abs=2)
    view = read_pose(photo).view(GRID.frame())
    assert (*view.point, view.height_m, *view.fov_deg) == pytest.approx((20, -10, 8, 66, 41), 1e-3)


def test_the_detectors_speed_is_that_of_large_pictures_and_ignores_jitter():
    meter, picture = CameraMeter(SENSOR), Picture(None, 0, WIDEST_PX)
    high, megapixels = Framing(65, 10), 932 * 536.6 / 1e6

    def measured(framing, cpu_s, times=5):
        return [
            meter.measure(picture, detector_width_px(SENSOR, framing.height_m), cpu_s, framing)
            for _ in range(times)
        ][-1].s_per_megapixel

    measured(Framing(8, 10), 0.1)
    assert measured(high, 0.2 * megapixels, times=1) == 0.2
    assert measured(Framing(8, 10), 0.1) == measured(high._replace(close=True), 9) == 0.2
    assert measured(high, 0.24 * megapixels) == 0.2
    assert measured(high, 0.4 * megapixels) == 0.4


@pytest.mark.parametrize(
    ("s_per_megapixel", "widths"),
    [(0.05, [896, 3200, 3200, 896]), (4, [896])],
    ids=["quick", "slow"],
)
def test_the_first_speed_that_is_told_holds_for_a_high_sweep(monkeypatch, s_per_megapixel, widths):
    bench = Bench(replace(SENSOR, smallest_cm=12), highest_m=53.6)
    monkeypatch.setattr(time, "thread_time", lambda: bench.cpu_s(s_per_megapixel, fixed_s=0.05))
    while not any(bench.reports):
        bench.run(Framing(15, 10), 0.1)
    assert [width for _, width in bench.taken] == widths  # and none that would take too long
    assert bench.reports[-1]["camera"]["s_per_megapixel"] == pytest.approx(s_per_megapixel, rel=0.2)
    assert bench.reports[-1]["camera"]["period_s"] == 0.4


@pytest.mark.parametrize(("free_mb", "whole_sensor"), [(150, False), (600, True)])
def test_the_free_memory_decides_whether_the_whole_sensor_is_used(
    tmp_path, monkeypatch, free_mb, whole_sensor
):
    monkeypatch.setattr(host, "MEMINFO", tmp_path / "meminfo")
    host.MEMINFO.write_text(f"MemFree:   9 kB\nMemAvailable:   {free_mb * 1000} kB\n")
    assert host.affordable_pixels() >= 2304 * 1296
    assert (host.affordable_pixels() >= 4608 * 2592) == whole_sensor
