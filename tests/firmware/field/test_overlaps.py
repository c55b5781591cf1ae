import pytest
import shapely

from bounomodes.errors import InputError
from bounomodes.field.load import area_m2, load_field, read_fields
from tests.support import boundary_files
from tests.support.boundary_files import FRAME, OUTER, OUTER_M2, POND, box, geojson, save


def about(area):
    return pytest.approx(area, rel=1e-3)


def keeps_out(field, *point_m):
    return shapely.contains_xy(FRAME.project(shapely.union_all(field.keep_out)), *point_m)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("beyond_m", [0.3, 20])
@pytest.mark.parametrize("within_m", [1, 20])
def test_an_obstacle_over_the_edge_is_kept_out_of(tmp_path, order, beyond_m, within_m):
    obstacle = box(100 - within_m, 0, 100 + beyond_m, 20)
    field = load_field(save(tmp_path, geojson(*[[OUTER], [obstacle]][::order])))
    assert area_m2(field) == about(OUTER_M2 - 20 * within_m)
    assert keeps_out(field, 100.2, 10)  # the way home may pass there
    assert "laps over" in field.notes[0]


@pytest.mark.parametrize(
    "obstacle", [box(-10, -10, 10, 10), box(-150, 0, 150, 0.2)], ids=["pond", "wire"]
)
def test_an_obstacle_across_two_tiles(tmp_path, obstacle):
    tiles = [box(-100, -50, 0, 50)], [box(0, -50, 100, 50)]
    path = save(tmp_path, geojson(*tiles, [obstacle], names=["A", "B", "C"]))
    assert keeps_out(load_field(path), 5, 0.1)
    assert keeps_out(load_field(path, "B"), 5, 0.1)


def test_two_large_polygons_that_overlap_need_a_choice(tmp_path):
    path = save(tmp_path, geojson([OUTER], [box(90, -50, 400, 50)], names=["Oats", "Wood"]))
    with pytest.raises(InputError, match=r"field\.pick.*overlap = \"join\""):
        load_field(path)
    assert area_m2(load_field(path, "Oats")) == about(19_000)
    assert area_m2(load_field(path, overlap="join")) == about(50_000)


@pytest.mark.parametrize("west_m", [90, 100], ids=["overlapping", "adjoining"])
@pytest.mark.parametrize("overlap", ["keep-out", "join"])
def test_a_name_marks_an_obstacle_of_any_size(tmp_path, west_m, overlap):
    path = save(tmp_path, geojson([OUTER], [box(west_m, -50, 900, 50)], names=["A", "Wood NO-FLY"]))
    field = load_field(path, overlap=overlap)
    assert (field.name, area_m2(field)) == ("A", about((100 + west_m) * 100))
    assert keeps_out(field, 500, 0)


def test_neighbours_that_lap_by_a_sliver_still_join(tmp_path):
    path = save(tmp_path, geojson([OUTER], [box(99.6, -50, 120, 50)], names=["A", "Pond field"]))
    field = load_field(path)
    assert (area_m2(field), field.notes) == (about(22_000), ())


def test_a_hole_survives_its_outline_being_drawn_twice(tmp_path):
    for polygons in (([OUTER, POND], [OUTER]), ([OUTER], [OUTER, POND])):
        assert area_m2(load_field(save(tmp_path, geojson(*polygons)))) == about(19_200)


def test_the_surveys_of_a_plan_are_all_meant(tmp_path):
    field = load_field(save(tmp_path, boundary_files.plan([OUTER, box(80, 0, 120, 20)])))
    assert area_m2(field) == about(20_400)
    assert "joined" in field.notes[0]


@pytest.mark.parametrize(
    ("saved", "typed"),
    [("Miller\u2019s", "MILLER'S"), ("Pre\u0301", "pr\u00e9"), ("Top-end", "top\u2013end")],
)
def test_a_name_is_picked_however_it_was_typed(tmp_path, saved, typed):
    for other in (box(100, -50, 150, 50), box(300, -50, 350, 50)):
        path = save(tmp_path, geojson([other], [OUTER], names=["Low", saved]))
        assert area_m2(load_field(path, typed)) == about(OUTER_M2)
        assert read_fields(path)[0].name.startswith("Low")
