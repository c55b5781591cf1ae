"""Rows, shapes and files that are no part of a field are named, and so is a doubtful field."""

import json

import numpy as np
import pytest
import shapely

from bounomodes.errors import InputError
from bounomodes.field.load import BoundaryFile, area_m2, load_field, read_fields
from bounomodes.preview.describe import facts
from tests.firmware.field.test_farm_formats import (
    CORNERS_M,
    WKT,
    line_string,
    partfield,
    placemark,
    task_data,
    walk,
)
from tests.support import boundary_files as files
from tests.support.boundary_files import OUTER, OUTER_M2, POND, box, save, zipped


def corners(*names):
    rows = (f"{name},{y},{x}\n" for name, (x, y) in zip(names, OUTER * 2, strict=False))
    return "field,latitude,longitude\n" + "".join(rows)


@pytest.mark.parametrize("other", ["Jo's Field", "jo's  field", "Jo\u2019s field"])
def test_a_name_typed_two_ways_is_one_field(tmp_path, other):
    field = load_field(save(tmp_path, corners(other, *["Jo's field"] * 3)))
    assert (field.name, area_m2(field)) == ("Jo's field", pytest.approx(OUTER_M2, rel=1e-4))
    assert "are taken for one field" in field.notes[0]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["Hmoe", "Home", "Home", "Home"], "line 2: the field 'Hmoe' needs 3 corners, and has 1"),
        (["Home", "Home", "Home", "Hmoe"], "line 5: .*mistyped"),
        (["", "Home", "Home", "Home"], "line 2: a field needs 3 corners"),
    ],
)
def test_a_corner_that_a_slip_cuts_off_is_refused(tmp_path, names, cause):
    with pytest.raises(InputError, match=cause):
        load_field(save(tmp_path, corners(*names)))


BAD_LINE = {"type": "LineString", "coordinates": [[8.5, "x"]]}
FIELD = {"type": "Polygon", "coordinates": [OUTER]}
NOTES = {
    "line 6 begins with #": corners(*"AAAA", "#5") + "# seen in 2024, by Jo\n",
    "line 3 holds no polygon": f'name,WKT\nA,"{shapely.Polygon(OUTER)}"\nB,"POLYGN"\n',
    "'B' encloses no ground": files.geojson([OUTER], [POND[:2]], names="AB"),
    "a line has points that cannot": json.dumps(
        {"type": "GeometryCollection", "geometries": [FIELD, BAD_LINE]}
    ),
    "a line has points": files.kml(OUTER).replace(
        "</Doc", placemark("", [(8.5, "x")], "<LineString>{}</LineString>") + "</Doc"
    ),
    "partfield 'Bare' has no boundary": task_data(partfield() + '<PFD A="PFD2" C="Bare"/>'),
    "pond.wkt in the zip is not read": zipped({"a.kml": files.kml(OUTER), "pond.wkt": WKT}),
}


@pytest.mark.parametrize("words", NOTES)
def test_what_is_left_out_gets_a_note(tmp_path, words):
    field = load_field(save(tmp_path, NOTES[words]))
    assert area_m2(field) == pytest.approx(OUTER_M2, rel=1e-4)
    assert [words in note for note in field.notes] == [True]


def test_task_data_loads_with_a_readme_beside_it(tmp_path):
    members = {"README.txt": "Rate 1,5 L/ha", "TASKDATA/TASKDATA.XML": task_data(partfield())}
    field = load_field(save(tmp_path, zipped(members)))
    assert (area_m2(field), field.notes) == (pytest.approx(OUTER_M2, rel=1e-4), ())


def test_an_obstacle_is_listed_with_its_own_field_and_avoided_from_every_field(tmp_path):
    far = f'<PFD A="PFD2" C="Far"><PLN A="1">{line_string(1, box(500, 0, 600, 50))}</PLN></PFD>'
    shed_outside = box(-130, 0, -110, 20)
    obstacles = "".join(f'<PLN A="6">{line_string(1, r)}</PLN>' for r in (POND, shed_outside))
    path = save(tmp_path, task_data(partfield(obstacles) + far))
    assert [field["keep_out_zones"] for field in facts(BoundaryFile.read(path))["fields"]] == [2, 0]
    assert [len(field.keep_out) for field in read_fields(path)] == [2, 2]


@pytest.mark.parametrize(
    ("name", "from_zip", "from_folder"),
    [
        ("GS3_2630/Farm/RCD/EIC/setup.fds", "John Deere.*shapefile", "John Deere.*shapefile"),
        ("photo.jpg", "no file in it is named as", "no file in it is named as"),
        ("farm/north.kmz", "unzip it, and name that file", "such as farm/north.kmz"),
    ],
)
def test_a_zip_or_folder_with_nothing_to_read_says_what_to_do(
    tmp_path, name, from_zip, from_folder
):
    with pytest.raises(InputError, match=from_zip):
        load_field(save(tmp_path, zipped({name: "<SetupFile/>"})))
    (file := tmp_path / "unzipped" / name).parent.mkdir(parents=True)
    file.touch()
    with pytest.raises(InputError, match=f"unzipped: .*{from_folder}"):
        load_field(tmp_path / "unzipped")


def gpx_track(points):
    inner = "".join(f'<trkpt lat="{y}" lon="{x}"><ele>{z}</ele></trkpt>' for x, y, z in points)
    return f"<gpx><trk><trkseg>{inner}</trkseg></trk></gpx>"


def kml_track(points):
    inner = " ".join(f"{x},{y},{z}" for x, y, z in points)
    return f"<kml><LineString><coordinates>{inner}</coordinates></LineString></kml>"


def flown(corners_m):
    line = walk(corners_m, jitter_m=0.3)
    return [(*line[0], 400), *((*point, 415) for point in line), (*line[-1], 401)]


def walked_over_a_hill(corners_m):
    line = walk(corners_m, jitter_m=0.3)
    return np.c_[line, 400 + 30 * np.sin(np.linspace(0, np.pi, len(line)))]


@pytest.mark.parametrize("track", [gpx_track, kml_track])
def test_a_flight_is_not_taken_for_a_sliver_of_a_field(tmp_path, track):
    out_and_home = [(-30, -20), (0, 0), (300, 0), (300, 20), (0, 20), (-30, -20)]
    with pytest.raises(InputError, match="is the track of a flight"):
        load_field(save(tmp_path, track(flown(out_and_home))))
    for points, doubt in (
        (walked_over_a_hill(out_and_home), "a strip only about 1"),
        (flown(CORNERS_M), "was flown"),
    ):
        assert doubt in load_field(save(tmp_path, track(points))).notes[0]
    assert load_field(save(tmp_path, track(walked_over_a_hill(CORNERS_M)))).notes == ()
