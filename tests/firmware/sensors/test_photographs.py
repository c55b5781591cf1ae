"""From the camera's album to the report's photographs and mosaic."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import ExifTags, Image

from bounomodes.field.grid import Grid
from bounomodes.messages.records import Exposure
from bounomodes.sensors.camera.album import Album
from bounomodes.sensors.camera.photo_file import read_pose
from bounomodes.sensors.interface import PlacedPicture
from bounomodes_export.results.report.photographs import mosaic_image, patch_photographs
from tests.support.pictures import WEED, ground

GRID = Grid(-33.5, -58.2, (0, 0), 90, 5, 4, 20)
PATCHES = [(0, 4), (2, 14)]


def fly_east(folder, patches=PATCHES, budget_mb=10):
    """Nose north, 10 m up, with a picture of 20 m square at 4 pixels a metre."""
    field = ground(size=(480, 80))
    for row, col in patches:
        field.paste(WEED, (40 + 20 * col, 20 * row, 60 + 20 * col, 20 * row + 20))
    album = Album((90, 90))
    for east_m in range(100):
        flagged = tuple(cell for cell in patches if abs(5 * cell[1] + 2.5 - east_m) < 9)
        album.offer(east_m, field.crop((4 * east_m, 0, 4 * east_m + 80, 80)))
        exposure = Exposure(east_m / 5, east_m, east_m, -10, 10, (0, 0, 0), flagged)
        album.consider(
            PlacedPicture(exposure, GRID, str(folder / "flight-001.jsonl"), 1.8e9, budget_mb)
        )
    return sorted((folder / "photos").glob("*"))


def numbers(patches):
    grid = np.zeros((GRID.rows, GRID.cols), np.int32)
    for number, cell in enumerate(patches, start=1):
        grid[cell] = number
    return grid


def test_each_patch_gets_one_photograph_from_abreast_with_its_place_in_the_exif(tmp_path):
    for photo, cell in zip(fly_east(tmp_path), PATCHES, strict=True):
        with Image.open(photo) as image:
            gps = image.getexif().get_ifd(ExifTags.IFD.GPSInfo)
        assert (image.format, gps[1], gps[3]) == ("JPEG", "S", "W")
        lat, lon = (-float(d + m / 60 + s / 3600) for d, m, s in (gps[2], gps[4]))
        assert GRID.frame().to_metres(lat, lon) == pytest.approx(GRID.position(*cell), abs=0.1)
        assert read_pose(photo).view(GRID.frame()).point[0] == pytest.approx(
            GRID.position(*cell)[0], abs=3
        )


def test_the_report_matches_photographs_to_patches_and_lays_the_mosaic_true(tmp_path):
    files = fly_east(tmp_path)
    (tmp_path / "photos" / "flight-001-torn.jpg").write_bytes(files[0].read_bytes()[:700])
    (tmp_path / "mosaic" / "flight-001-empty.webp").touch()
    photos = patch_photographs(tmp_path, GRID, numbers([*PATCHES, (3, 9)]))
    assert {number: [photo.file for photo in each] for number, each in photos.items()} == {
        1: [f"photos/{files[0].name}"],
        2: [f"photos/{files[1].name}"],
    }
    cells = np.asarray(mosaic_image(tmp_path, GRID).resize((20, 4), Image.Resampling.BOX), int)
    assert ((cells[..., 1] > cells[..., 0]) == (numbers(PATCHES) > 0)).all()
    assert cells[..., 3].min() > 200


def test_a_run_with_no_camera_has_neither(tmp_path):
    assert patch_photographs(tmp_path, GRID, numbers(PATCHES)) == {}
    assert mosaic_image(tmp_path, GRID) is None


@pytest.mark.parametrize("budget_mb", [0, 0.008])
def test_the_budget_holds_over_several_flights(tmp_path, budget_mb):
    for row in (0, 2):
        photos = fly_east(tmp_path, [(row, col) for col in range(row, 20)], budget_mb)
    assert bool(photos) == bool(budget_mb)
    assert sum(path.stat().st_size for path in tmp_path.glob("*/*")) <= budget_mb * 1e6


def test_a_disk_that_is_filling_is_left_to_the_journal(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=150_000_000))
    fly_east(tmp_path)
    assert list(tmp_path.iterdir()) == []
