import json
import os
import re
import subprocess
import sys

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from rasterio.transform import Affine

from bounomodes.commands import field
from bounomodes.errors import BnmError, InputError
from bounomodes.field.grid import Grid
from bounomodes.journal.flights import read_flights
from bounomodes.journal.replay import replay
from bounomodes.messages.records import Verdict
from bounomodes.prior import geotiff, load
from bounomodes.prior.load import load_prior
from tests.support.in_process_rig import InProcessRig

GRID = Grid(52.0, 5.0, (-60.0, 20.0), 60.0, 5.0, 16, 24)
PATCH = (4, 17)


def save(path, crs="EPSG:32631", dtype="float32", turn_deg=0, count=1, **options):
    """An index that is low round PATCH, with no data round the grid's last cell."""
    to_file = pyproj.Transformer.from_crs(GRID.frame().proj4, crs, always_xy=True).transform
    pixel = 1e-5 if crs == "EPSG:4326" else 1
    transform = Affine.translation(*to_file(0, 0)) @ Affine.rotation(turn_deg)
    transform @= Affine.scale(pixel, -pixel) @ Affine.translation(-125, -110)
    rows, cols = np.indices((221, 250)) + 0.5

    def near(cell):
        col, row = ~transform @ to_file(*GRID.position(*cell))
        return np.hypot(rows - row, cols - col) < 9

    values = np.random.default_rng(0).uniform(100, 120, rows.shape) - 80 * near(PATCH)
    values[near((15, 23))] = 255
    profile = {"width": 250, "height": 221, "count": count, "dtype": dtype, "nodata": 255}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **profile, **options) as f:
        f.write(np.array([values] * count).astype(dtype))
    return path


@pytest.fixture
def no_child(monkeypatch):
    """Runs the reader in this process, since each child takes most of a second to start."""

    def sample(path, band, crs, points, spacing_m):
        return geotiff.sample_geotiff(str(path), crs, *points, spacing_m, band)

    monkeypatch.setattr(load, "_sample_in_child", sample)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compress": "deflate", "predictor": 3, "tiled": True, "blockxsize": 64, "blockysize": 32},
        {"compress": "lzw", "blockysize": 100},
        {"compress": "lzw", "predictor": 2, "dtype": "int16", "endianness": "big"},
        {"compress": "deflate", "predictor": 2, "dtype": "float64", "bigtiff": "yes"},
        {"compress": "packbits", "dtype": "uint8"},
        {"count": 2, "alpha": "yes", "dtype": "uint16", "compress": "lzw", "predictor": 2},
        {"compress": "zstd"},
        {"nbits": 12, "dtype": "uint16"},
        {"photometric": "miniswhite", "dtype": "uint8"},
        {"crs": GRID.frame().proj4},
        {"crs": "+proj=utm +zone=31 +ellps=GRS80 +units=m"},  # it has no EPSG code
        {"crs": "EPSG:4326"},
        {"crs": "EPSG:28992", "turn_deg": 25},
    ],
    ids=str,
)
def test_a_geotiff_lands_on_the_grid_however_it_was_saved(tmp_path, no_child, options):
    path = save(tmp_path / "ndvi.tif", **options)
    low, high = (load_prior(path, rule, GRID) for rule in ("low", "high"))
    assert low[PATCH] > 0.9 > 0.01 > high[PATCH]
    assert np.argwhere(low > 0.92).mean(axis=0) == pytest.approx(PATCH, abs=0.6)
    assert np.isnan(low[15, 23])
    assert np.isnan(low).sum() < 5


@pytest.mark.parametrize("how", ["mask", "alpha"])
def test_ground_that_is_masked_or_transparent_says_nothing(tmp_path, no_child, how):
    path = save(tmp_path / "ndvi.tif", **({"count": 2, "alpha": "yes"} if how == "alpha" else {}))
    shown = np.full((221, 250), 255, np.uint8)
    shown[:, :100] = 0  # all that is over 25 m west of the grid's origin
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(path, "r+") as file:
        file.write(shown, 2) if how == "alpha" else file.write_mask(shown)
    unknown, east_m = np.isnan(load_prior(path, "low", GRID)), GRID.centres()[0]
    assert unknown[east_m < -32].all()
    assert unknown[15, 23]  # its value for no data counts too
    assert 0 < unknown[east_m > -20].sum() < 5


@pytest.mark.parametrize("interleave", ["pixel", "band"])
def test_of_several_bands_the_one_that_is_named_is_read(tmp_path, no_child, interleave):
    path = save(tmp_path / "ndvi.tif", count=3, interleave=interleave)
    with rasterio.open(path, "r+") as file:
        file.write(-file.read(1), 1)
        file.write(-file.read(3), 3)
        file.descriptions = "Red", "NDVI", "NIR"
    assert load_prior(path, "low", GRID, band=2)[PATCH] > 0.9
    for band, cause in ((None, "several bands"), (4, "no band 4")):
        with pytest.raises(InputError, match=f"{cause}.*prior_band.*: 1 Red, 2 NDVI, 3 NIR"):
            load_prior(path, "low", GRID, band)


def test_a_mask_in_another_file_is_not_passed_over(tmp_path, no_child):
    path = save(tmp_path / "ndvi.tif")
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as file:
        file.write_mask(np.tri(221, 250, dtype=bool))
    with pytest.raises(InputError, match=r"ndvi\.tif\.msk says where it has no data"):
        load_prior(path, "low", GRID)


def test_bnm_field_reads_the_prior_as_a_flight_would(tmp_path):
    path = save(tmp_path / "ndvi.tif", count=2)
    ground = GRID.frame().unproject(shapely.box(25, -80, 225, -30))  # half is off the picture
    (tmp_path / "field.json").write_text(json.dumps(shapely.geometry.mapping(ground)))

    def preview(keys):
        keys += f'\nfield.boundary = "field.json"\nplanner.prior = "{path.name}"'
        (mission := tmp_path / "mission.toml").write_text(keys)
        return CliRunner().invoke(field.command, [str(mission)], catch_exceptions=False).output

    assert "the prior covers 50% of the field" in preview("planner.prior_band = 2")
    path.unlink()
    with pytest.raises(InputError, match=r"ndvi\.tif: No such file"):
        preview("")


def test_the_controller_reads_a_geotiff_without_loading_gdal(tmp_path):
    folder = tmp_path / os.fsdecode(b"pr\xe9 #1")
    folder.mkdir()
    path = save(tmp_path / "ndvi.tif").rename(folder / "zip:ndvi?.tif")
    script = f"""
import pathlib, sys, numpy
from bounomodes.field.grid import Grid
import bounomodes.onboard.loaded_mission
from bounomodes.prior.load import load_prior
prior = load_prior(pathlib.Path(sys.argv[1]), "low", {GRID!r})
print(prior[{PATCH}] > 0.9, "rasterio" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script, path]) == b"True False\n"


@pytest.mark.parametrize(
    ("code", "cause"),
    [("import time; time.sleep(60)", "not read in 0.5 s"), ("import absent", "No module named")],
)
def test_a_reader_that_hangs_or_fails_is_one_line(tmp_path, monkeypatch, code, cause):
    monkeypatch.setattr(load, "READER", (sys.executable, "-IS", "-c", code))
    monkeypatch.setattr(load, "READ_LIMIT_S", 0.5)
    with pytest.raises(BnmError, match=f"ndvi.tif: .*{cause}"):
        load_prior(save(tmp_path / "ndvi.tif"), "low", GRID)


def test_a_file_that_is_too_large_is_read_from_its_overviews_or_refused(
    tmp_path, monkeypatch, no_child
):
    monkeypatch.setattr(geotiff, "MAX_BYTES", 70_000)
    coarse = Grid(52.0, 5.0, (-60.0, 20.0), 60.0, 20.0, 4, 6)
    path = save(tmp_path / "ndvi.tif")
    with pytest.raises(InputError, match="add overviews"):
        load_prior(path, "low", coarse)
    with rasterio.Env(GDAL_TIFF_OVR_BLOCKSIZE=64), rasterio.open(path, "r+") as file:
        file.build_overviews([4, 16])
    assert np.nanargmax(load_prior(path, "low", coarse)) == 1 * 6 + 4


@pytest.mark.slow
def test_what_cannot_serve_as_a_prior_is_refused_by_name(tmp_path):
    whole = save(tmp_path / "whole.tif", compress="deflate").read_bytes()
    (tmp_path / "cut.tif").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "empty").mkdir()
    save(tmp_path / "photo.tif", count=3, dtype="uint8")
    with rasterio.open(save(tmp_path / "local.tif"), "r+") as file:
        file.crs = 'LOCAL_CS["site",UNIT["metre",1]]'
    causes = {
        "cut.tif": "not a readable GeoTIFF",
        "absent.tif": "No such file",
        "empty": "holds no journal",
        "photo.tif": "several bands",
        "local.tif": "where on Earth",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            load_prior(tmp_path / name, "low", GRID)
    with pytest.raises(InputError, match="covers no part"):
        load_prior(tmp_path / "whole.tif", "low", Grid(52.1, 5.0, (0, 0), 90, 5, 9, 9))


@pytest.mark.slow
def test_an_earlier_survey_serves_on_another_grid_and_the_flight_replays_without_it(tmp_path):
    def survey(name, **options):
        (tmp_path / name).mkdir()
        rig = InProcessRig(tmp_path / name, **options)
        rig.start(arm=True)
        rig.hear("BNM landed", 250)
        rig.close()
        return read_flights(rig.out)[0]

    first = survey("first")
    planner = {"prior": "../first/run", "goal": "map"}
    second = survey("second", field_keys={"sweep_bearing_deg": 20}, planner=planner)
    grid = second.survey.grid
    prior, chances = load_prior(first.path.parent, "low", grid), {True: [], False: []}
    for record in first.records:
        if isinstance(record, Verdict):
            cell = grid.cell_at(first.survey.grid.position(record.row, record.col))
            chances[record.anomalous].append(prior[cell] if cell else np.nan)
    assert np.nanmean(chances[True]) > 0.7 > 0.2 > np.nanmean(chances[False])

    first.path.unlink()
    assert replay(second.path).difference is None
    setup, rest = second.path.read_text().split("\n", 1)
    second.path.write_text(re.sub(r'"prior":"eJ[^"]+"', '"prior":null', setup) + "\n" + rest)
    assert replay(second.path).difference is not None


@pytest.mark.usefixtures("no_child")
def test_a_tile_that_the_file_leaves_out_is_unknown_and_not_zero(tmp_path):
    with rasterio.open(save(tmp_path / "whole.tif")) as whole:
        values, profile = whole.read(1), whole.profile
    profile |= {"nodata": None, "tiled": True, "blockxsize": 128, "blockysize": 256}
    with rasterio.open(tmp_path / "half.tif", "w", sparse_ok=True, **profile) as half:
        half.write(values[:, 128:], 1, window=((0, 221), (128, 250)))
    prior = load_prior(tmp_path / "half.tif", "low", GRID)
    assert 0.2 < np.isnan(prior).mean() < 0.8
    assert prior[PATCH] > 0.8
