import math

import pytest
import shapely

from bounomodes.errors import InputError
from bounomodes.field.load import area_m2, fence_zones, field_from_fence, load_field, read_fields
from tests.support import boundary_files
from tests.support.boundary_files import FRAME, OUTER, OUTER_M2, POND, box, geojson, save


def about(area):
    return pytest.approx(area, rel=1e-3)


@pytest.mark.parametrize(
    "redraw",
    [
        lambda ring: ring[:-1],
        lambda ring: ring[::-1],
        lambda ring: ring[2:] + ring[1:3],
        lambda ring: [point for point in ring for _ in range(2)],
        lambda ring: [(*point, 412.0) for point in ring],
    ],
    ids=["unclosed", "reversed", "rotated", "doubled", "with heights"],
)
def test_a_ring_drawn_another_way_is_the_same_field(tmp_path, redraw):
    clean = load_field(save(tmp_path, geojson([OUTER, POND])))
    assert load_field(save(tmp_path, geojson([redraw(OUTER), redraw(POND)]))) == clean


def test_a_ring_that_doubles_back_round_its_hole(tmp_path):
    field = load_field(save(tmp_path, geojson([OUTER + POND[::-1]])))
    assert field == load_field(save(tmp_path, geojson([OUTER, POND])))


def test_a_kink_is_not_a_second_field(tmp_path):
    kinked = boundary_files.ring((0, 0), (101, 0), (100, -1), (100, 100), (0, 100))
    assert area_m2(load_field(save(tmp_path, geojson([kinked])))) == about(10_000)


def test_tiles_join_across_rounding_and_keep_the_gap_that_they_surround(tmp_path):
    corners = [(x, y) for x in (0, 50, 100) for y in (0, 50, 100) if (x, y) != (50, 50)]
    tiles = [[box(x, y, x + 49.99, y + 49.99)] for x, y in corners]
    field = load_field(save(tmp_path, geojson(*tiles)))
    assert area_m2(field) == about(8 * 2500)
    assert [FRAME.project(zone).area for zone in field.keep_out] == [about(2500)]


@pytest.mark.parametrize("other", [box(50, 50, 90, 90), box(51, 0, 91, 40)], ids=["corner", "path"])
def test_fields_that_share_no_edge_stay_apart(tmp_path, other):
    fields = read_fields(save(tmp_path, geojson([box(0, 0, 50, 50)], [other])))
    assert [area_m2(field) for field in fields] == [about(2500), about(1600)]


def test_picking(tmp_path):
    parcels = [box(0, 0, 100, 100)], [box(500, 0, 600, 50)], [box(600, 0, 700, 80)]
    path = save(tmp_path, geojson(*parcels, names=["North", "Oats", "7"]))
    with pytest.raises(InputError, match=r"field\.pick.*1 'North' \(1.0 ha\), 2 'Oats \+ 7'"):
        load_field(path)
    for pick, area in [(1, 10_000), (" north", 10_000), ("2", 13_000), ("Oats", 5000), ("7", 8000)]:
        assert area_m2(load_field(path, pick)) == about(area)
    for pick in (0, -1, 3, "South", ""):
        with pytest.raises(InputError, match="no fields match"):
            load_field(path, pick)


def test_a_survey_keeps_its_exclusions_and_stays_inside_its_fence(tmp_path):
    plan = boundary_files.plan(
        [OUTER], [box(-50, -99, 300, 99)], [box(150, 0, 160, 9)], [((0, 0), 10)]
    )
    field = load_field(save(tmp_path, plan))
    assert area_m2(field) == about(150 * 100 - math.pi * 100)
    assert len(field.keep_out) == 2  # the one beside the field may lie on the way home


def test_circles_err_on_the_safe_side():
    (inclusion,), (exclusion,) = fence_zones([(5003, 80, 47.4, 8.5), (5004, 20, 47.4, 8.5)])
    centre = shapely.Point(0, 0)
    assert FRAME.project(inclusion).exterior.hausdorff_distance(centre) == pytest.approx(80)
    assert FRAME.project(exclusion).exterior.distance(centre) == pytest.approx(20)


def test_inclusion_zones_intersect():
    items = [(5000, 0, 47.4, 8.5), *boundary_files.vertices(5001, OUTER)]
    assert area_m2(field_from_fence(items)) == about(OUTER_M2)
    items += boundary_files.vertices(5001, box(0, -99, 300, 99))
    assert area_m2(field_from_fence(items)) == about(OUTER_M2 / 2)
    with pytest.raises(InputError, match="inside every inclusion"):
        field_from_fence(items + boundary_files.vertices(5001, box(500, 0, 600, 99)))


def test_a_centre_pivot_is_one_circle():
    pivot = field_from_fence([(5003, 400, 47.4, 8.5), (5004, 10, 47.4, 8.5)])
    assert area_m2(pivot) == pytest.approx(math.pi * (400**2 - 10**2), rel=2e-4)


@pytest.mark.parametrize("items", [[], boundary_files.vertices(5002, POND)])
def test_a_fence_needs_an_inclusion_zone(items):
    with pytest.raises(InputError, match="no inclusion polygon"):
        field_from_fence(items)


@pytest.mark.parametrize("holes", [[], [POND]], ids=["on the crop", "in a hole of its shape"])
def test_a_polygon_drawn_inside_another_is_kept_out_of(tmp_path, holes):
    east = box(100, -50, 200, 50)
    path = save(tmp_path, geojson([POND], [OUTER, *holes], [east], names=["Pond", "A", "B"]))
    areas = {field.name: area_m2(field) for field in read_fields(path)}
    assert areas == {"A + B": about(29_200), "Pond": about(800)}
    assert area_m2(load_field(path, "A")) == about(19_200)


@pytest.mark.parametrize(
    "others", [[[OUTER]], [[box(-100, -50, 0, 50)], [box(0, -50, 100, 50)]]], ids=["twice", "tiles"]
)
def test_an_outline_drawn_twice_or_with_its_tiles_is_one_field(tmp_path, others):
    assert area_m2(load_field(save(tmp_path, geojson([OUTER], *others)))) == about(OUTER_M2)


def test_nesting_counts_towards_the_limit_of_holes(tmp_path):
    nest = [[box(-side, -side, side, side)] for side in (1.06**n for n in range(150))]
    with pytest.raises(InputError, match="limit of 10,000 polygons and holes"):
        read_fields(save(tmp_path, geojson(*nest)))


def test_a_fence_in_a_zip_does_not_trim_the_other_files(tmp_path):
    members = {
        "a.plan": boundary_files.plan(inclusions=[OUTER]),
        "b.geojson": geojson([box(500, 0, 600, 90)]),
    }
    with pytest.raises(InputError, match=r"the fence in a\.plan may not be meant"):
        read_fields(save(tmp_path, boundary_files.zipped(members)))


def test_a_fence_of_united_zones_is_the_ground_in_any_of_them():
    items = [
        item
        for ring in (box(0, 0, 100, 50), box(80, 0, 200, 50))
        for item in boundary_files.vertices(5001, ring)
    ]
    assert area_m2(field_from_fence(items)) == about(20 * 50)
    assert area_m2(field_from_fence(items, union=True)) == about(200 * 50)
