"""With `smallest_cm`, one small thing flags its tile, and noise flags none."""

from pathlib import Path

import msgspec
import numpy as np
import pytest
from PIL import Image

from bounomodes.journal.lines import decode_line, encode
from bounomodes.messages.events import FrameReading
from bounomodes.messages.scores import UNKNOWN, WHOLE, Tiles
from bounomodes.mission import SensorSettings
from bounomodes.sensors.camera.reader import PictureReader
from bounomodes.sensors.detectors.interface import STRIP_ROWS
from bounomodes.sensors.detectors.things import tile_shares
from tests.support.pictures import SOIL, WEED, ground, shares

HEIGHT_M = 29.5  # from which 12 cm is five pixels of 1,600, and a tile is 25
SIZE = 1600, 900


def read(picture, height_m=HEIGHT_M, **settings):
    sensor = SensorSettings(url="camera:green-on-brown", **{"smallest_cm": 12} | settings)
    return PictureReader(sensor, Path()).read(picture, 0, height_m)


def flagged(tiles):
    return {(row, col): int(shares(tiles)[row, col]) for row, col in np.argwhere(shares(tiles))}


@pytest.mark.parametrize(
    ("box", "expected"),
    [
        ((110, 55, 113, 58), {(2, 4): 4}),
        ((97, 47, 101, 51), {(1, 3): 4, (1, 4): 2, (2, 3): 2, (2, 4): 1}),
        ((110, STRIP_ROWS - 1, 113, STRIP_ROWS + 1), {(2, 4): 3}),
        ((110, STRIP_ROWS - 2, 112, STRIP_ROWS + 1), {(2, 4): 3}),
        ((1597, 897, 1600, 900), {(35, 63): 4}),
        ((110, 55, 112, 57), {}),
    ],
    ids=["in a tile", "in four", "in two strips", "mostly in one", "in a corner", "a speck"],
)
def test_every_tile_with_a_part_of_a_thing_has_a_share(box, expected):
    tiles = read(ground(patch=WEED, box=box, size=SIZE))
    assert (flagged(tiles), tiles.min_share) == (expected, 0)


def test_noisy_pixels_do_not_add_up():
    rgb = np.array(ground(size=SIZE))
    rgb[np.random.default_rng(0).random(SIZE[::-1]) < 0.02] = WEED
    assert flagged(read(Image.fromarray(rgb))) == {}


def test_a_speck_is_judged_on_the_ground_and_not_in_the_pixels_of_a_close_picture():
    picture = ground(patch=WEED, box=(110, 55, 120, 65), size=SIZE)
    assert flagged(read(picture, HEIGHT_M))
    assert not flagged(read(picture, HEIGHT_M / 8))


def test_a_threshold_and_an_inversion_still_hold():
    bare_spot = ground(WEED, SOIL, (110, 55, 115, 60), SIZE)
    tiles = read(bare_spot, invert=True)
    assert (flagged(tiles), tiles.min_share) == ({(2, 4): 10}, 0)
    assert read(bare_spot, threshold=0.25).min_share == 0.25


def test_a_tile_with_a_pixel_that_has_no_score_is_unknown():
    things = np.array([[UNKNOWN, 0, WHOLE, 0, 0, 0]], np.uint8)
    assert tile_shares(things, 2, 3).tolist() == [[UNKNOWN, WHOLE / 2, 0]] * 2


@pytest.mark.parametrize("smallest_cm", [None, 100])
@pytest.mark.parametrize(("height_m", "cols"), [(2, 32), (15, 32), (60, 130), (120, 192)])
def test_a_tile_is_about_60_cm_from_any_height(smallest_cm, height_m, cols):
    assert read(ground(), height_m, smallest_cm=smallest_cm).cols == cols


def test_a_sparse_frame_is_a_short_line_of_the_journal_and_a_damaged_one_is_refused():
    tiles = read(ground(patch=WEED, box=(110, 55, 120, 65), size=SIZE), 100)
    line = encode([FrameReading(1.5, tiles)])
    assert len(line) < 250 < 20_000 < len(tiles.shares)
    assert decode_line(line).tiles.shares == tiles.shares
    damaged = msgspec.json.decode(line)
    damaged["tiles"]["shares"] = damaged["tiles"]["shares"][:24]
    assert decode_line(msgspec.json.encode(damaged)) is None
    assert msgspec.json.decode('{"cols":2,"shares":"APo="}', type=Tiles).shares == bytes([0, WHOLE])
