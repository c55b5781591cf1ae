import random
from itertools import pairwise

import numpy as np
import pytest
import shapely
from scipy import ndimage
from shapely import LineString, Polygon

from bounomodes.errors import InputError
from bounomodes.field import routes
from bounomodes.field.airspace import OPEN_AIR, Airspace
from bounomodes.field.boundary import Field
from bounomodes.field.routes import RoutesTo
from bounomodes.messages.geometry import lay_grid, net_area
from tests.support.scenario_driver import FRAME
from tests.support.shapes import holes_of, random_field, random_point

MARGIN_M = 3


def field_of(shape):
    holes = tuple(FRAME.unproject(Polygon(ring)) for ring in shape.interiors)
    return Field("test", FRAME.unproject(Polygon(shape.exterior)), holes)


def airspace_of(shape, cell_m, home, fence=OPEN_AIR):
    """Returned with the field, both in the grid's own metres, in which `home` is given."""
    field = field_of(shape)
    grid = lay_grid(field, cell_m)
    area = net_area(field, grid.frame())
    home = home(area) if callable(home) else home
    return Airspace(grid, area, holes_of(area), fence, MARGIN_M, home), area


def test_the_shortest_route_goes_round_the_nearer_end_of_a_wall():
    yard = shapely.box(0, 0, 100, 100) - shapely.box(40, 20, 60, 90)
    route = RoutesTo(yard, (90, 50)).route((10, 50))
    assert route == [(40, 20), (60, 20), (90, 50)]


def test_there_is_no_route_between_separate_parts():
    islands = shapely.box(0, 0, 10, 10) | shapely.box(20, 0, 30, 10)
    assert RoutesTo(islands, (5, 5)).route((25, 5)) is None


@pytest.mark.parametrize("seed", range(25))
def test_every_step_between_cells_and_every_way_home_keeps_the_margin(seed):
    chance = random.Random(seed)
    shape, cell_m = random_field(chance, 100), chance.choice([2, 5, 15])
    air, area = airspace_of(shape, cell_m, lambda area: random_point(chance, area.buffer(-8)))
    clear = area.buffer(-MARGIN_M + 0.1)
    assert ndimage.label(air.allowed)[1] == 1
    for down, right in ((0, 1), (1, 0)):
        both = air.allowed & np.roll(np.pad(air.allowed, 1), (-down, -right), (0, 1))[1:-1, 1:-1]
        rows, cols = np.nonzero(both)
        ends = np.array(
            [air.grid.position(rows, cols), air.grid.position(rows + down, cols + right)]
        )
        assert shapely.covers(clear, shapely.linestrings(ends.transpose(2, 0, 1))).all()
    for cell in chance.choices(np.argwhere(air.allowed), k=10):
        start = air.grid.position(*cell)
        route = air.way_home(start)
        assert route[-1] == pytest.approx(air.home)
        assert area.buffer(-MARGIN_M / 2 + 0.1).covers(LineString([start, *route]))


@pytest.mark.parametrize("seed", range(15))
def test_the_way_in_from_outside_keeps_out_of_holes_and_goes_round_a_barn(seed):
    chance = random.Random(seed)
    plain, area = airspace_of(random_field(chance, 100), 5, (0, 0))
    outline = Polygon(area.exterior)
    home = random_point(chance, outline.buffer(60) - outline.buffer(30))
    barn = shapely.shortest_line(shapely.Point(home), outline).centroid.buffer(7)
    keep_out = holes_of(area) | barn
    air = Airspace(plain.grid, area, keep_out, OPEN_AIR, MARGIN_M, home)
    way_in = air.way_in(home)
    assert air.allowed[air.grid.cell_at(way_in[-1])]
    for route in ([home, *way_in], [way_in[-1], *air.way_home(way_in[-1])]):
        assert not any(keep_out.intersects(LineString(leg)) for leg in pairwise(route))


def orchard(chance, side, spacing_m):
    """Round and square trees, some close enough to merge, and a hedge across most of the way."""
    spots = (np.argwhere(np.ones((side, side))) + 1) * spacing_m
    trees = [
        shapely.Point(x + chance.uniform(-8, 8), y + chance.uniform(-8, 8)).buffer(
            chance.uniform(1, 4), quad_segs=chance.choice([1, 4])
        )
        for x, y in spots
    ]
    width_m = (side + 1) * spacing_m
    hedge = shapely.box(25, width_m / 2, width_m - 25, width_m / 2 + 1)
    return shapely.box(0, 0, width_m, width_m) - shapely.union_all([*trees, hedge])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_among_hundreds_of_trees_the_field_is_flown_and_every_way_keeps_the_margin(seed):
    chance = random.Random(seed)
    air, area = airspace_of(orchard(chance, 20, 30), 5, (-340, chance.uniform(-300, 300)))
    clear = area.buffer(-MARGIN_M + 0.1)
    assert air.flyable_m2 == pytest.approx(clear.area, rel=0.06)
    trees = holes_of(area)
    assert not trees.intersects(LineString([air.home, *air.way_in(air.home)]))
    for cell in chance.choices(np.argwhere(air.allowed), k=60):
        start = air.grid.position(*cell)
        route = air.way_home(start)
        assert route[-1] == air.home
        assert trees.distance(LineString([start, *route])) > MARGIN_M / 2 - 0.1
        if len(route) > 2:
            assert clear.covers(LineString([start, *route[:-1]]))


@pytest.mark.slow
def test_routes_along_the_mesh_are_nearly_the_shortest(monkeypatch):
    chance = random.Random(0)
    region = routes.shrink(orchard(chance, 5, 30), MARGIN_M)
    goal = random_point(chance, region)
    monkeypatch.setattr(routes, "MAX_EXACT_CORNERS", 0)
    searches = routes.RouteFinder(region).to(goal), RoutesTo(region, goal)
    for start in (random_point(chance, region) for _ in range(40)):
        meshed, exact = (LineString([start, *search.route(start)]).length for search in searches)
        assert exact - 0.5 < meshed < 1.25 * exact
    assert searches[0].route((-20, -20)) is None


def test_the_mesh_finds_no_route_between_separate_parts(monkeypatch):
    monkeypatch.setattr(routes, "MAX_EXACT_CORNERS", -1)
    islands = shapely.box(0, 0, 10, 10) | shapely.box(20, 0, 30, 10)
    assert routes.RouteFinder(islands).to((5, 5)).route((25, 5)) is None


def test_a_home_in_a_hole_has_no_way_in():
    shape = shapely.box(-60, -60, 60, 60) - shapely.box(-10, -10, 10, 10)
    air, _ = airspace_of(shape, 5, (0, 0))
    assert air.way_in((0, 0)) is None
    assert air.way_home((40, 40)) is None


def test_a_lobe_behind_a_narrow_neck_is_reported_as_unreachable():
    lobes = (
        shapely.box(0, 0, 100, 60) | shapely.box(100, 28, 120, 32) | shapely.box(120, 10, 160, 50)
    )
    air, _ = airspace_of(lobes, 5, (-40, 0))
    assert air.unreachable_m2 == pytest.approx(34 * 34, rel=0.25)


def test_the_fence_trims_the_cells():
    air, _ = airspace_of(shapely.box(-50, -50, 50, 50), 5, (-20, 0), shapely.box(-80, -80, 20, 80))
    east_m, _ = air.grid.centres()
    assert east_m[air.allowed].max() == pytest.approx(12.5, abs=0.1)
    assert air.fenced_share == pytest.approx(0.7, abs=0.01)


def test_a_turn_is_not_clear_if_momentum_would_carry_it_over_the_edge():
    air, _ = airspace_of(shapely.box(-50, -50, 50, 50), 5, (0, 0))
    assert air.swing_clear((42, 0), (47, 0), (42, 30))
    assert not air.swing_clear((42, 0), (49, 0), (42, 30))


@pytest.mark.parametrize("bearing_deg", [0, 35, 90, 150])
def test_the_grid_turns_to_lie_along_a_strip(bearing_deg):
    strip = shapely.affinity.rotate(shapely.box(-20, -150, 20, 150), -bearing_deg)
    grid = lay_grid(field_of(strip), 5)
    assert grid.bearing_deg % 180 == pytest.approx(bearing_deg, abs=0.11)
    assert (grid.rows, grid.cols) == (8, 60)
    assert grid.cell_at(grid.position(3, 41)) == (3, 41)
    assert lay_grid(field_of(strip), 5, 10).bearing_deg == 10


def test_too_many_cells_are_refused():
    with pytest.raises(InputError, match=r"field\.cell_m.*4,000,000"):
        lay_grid(field_of(shapely.box(0, 0, 3000, 3000)), 1)


def test_a_gust_into_the_margin_does_not_open_a_line_home_across_a_notch():
    u_shape = shapely.box(-60, -50, 60, 50) - shapely.box(-20, -10, 20, 50)
    air, area = airspace_of(u_shape, 5, (-45, 30))
    arm_m = min(x for x, _ in area.exterior.coords if x > 0)
    for inside_m in (3.5, 1.0):
        assert not air.straight_home((arm_m + inside_m, 30), (arm_m + inside_m, 30))
