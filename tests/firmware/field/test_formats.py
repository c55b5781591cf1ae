import contextlib
import random

import pyproj
import pytest

from bounomodes.errors import InputError
from bounomodes.field import drawing, formats
from bounomodes.field.formats import archive
from bounomodes.field.load import area_m2, load_field
from tests.support import boundary_files
from tests.support.boundary_files import OUTER, OUTER_M2, POND, POND_M2, UTM, save

PRJ = pyproj.CRS(UTM).to_wkt("WKT1_ESRI")
PROJECTED = [boundary_files.in_utm(OUTER), boundary_files.in_utm(POND)]
PARTS = boundary_files.shapefile_parts(PROJECTED) | {"prj": PRJ}
RETURN_POINT = boundary_files.points([(8.5, 47.4)])

TEXTS = {
    "geojson": boundary_files.geojson([OUTER, POND], names=["Pré"]),
    "projected": boundary_files.geojson(
        PROJECTED, crs={"type": "name", "properties": {"name": UTM}}
    ),
    "epsg 4326": boundary_files.geojson([OUTER, POND], crs={"properties": {"code": 4326}}),
    "kml": boundary_files.kml(OUTER, POND),
    "spaced kml": boundary_files.kml(OUTER, POND).replace(",", ", "),
    "survey": boundary_files.plan(surveys=[OUTER], exclusions=[POND]),
    "fence plan": boundary_files.plan(inclusions=[OUTER], exclusions=[POND]),
    "wpl": boundary_files.waypoints(
        [
            (16, 0, 47, 8),
            *boundary_files.vertices(5002, POND),
            *boundary_files.vertices(5001, OUTER),
        ]
    ),
}
BINARIES = {
    "kmz": boundary_files.zipped({"__MACOSX/._a.kml": b"\0\5\26\7", "a.KML": TEXTS["kml"]}),
    "zipped shapefile": boundary_files.zipped({f"farm/A.{k.upper()}": v for k, v in PARTS.items()}),
    "bare shp": boundary_files.shapefile_parts([POND[::-1], OUTER])["shp"],
}


def assert_is_the_field(field, holes_m2=POND_M2):
    assert area_m2(field) == pytest.approx(OUTER_M2 - holes_m2, rel=1e-4)
    assert field.outline.centroid.coords[0] == pytest.approx((8.5, 47.4), abs=1e-7)


@pytest.mark.parametrize("kind", [*TEXTS, *BINARIES])
def test_each_format_is_known_by_its_content(tmp_path, kind):
    assert_is_the_field(load_field(save(tmp_path, (TEXTS | BINARIES)[kind])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("kind", ["geojson", "kml", "survey", "wpl"])
def test_as_windows_saves_it(tmp_path, kind, encoding):
    clean = load_field(save(tmp_path, TEXTS[kind]))
    resaved = f"\n{TEXTS[kind]}\n\x1a".replace("\n", "\r\n").encode(encoding)
    assert load_field(save(tmp_path, resaved)) == clean


def test_declared_code_pages(tmp_path):
    kml = boundary_files.kml(OUTER, name="Поле", encoding="windows-1251").encode("cp1251")
    assert load_field(save(tmp_path, kml)).name == "Поле"
    parts = boundary_files.shapefile_parts([OUTER], name="Поле", encoding="cp1251") | {
        "cpg": "ANSI 1251"
    }
    for suffix, content in parts.items():
        save(tmp_path, content, f"MY FARM.{suffix.upper()}")
    assert load_field(tmp_path / "MY FARM.SHP").name == "Поле"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.fen", boundary_files.points(OUTER)),
        ("a.poly", RETURN_POINT + boundary_files.points(OUTER)),
        ("a.txt", "#saved by APM Planner 1.3\n" + RETURN_POINT + boundary_files.points(OUTER[:-1])),
        ("a.FEN", RETURN_POINT + boundary_files.points(OUTER[:-1])),
        ("a.txt", boundary_files.points(OUTER[:-1])),
        ("a.txt", boundary_files.points(OUTER).replace(".", ",")),
        ("a.txt", boundary_files.points(OUTER).replace(" ", ",")),
        ("a.txt", boundary_files.points(OUTER).replace(" ", ";").replace(".", ",")),
    ],
    ids=range(8),
)
def test_a_return_point_is_not_a_corner(tmp_path, name, text):
    assert_is_the_field(load_field(save(tmp_path, text, name)), holes_m2=0)


def test_metres_need_a_crs_and_the_files_own_wins(tmp_path):
    for content in (boundary_files.geojson(PROJECTED), PARTS["shp"]):
        with pytest.raises(InputError, match=r"not degrees.*field\.crs"):
            load_field(save(tmp_path, content))
        assert_is_the_field(load_field(save(tmp_path, content), crs=UTM))
    assert_is_the_field(load_field(save(tmp_path, TEXTS["projected"]), crs="EPSG:32633"))


def test_an_island_in_a_shapefiles_hole_is_a_field(tmp_path):
    path = save(
        tmp_path,
        boundary_files.shapefile_parts([OUTER, POND, boundary_files.box(5, 5, 35, 15)])["shp"],
    )
    assert_is_the_field(load_field(path, 1))
    assert area_m2(load_field(path, 2)) == pytest.approx(300, rel=1e-4)


def scribble():
    rng = random.Random(0)
    return boundary_files.ring(*((rng.random() * 99, rng.random() * 99) for _ in range(20_000)))


REFUSALS = {
    "is empty": " \n",
    "not a boundary file": b"\x89PNG\r\n",
    "not valid JSON": TEXTS["geojson"][:-9],
    "saved as UTF-8": boundary_files.geojson([OUTER], names=["表A"]).encode("cp932"),
    "XML is nested": "<a>" * 50_000,
    "nested too deeply": '{"a":' * 50_000,
    "not valid XML: line 4": TEXTS["kml"].replace("Pré", "A & B"),
    "entities": '<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>',
    "holds no polygon": '{"type": "LineString", "coordinates": [[8, 47], [9, 47], [9, 48]]}',
    "no inclusion fence": boundary_files.waypoints([(16, 0, 47, 8)]),
    "no Survey": boundary_files.plan(exclusions=[POND]),
    "cannot read the fence zone": TEXTS["survey"].replace('"inclusion": false,', ""),
    "claims 4 vertices and has 3": boundary_files.waypoints(
        boundary_files.vertices(5001, OUTER)[:3]
    ),
    "line 6: expected a latitude": boundary_files.points(OUTER) + "47.4 east\n",
    "corner or a fence's return point": RETURN_POINT + boundary_files.points(OUTER[:-1]),
    "swapped": boundary_files.geojson([[(47, -122), (47.001, -122), (47, -122.001)]]),
    "km across": boundary_files.geojson([[(0, 0), (50, 0), (50, 50)]]),
    "180th meridian": boundary_files.geojson([[(179.999, 0), (-179.999, 0), (-179.999, 0.001)]]),
    "encloses any area": boundary_files.geojson([[(8, 47), (8.001, 47), (8.002, 47)]]),
    "impossible coordinate nan": boundary_files.geojson(
        [[(8, 47), (8.001, float("nan")), (8.002, 47)]]
    ),
    "crosses itself over": boundary_files.geojson([scribble()]),
    "unknown coordinate system": boundary_files.geojson(PROJECTED, crs="EPSG:1"),
    "look like degrees": boundary_files.geojson([OUTER], crs=UTM),
    "cut short": PARTS["shp"][:-8],
    "index": PARTS["shx"],
    "damaged zip": BINARIES["kmz"][:-30],
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_file_and_the_cause(tmp_path, cause):
    with pytest.raises(InputError) as refusal:
        load_field(path := save(tmp_path, REFUSALS[cause]))
    assert str(refusal.value).startswith(f"{path}: ")
    assert cause in str(refusal.value).removeprefix(str(path))


@pytest.mark.parametrize("kind", [*TEXTS, *BINARIES])
def test_the_limit_on_vertices_holds_in_every_format(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(drawing, "MAX_VERTICES", 7)
    with pytest.raises(InputError, match="limit of 7 vertices"):
        load_field(save(tmp_path, (TEXTS | BINARIES)[kind]))


def test_limits_on_size(tmp_path):
    bomb = boundary_files.zipped({"doc.kml": b" " * (archive.MAX_UNZIPPED_BYTES + 1)})
    with pytest.raises(InputError, match="unzips to more than"):
        load_field(save(tmp_path, bomb))
    with pytest.raises(InputError, match="larger than the limit"):
        load_field(save(tmp_path, b" " * (formats.MAX_FILE_BYTES + 1)))


@pytest.mark.parametrize("kind", [*TEXTS, *BINARIES])
def test_damage_gives_a_valid_field_or_a_refusal(tmp_path, kind):
    clean, rng = save(tmp_path, (TEXTS | BINARIES)[kind]).read_bytes(), random.Random(kind)
    for _ in range(40):
        data = bytearray(clean)
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice(b'019-e,[{"< \0\x7f\xff')
        with contextlib.suppress(InputError):
            assert load_field(save(tmp_path, data), pick=1).outline.is_valid
