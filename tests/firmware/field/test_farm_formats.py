"""The formats of terminals, GIS programs, spreadsheets and handheld GPS units."""

import contextlib
import json
import random
import sqlite3
import struct

import numpy as np
import pytest
import shapely

from bounomodes.errors import InputError
from bounomodes.field.load import area_m2, load_field
from tests.support import boundary_files
from tests.support.boundary_files import FRAME, OUTER, OUTER_M2, POND, POND_M2, UTM, box, save

WKT = shapely.Polygon(OUTER, [POND]).wkt
CORNERS_M = [(-100, -50), (100, -50), (100, 50), (-100, 50), (-100, -50)]


def line_string(kind, points, extra=""):
    inner = "".join(f'<PNT A="2" C="{lat}" D="{lon}"/>' for lon, lat in points)
    return f'<LSG A="{kind}"{extra}>{inner}</LSG>'


def partfield(extra=""):
    return f'<PFD A="PFD1" C="Pré"><PLN A="1">{line_string(1, OUTER)}</PLN>{extra}</PFD>'


def task_data(body):
    zone = f'<TSK><TZN><PLN A="2">{line_string(1, box(300, 0, 400, 50))}</PLN></TZN></TSK>'
    return f"<!-- <kml> --><ISO11783_TaskData>{body}{zone}</ISO11783_TaskData>"


def geopackage(epsg, **layers):
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.executescript(f"""
            CREATE TABLE gpkg_spatial_ref_sys(srs_id, organization, organization_coordsys_id,
                definition);
            INSERT INTO gpkg_spatial_ref_sys VALUES(7, 'epsg', {epsg}, '');
            CREATE TABLE gpkg_geometry_columns(table_name, column_name, geometry_type_name, srs_id);
        """)
        for table, shape in layers.items():
            blob = b"GP\0\3" + struct.pack("<i4d", 7, 0, 0, 0, 0) + shapely.to_wkb(shape)
            database.execute(f"CREATE TABLE {table}(geom, Name)")
            database.execute(f"INSERT INTO {table} VALUES(?, 'Pré'), (NULL, NULL)", [blob])
            database.execute(
                "INSERT INTO gpkg_geometry_columns VALUES(?,'geom','GEOMETRY',7)", [table]
            )
        database.commit()
        return database.serialize()


def gpx(*segments):
    points = ("".join(f'<trkpt lat="{y}" lon="{x}"/>' for x, y in part) for part in segments)
    return f"<gpx><trk><trkseg>{'</trkseg><trkseg>'.join(points)}</trkseg></trk></gpx>"


def placemark(
    name,
    points,
    shape="<Polygon><outerBoundaryIs><LinearRing>{}</LinearRing></outerBoundaryIs></Polygon>",
):
    coordinates = f"<coordinates>{' '.join(f'{x},{y}' for x, y in points)}</coordinates>"
    return f"<Placemark><name>{name}</name>{shape.format(coordinates)}</Placemark>"


def table(header, row, points=OUTER[:-1]):
    return header + "\n" + "".join(row.format(x=x, y=y) + "\n" for x, y in points)


def walk(corners_m, jitter_m=0.0):
    """A point every two metres."""
    points = shapely.get_coordinates(shapely.LineString(corners_m).segmentize(2))
    points += np.random.default_rng(0).normal(0, jitter_m, points.shape)
    return [FRAME.to_lat_lon(point)[::-1] for point in points]


def sexagesimal(degrees, hemisphere):
    minutes, seconds = divmod(degrees * 3600, 60)
    return f"{minutes // 60:.0f}°{minutes % 60:.0f}'{seconds:.5f}\u2033{hemisphere}"


IN_UTM = [boundary_files.in_utm(ring) for ring in (OUTER, POND)]
WITH_POND = {
    "isoxml": task_data(partfield().replace("</PLN>", line_string(2, POND) + "</PLN>")),
    "isoxml with water": task_data(partfield(f'<PLN A="3">{line_string(1, POND)}</PLN>')),
    "isoxml in parts": boundary_files.zipped(
        {
            "TASKDATA/TASKDATA.XML": task_data('<XFR A="PFD00001" B="1"/>'),
            "TASKDATA/pfd00001.xml": f"<XFC>{partfield(line_string(2, POND))}</XFC>",
        }
    ),
    "geopackage": geopackage(32632, fields=shapely.Polygon(IN_UTM[0], IN_UTM[1:])),
    "wkt": WKT.lower(),
    "wkt with a system": "SRID=32632;" + shapely.Polygon(IN_UTM[0], IN_UTM[1:]).wkt,
    "wkt in a table": f'name,WKT\nPré,"{WKT}"\n',
    "agopengps": "<kml><Folder><name>Boundaries</name>"
    + f"{placemark('Pré', OUTER)}{placemark('', POND)}</Folder><Folder><name>Sections</name>"
    + f"{placemark('Sections_0', box(-90, -60, -80, 40))}</Folder></kml>",
}
PLAIN = {
    "kml path": f"<kml>{placemark('Pré', OUTER, '<LineString>{}</LineString>')}</kml>",
    "geojson line": json.dumps({"type": "LineString", "coordinates": OUTER}),
    "gpx with a pause": gpx(OUTER[:2], OUTER[2:]),
    "csv": table("Longitude,Latitude", "{x},{y}"),
    "csv with a title": table("North\n\nNo;Lat (deg);Lng (deg)", "1;{y};{x}").replace(".", ","),
    "csv of seconds": table(
        "lat\tlon", "{y}\t{x}", [(sexagesimal(x, "E"), sexagesimal(y, "N")) for x, y in OUTER]
    ),
}


@pytest.mark.parametrize("kind", WITH_POND | PLAIN)
def test_each_is_known_by_its_content(tmp_path, kind):
    field = load_field(save(tmp_path, (WITH_POND | PLAIN)[kind]))
    assert area_m2(field) == pytest.approx(OUTER_M2 - POND_M2 * (kind in WITH_POND), rel=1e-4)
    assert field.outline.centroid.coords[0] == pytest.approx((8.5, 47.4), abs=1e-7)


def test_an_isoxml_power_line_and_pole_are_kept_out_of(tmp_path):
    wire = line_string(9, boundary_files.ring((0, -70), (0, 70))[:2], ' C="4000"')
    (tmp_path / "TaskData").mkdir()
    pole = '<PNT A="5" C="47.4" D="8.501"/>'
    save(tmp_path / "TaskData", task_data(partfield(wire + pole)), "TASKDATA.XML")
    assert area_m2(load_field(tmp_path)) == pytest.approx(OUTER_M2 - 401, abs=2)


def test_a_layer_of_obstacles_is_not_joined_to_the_field(tmp_path):
    shed = shapely.Polygon(box(100, 0, 150, 50))
    package = geopackage(4326, fields=shapely.Polygon(OUTER), obstacles=shed)
    assert area_m2(load_field(save(tmp_path, package))) == pytest.approx(OUTER_M2, rel=1e-4)


@pytest.mark.parametrize(
    "end_m", [(-100, -42), (-100, -50), (-60, -50)], ids=["short", "met", "past"]
)
def test_a_walk_round_the_field_need_not_end_where_it_began(tmp_path, end_m):
    corners = [*CORNERS_M[:-1], (-100, max(end_m[1], -50)), end_m]
    field = load_field(save(tmp_path, gpx(walk(corners, jitter_m=0.7))))
    assert area_m2(field) == pytest.approx(OUTER_M2, rel=0.01)


PASSES = [(x, y) for y in range(0, 160, 20) for x in ((0, 200), (200, 0))[y // 20 % 2]]
TRACKS = {
    "open": CORNERS_M[:-1],
    "there and back": [(0, 0), (300, 0), (300, 200), (302, 200), (302, -2), (0, -2)],
    "passes": [*PASSES, (-10, 140), (-10, 0), (0, 0)],
    "figure of eight": [(0, 0), (200, 100), (200, 0), (0, 100), (0, 0)],
}


@pytest.mark.parametrize("track", TRACKS)
def test_a_track_that_is_no_boundary_is_refused(tmp_path, track):
    points = walk(TRACKS[track], jitter_m=0.3)
    for content in (gpx(points), table("time,lat,lon", "0,{y},{x}", points)):
        with pytest.raises(InputError, match=r"holds no polygon.*(from its start|once round)"):
            load_field(save(tmp_path, content))


def test_a_guessed_order_is_told_and_can_be_overruled(tmp_path):
    path = save(tmp_path, table("", "{x},{y}", OUTER), "corners.csv")
    guess = load_field(path)
    assert guess.outline.centroid.y == pytest.approx(8.5)
    assert "latitude was taken first, which puts the field at 8.4" in guess.notes[0]
    assert load_field(path, crs="OGC:CRS84").outline.centroid.y == pytest.approx(47.4)
    iowa = load_field(save(tmp_path, table("", "{x},{y}", [(x - 102, y) for x, y in OUTER])))
    assert iowa.outline.centroid.coords[0] == pytest.approx((-93.5, 47.4))
    assert "longitude was taken first" in iowa.notes[0]


def test_corners_in_metres(tmp_path):
    for header in ("", "Easting,Northing"):
        field = load_field(save(tmp_path, table(header, "{x},{y}", IN_UTM[0])), crs=UTM)
        assert area_m2(field) == pytest.approx(OUTER_M2, rel=1e-4)


REFUSALS = {
    "line 6: expected a latitude, not 'n/a'": PLAIN["csv"] + "8.5,n/a",
    "line 6: expected a longitude, not '#REF!'": PLAIN["csv"] + "#REF!,47.4",
    "line 5: expected a latitude": boundary_files.points(OUTER[:-1]) + "#DIV/0!,8.5",
    "are they in order": table("lat,lon", "{y},{x}", [OUTER[i] for i in (0, 2, 1, 3)]),
    "more values than the header": PLAIN["csv"].replace(".", ","),
    "not valid WKT": WKT[:-1],
    "cannot read 'POLYGN": f"{WKT}\nPOLYGN ((1 2))",
    "curved edges": "CURVEPOLYGON(CIRCULARSTRING(8 47, 8.01 47, 8 47))",
    "PFD00001.XML, which is not beside it": task_data('<XFR A="PFD00001"/>'),
    "no partfield": task_data(""),
    "not a readable GeoPackage": WITH_POND["geopackage"][:5000],
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_cause(tmp_path, cause):
    with pytest.raises(InputError) as refusal:
        load_field(path := save(tmp_path, REFUSALS[cause]))
    assert cause in str(refusal.value).removeprefix(str(path))


@pytest.mark.parametrize("kind", WITH_POND | PLAIN)
def test_damage_gives_a_valid_field_or_a_refusal(tmp_path, kind):
    clean, rng = save(tmp_path, (WITH_POND | PLAIN)[kind]).read_bytes(), random.Random(kind)
    places = [index for index, byte in enumerate(clean) if byte]
    for _ in range(40):
        data = bytearray(clean)
        for index in rng.sample(places, rng.randint(1, 3)):
            data[index] = rng.choice(b'019-e,()"< \0\x7f\xff')
        with contextlib.suppress(InputError):
            assert load_field(save(tmp_path, data), pick=1).outline.is_valid
