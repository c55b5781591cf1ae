import pytest
import rasterio
import tifffile
from msgspec.structs import replace

from bounomodes.errors import InputError
from bounomodes.messages.records import Milestone, Verdict
from bounomodes_export.report import write_report
from bounomodes_export.results.report import findings, pins
from tests.firmware.sensors import test_photographs
from tests.support.runs import GRID, journal


def test_the_walk_goes_round_a_ring_of_patches_without_crossing_it():
    ring = [(0, col) for col in range(1, 10, 2)] + [(1, col) for col in range(8, 0, -2)]
    patches = [
        findings.Patch(n, 1, 1, cell, 1, 1, 0) for n, cell in enumerate(sorted(ring, key=sum))
    ]
    walk = pins.plan_walk(patches, GRID, GRID.position(1, 0))
    assert [patch.middle for patch in walk.patches] in (ring, ring[::-1])
    assert walk.length_m == pytest.approx(160 + 20 * 2**0.5)


def test_change_is_told_only_where_both_surveys_know(tmp_path):
    def survey(name, rows, anomalous, grid):
        (tmp_path / name).mkdir()
        cells = [(row, col) for row in rows for col in range(10)]
        verdicts = [Verdict(9, *cell, cell in anomalous) for cell in cells]
        journal(tmp_path / name, 1, [Milestone(5, "takeoff"), *verdicts], grid=grid)
        return tmp_path / name

    # The earlier grid begins a row further on, so its row 0 is the later one's row 1.
    shifted = replace(GRID, corner_m=GRID.position(0.5, -0.5))
    before = survey("june", [0], {(0, 1), (0, 8)}, shifted)
    now = survey("july", [1, 5], {(1, 1), (1, 2), (1, 5), (5, 5)}, GRID)
    change = tifffile.imread(write_report(now, against=before).with_name("change.tif"))
    assert change[1].tolist() == [0, 1, 3, 0, 0, 2, 0, 0, 4, 0]
    assert (change[3:] == 255).all()
    assert not write_report(now).with_name("change.tif").exists()
    elsewhere = survey("far", [0], set(), replace(GRID, lat=-35.0))
    with pytest.raises(InputError, match="other ground"):
        write_report(now, against=elsewhere)


def test_a_patch_links_to_its_photograph(tmp_path):
    photo, _ = test_photographs.fly_east(tmp_path)
    records = [Milestone(5, "takeoff"), Verdict(9, 0, 4, True), Verdict(9, 0, 6, False)]
    journal(tmp_path, 1, records, grid=test_photographs.GRID)
    page = write_report(tmp_path).read_text()
    assert f'data-patch="1">\n      <a href="../photos/{photo.name}"' in page
    assert '<img src="data:image/jpeg' in page
    assert "data:image/webp" in page


def test_the_mosaic_is_a_geotiff_that_spans_the_grid(tmp_path):
    test_photographs.fly_east(tmp_path)
    grid = test_photographs.GRID
    journal(tmp_path, 1, [Milestone(5, "takeoff"), Verdict(9, 0, 4, True)], grid=grid)
    with rasterio.open(write_report(tmp_path).with_name("mosaic.tif")) as file:
        assert [band.name for band in file.colorinterp] == ["red", "green", "blue", "alpha"]
        far_corner = grid.position(grid.rows - 0.5, grid.cols - 0.5)
        assert file.xy(file.height, file.width, offset="ul") == pytest.approx(far_corner)
        assert file.crs == rasterio.CRS.from_string(grid.frame().proj4)
        assert next(file.sample([grid.position(0, 4)]))[3] == 255
