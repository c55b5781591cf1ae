"""Each file is read back with a library that did not write it."""

import json
import os
import random
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
import shapely
import tifffile
from click.testing import CliRunner
from isoxml.converter.np_grid import to_numpy_array
from isoxml.util.isoxml_io import isoxml_from_path
from lxml import etree
from msgspec.structs import replace

from bounomodes.errors import InputError
from bounomodes.field.load import area_m2, load_field
from bounomodes.field.rings import polygons_of
from bounomodes.journal.lines import encode, read_journal
from bounomodes.messages.records import Milestone, Verdict
from bounomodes_export.commands.report import command
from bounomodes_export.report import write_report
from bounomodes_export.results.prescription import gis_files
from bounomodes_export.results.prescription.raster import RateRaster
from bounomodes_export.results.prescription.settings import Treatment
from bounomodes_export.results.prescription.zone import (
    cells_to_treat,
    likeliest_cells,
    treatable,
    treated_zone,
)
from tests.support import runs
from tests.support.programs import needing
from tests.support.runs import GRID
from tests.support.shapes import random_field

SCHEMA = Path(
    os.environ.get("ISOXML_SCHEMAS", "/usr/share/xml/isoxml"), "ISO11783_TaskFile_V3-3.xsd"
)
# Latitude, longitude, the unit, one of it in L/ha or kg/ha, its DDI and that DDI's steps to one.
CASES = [
    (-35.36, 149.16, "L/ha", 1, "0001", 10_000),
    (52.1, 5.2, "kg/ha", 1, "0006", 100),
    (41.5, -93.3, "gal/ac", 9.35396, "0001", 10_000),
    (-31.4, -64.2, "lb/ac", 1.12085, "0006", 100),
]
HOLE = [(0.7, 6.3), (0.7, 6.7), (1.3, 6.7), (1.3, 6.3), (0.7, 6.3)]  # in the large patch
# Rows and columns: in each patch, on healthy ground, in the hole, and just beyond the edge.
RATES = {(1, 7): 150, (4, 1): 150, (1, 2): 20, (4, 7): 20, (1, 6.5): 0, (-0.55, 7): 0}


def report(folder, *words):
    return CliRunner().invoke(command, [str(folder), *map(str, words)], catch_exceptions=False)


@pytest.fixture(scope="module", params=CASES, ids=[case[2] for case in CASES])
def case(request, tmp_path_factory):
    lat, lon, unit, *factors = request.param
    grid = replace(GRID, lat=lat, lon=lon)
    folder = runs.two_flights(tmp_path_factory.mktemp("run"), grid=grid, name="Pré <1>\x07/..")
    for path in folder.iterdir():
        setup, lines = read_journal(path)
        rings = (*setup.survey.area_m[0], tuple(grid.position(*corner) for corner in HOLE))
        setup = replace(setup, survey=replace(setup.survey, area_m=(rings,)))
        path.write_bytes(encode([setup, *list(lines)]))
    report(folder, "--rate", 150, "--base-rate", 20, "--unit", unit.upper(), "--cover", "85%")
    places = [grid.frame().to_lat_lon(grid.position(*cell)) for cell in RATES]
    return folder / "report" / "prescription", places, *factors


def test_isoxml(case):
    out, places, metric, ddi, steps = case
    data, files = isoxml_from_path(out / "TASKDATA")
    (task,) = data.tasks
    (grid,) = task.grids
    values = to_numpy_array(files[grid.filename], grid, scale=False)
    south, west = float(grid.minimum_north_position), float(grid.minimum_east_position)
    found = [
        values[int((lat - south) / grid.cell_north_size), int((lon - west) / grid.cell_east_size)]
        for lat, lon in places
    ]
    assert found == pytest.approx([rate * metric * steps for rate in RATES.values()], rel=3e-4)
    zones = {zone.code: zone.process_data_variables[0] for zone in task.treatment_zones}
    assert {zone.process_data_ddi.hex() for zone in zones.values()} == {ddi}
    assert zones[task.out_of_field_treatment_zone_code].process_data_value == 0
    assert zones[task.position_lost_treatment_zone_code].process_data_value == found[2]
    assert found[0] * float(data.value_presentations[0].scale) == pytest.approx(150, rel=1e-4)
    assert area_m2(load_field(out / "TASKDATA.zip")) == pytest.approx(6000 - 24, abs=0.5)


@pytest.mark.skipif(not SCHEMA.exists(), reason="no ISO 11783 schemas in $ISOXML_SCHEMAS")
def test_isoxml_meets_its_schema(case):
    schema = etree.XMLSchema(file=SCHEMA)
    assert schema.validate(etree.parse(case[0] / "TASKDATA" / "TASKDATA.XML")), schema.error_log


@needing("ogr2ogr")[1]
@pytest.mark.slow
def test_shapefiles(case):
    out, places, *_ = case

    def read(path):
        words = ["ogr2ogr", "-f", "GeoJSON", "-t_srs", "EPSG:4326", "/vsistdout/", path]
        features = json.loads(subprocess.check_output(words))["features"]
        return [(shapely.geometry.shape(f["geometry"]), f["properties"]) for f in features]

    rates, ((field, _),) = read(out / "Rx/Pre_1_rx.shp"), read(out / "DJI/Shapefile/Pre_1_rx.shp")
    for (lat, lon), rate in zip(places, RATES.values(), strict=True):
        found = [row["rate"] for shape, row in rates if shapely.intersects_xy(shape, lon, lat)]
        assert set(found) == ({rate} if rate else set())
    assert all(s.is_valid and not s.interiors and field.covers(s) for s, _ in rates)
    assert sum(shape.area for shape, _ in rates) == pytest.approx(field.area, rel=0.005)


def test_dji(case):
    out, places, metric, *_ = case
    with tifffile.TiffFile(out / "DJI/Rx/Pre_1_rx.tif") as file:
        rates, keys = file.asarray(), file.geotiff_metadata
    width, _, _, height, x, y = map(float, (out / "DJI/Rx/Pre_1_rx.tfw").read_text().split())
    assert keys["GeographicTypeGeoKey"] == 4326
    assert keys["ModelTiepoint"][3:5] == pytest.approx([x - width / 2, y - height / 2], abs=1e-9)
    found = [rates[round((lat - y) / height), round((lon - x) / width)] for lat, lon in places]
    assert found == pytest.approx([rate * metric for rate in RATES.values()], rel=1e-5)
    assert "DJI/Rx/Pre_1_rx.tfw" in zipfile.ZipFile(out / "DJI.zip").namelist()


def test_the_likeliest_cells_are_taken_until_they_hold_the_cover():
    chance = np.array([[0.1, 1.0, np.nan, 0.6, 0.3, 0]])
    taken = [np.flatnonzero(likeliest_cells(chance, cover)).tolist() for cover in (0.5, 0.9, 1)]
    assert taken == [[1], [1, 3, 4], [0, 1, 3, 4]]


def test_the_default_takes_all_that_is_believed_and_nothing_for_a_small_chance():
    chance = np.r_[np.ones(30), 0.5, 0.3, 0.25, 0.24, np.full(4000, 0.01)]
    found = chance == 1
    assert cells_to_treat(chance, found, 0.9).all()
    assert np.flatnonzero(cells_to_treat(chance, found, None)).tolist() == [*range(33)]
    assert cells_to_treat(chance, found, "found").sum() == 30
    chance[34:] = 0  # now the sure cells alone hold 90%
    assert cells_to_treat(chance, found, 0.9).sum() == 30
    assert cells_to_treat(chance, found, None).sum() == 31


def test_the_default_is_recorded_and_made_again(tmp_path):
    assert "for all that is believed" in report(runs.two_flights(tmp_path), "--rate", 80).output
    path = tmp_path / "report/prescription/prescription.json"
    first = json.loads(path.read_text())
    write_report(tmp_path)
    assert first["treatment"]["cover"] is None
    assert json.loads(path.read_text()) == first


@pytest.mark.parametrize("seed", range(8))
def test_a_zone_holds_its_cells_keeps_to_the_field_and_has_no_small_part(seed):
    area = random_field(random.Random(seed), 60)
    grid = replace(GRID, corner_m=(-100.0, 100.0), bearing_deg=90.0, cell_m=4.0, rows=50, cols=50)
    chance = np.random.default_rng(seed).random((50, 50)) ** 20
    chance[~grid.cells_in(area)] = np.nan
    ground = treatable(area)
    treatment = Treatment(cover=0.7, buffer_m=0.5, min_patch_m2=60)
    zone = treated_zone(likeliest_cells(chance, 0.7), np.isfinite(chance), grid, ground, treatment)
    assert area.buffer(-0.03).covers(zone)
    assert grid.cells_in(zone.buffer(0.1))[likeliest_cells(chance, 0.7)].all()
    assert min(part.area for part in zone.geoms) >= 59.9
    assert all(gap.area >= 59.9 for gap in polygons_of((ground - zone).buffer(-0.02).buffer(0.02)))
    assert zone.area < 0.6 * area.area


def test_a_spike_of_no_width_does_not_stop_the_shapefile(tmp_path, monkeypatch):
    """As a cut along a zone's edge left it, in a field of 100 ha."""
    edge_m, spike_m, north_m = -11.50299999999996, -11.502999999999968, 199.51000000000005
    corners = [(-29.502999999999968, north_m - 9), (spike_m, north_m), (edge_m, north_m)]
    piece = shapely.Polygon([*corners, (edge_m, north_m - 134)])
    monkeypatch.setattr(gis_files, "_without_hairlines", lambda zone: zone)
    raster = RateRaster.over(piece, replace(GRID, lat=47.0044973, lon=19.0065747))
    assert gis_files.write_rate_polygons(tmp_path / "Rx/a.shp", raster, [(piece, 9)], "L/ha") == 1


def test_a_later_report_brings_the_prescription_up_to_date(tmp_path):
    def record():
        return json.loads((tmp_path / "report/prescription/prescription.json").read_text())

    runs.journal(tmp_path, 1, [Milestone(5, "takeoff"), Verdict(9, 4, 1, False)])
    assert "on 0.00 of 0.60 ha" in report(tmp_path, "--rate", 80, "--cover", 0.8).output
    (mine := tmp_path / "report/prescription/Rx/mine.shp").write_text("mine")
    write_report(runs.two_flights(tmp_path))
    assert (record()["treatment"]["rate"], record()["treatment"]["cover"]) == (80, 0.8)
    assert record()["treated_m2"] > 900
    assert mine.read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--rate 0", "--rate 0: expected"),
        ("--rate nan", "--rate nan"),
        ("--rate 1e6", "to 214,748"),
        ("--rate 9 --base-rate -1", "--base-rate"),
        ("--rate 9 --cover 120", "--cover 120"),
        ("--cover 80", "give --rate"),
        ("--rate 9 --acres", "give --unit"),
        ("--rate 9", "nothing was observed"),
    ],
)
def test_refusals(tmp_path, words, cause):
    runs.journal(tmp_path, 1, [])
    with pytest.raises(InputError, match=cause):
        report(tmp_path, *words.split())
    assert not (tmp_path / "report").exists()
