import os
from pathlib import Path

import pytest
from PIL import Image

from bounomodes.messages.scores import UNKNOWN, WHOLE, Tiles
from bounomodes.sensors.camera.viewfinder import draw_preview
from bounomodes.status import PREVIEW_FILE, STATUS_VARIABLE

GREY = (100, 100, 100)


def test_only_the_tiles_that_reach_the_threshold_are_tinted():
    picture = Image.new("RGB", (400, 100), GREY)
    preview = draw_preview(picture, Tiles(4, bytes([WHOLE, 0, UNKNOWN, 100]), 0.5))
    assert [preview.getpixel((x, 50)) != GREY for x in (50, 150, 250, 350)] == [1, 0, 0, 0]
    assert picture.getcolors() == [(40_000, GREY)]  # which may yet be kept as a photograph


@pytest.mark.slow
def test_the_camera_publishes_a_small_preview(sensor_at, poll_until, monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent / "stand_in"), prepend=os.pathsep)
    monkeypatch.setenv(STATUS_VARIABLE, str(tmp_path))
    poll_until(sensor_at("camera:green-on-brown"), lambda _: (tmp_path / PREVIEW_FILE).exists())
    with Image.open(tmp_path / PREVIEW_FILE) as preview:
        assert preview.width <= 480
        red, green, blue = preview.getpixel((preview.width // 16, preview.height // 12))
    assert min(red, blue) > 0.8 * green  # the weed is green, under the tint
