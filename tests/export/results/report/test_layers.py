"""The layers as GDAL's own tools see them."""

import json
import subprocess

import pytest
import shapely

from bounomodes_export.report import write_report
from tests.support import runs
from tests.support.programs import needing
from tests.support.runs import GRID

pytestmark = [needing("ogr2ogr")[1], pytest.mark.slow]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run = runs.two_flights(tmp_path_factory.mktemp("run"), name="</name>&\x07 Pré")
    return write_report(run).parent


def gdal(*command, stdin=None):
    return subprocess.run(command, input=stdin, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("observed.tif", [1, 0, 255, 255]),
        ("estimate.tif", [1, 0, 1, 0]),
        ("probability.tif", [1, 0, 0.6, 0.02]),
    ],
)
def test_rasters_land_in_the_right_place(folder, name, expected):
    cells = (1.45, 7.45), (1.45, 7.55), (-0.45, 5.55), (5.45, 9.45)  # near the cells' corners
    places = (GRID.frame().to_lat_lon(GRID.position(*cell)) for cell in cells)
    lines = "".join(f"{lon} {lat}\n" for lat, lon in places)
    values = gdal("gdallocationinfo", "-wgs84", "-valonly", folder / name, stdin=lines)
    assert list(map(float, values.split())) == pytest.approx(expected)


@pytest.mark.parametrize("suffix", ["geojson", "kml", "shp"])
def test_patches_land_in_the_right_place(folder, suffix):
    target = "-f", "GeoJSON", "-t_srs", GRID.frame().proj4, "/vsistdout/"
    features = json.loads(gdal("ogr2ogr", *target, folder / f"patches.{suffix}"))["features"]
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    assert [shape.area for shape in shapes] == pytest.approx([600, 300], abs=0.1)
    assert shapes[0].centroid.coords[0] == pytest.approx(GRID.position(1, 6.5), abs=0.01)
    assert [float(feature["properties"]["area_m2"]) for feature in features] == [600, 300]


@pytest.mark.parametrize(("name", "layer"), [("pins.gpx", ["waypoints"]), ("pins.kml", [])])
def test_pins_stand_on_cells_that_were_seen_anomalous(folder, name, layer):
    target = "-f", "GeoJSON", "-t_srs", GRID.frame().proj4, "/vsistdout/"
    features = json.loads(gdal("ogr2ogr", *target, folder / name, *layer))["features"]
    points = [f["geometry"]["coordinates"] for f in features if f["geometry"]["type"] == "Point"]
    assert [GRID.cell_at(point) for point in points] == [(4, 1), (1, 6)]
