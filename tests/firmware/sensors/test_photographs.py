"""From the camera's album to the report's photographs and mosaic."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import ExifTags, Image

from bounomodes.field.grid import Grid
from bounomodes.messages.records import Exposure
from bounomodes.sensors.camera.album import Album
from bounomodes.sensors.camera.photo_file import compress, read_pose
from bounomodes.sensors.interface import PlacedPicture
from bounomodes_export.results.report.photographs import mosaic_image, open_photo, patch_photographs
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


def look_closely(folder, cell, budget_mb=10, side_px=400):
    exposure = Exposure(90 + cell[1], 0, *GRID.position(*cell), 4, (0, 0, 0), close=True)
    placed = PlacedPicture(exposure, GRID, str(folder / "flight-002.jsonl"), 1.8e9, budget_mb)
    Album((90, 90)).consider(placed, compress(ground(WEED, size=(side_px, side_px))))
    return f"flight-002-{1000 * exposure.time_s:08}-close.jpg"


def test_close_photographs_take_the_room_of_the_sweeps_but_never_of_each_other(tmp_path):
    sweep = fly_east(tmp_path, [(0, col) for col in range(20)])
    budget_mb = sum(path.stat().st_size for path in sweep) / 0.75e6
    first = look_closely(tmp_path, (0, 4), budget_mb, side_px=200)
    kept = sorted((tmp_path / "photos").iterdir())
    assert kept == [*sweep[: len(kept) - 1], tmp_path / "photos" / first]
    assert 1 < len(kept) <= len(sweep)
    assert sum(path.stat().st_size for path in kept) <= 0.75e6 * budget_mb
    with pytest.raises(OSError, match=r"journal\.photos_mb"):
        look_closely(tmp_path, (0, 5), budget_mb, side_px=1000)
    assert sorted((tmp_path / "photos").iterdir()) == kept


def test_the_report_shows_a_patchs_close_photograph_first_and_small(tmp_path):
    patch = numbers([])
    patch[0, 2:7] = 1
    fly_east(tmp_path, [(0, col) for col in range(2, 7)])
    name = look_closely(tmp_path, (0, 2), side_px=2000)
    first, second, *_ = patch_photographs(tmp_path, GRID, patch)[1]
    assert (first.file, first.caption[:21]) == (f"photos/{name}", "A close look from 4 m")
    assert second.caption.startswith("From 10 m")
    assert open_photo(tmp_path / first.file, 480).size == (500, 500)


def test_low_pictures_leave_the_sweeps_mosaic_whole(tmp_path):
    album, journal = Album((90, 90)), str(tmp_path / "flight-001.jsonl")
    for number, (east_m, height_m) in enumerate([(5, 10), (50, 10), (0, 5), (50, 2), (70, 2)]):
        album.offer(number, ground(size=(200, 200)))
        exposure = Exposure(number, number, east_m, 0, height_m, (0, 0, 0))
        album.consider(PlacedPicture(exposure, GRID, journal, 1.8e9, 10))
    assert [read_pose(path).height_m for path in sorted(tmp_path.glob("mosaic/*"))] == [10, 10, 5]
