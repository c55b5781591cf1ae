"""Where the aircraft may be sent: the cells of the survey, the way in and the way home."""

import math
from functools import cached_property

import numpy as np
import shapely
from shapely import LineString
from shapely.geometry.base import BaseGeometry
from shapely.ops import nearest_points

from bounomodes.field.frame import Point
from bounomodes.field.grid import Grid
from bounomodes.field.routes import RouteFinder, shrink
from bounomodes.planning.interface import Cell, Mask

OPEN_AIR = shapely.box(-50_000, -50_000, 50_000, 50_000)  # stands for the fence where there is none


class Airspace:
    """The cells that can be flown, and the routes to them and home.

    Inside the field, every leg keeps `margin_m` from its edge, its holes and the fence. A point
    outside the field is joined to it by one approach, with the same margin from holes and fence.
    """

    def __init__(
        self,
        grid: Grid,
        area: BaseGeometry,
        keep_out: BaseGeometry,
        fence: BaseGeometry,
        margin_m: float,
        home: Point,
    ) -> None:
        self.grid, self.home, self._margin_m = grid, home, margin_m
        self._shapes = area, keep_out, fence
        self._legal = fence.difference(keep_out)
        self._fenced = fenced = area.intersection(self._legal)
        self.fenced_share = fenced.area / area.area
        self._inner = max(
            shapely.get_parts(shrink(fenced, margin_m)), key=shapely.area, default=shapely.Polygon()
        )
        # Half of the margin may go on a turn's swing. The rest is for tracking error and wind.
        self._swing = self._inner.buffer(margin_m / 2, join_style="mitre", mitre_limit=1.0)
        self._open_swing = self._legal.buffer(-margin_m / 2)
        self._open_air = shrink(self._legal, margin_m)
        shapely.prepare([self._legal, fenced, self._inner, self._swing, self._open_swing])

        self.in_field = grid.cells_in(area)
        self.allowed = _largest_part(_joined_cells(grid, self._inner))
        wanted = grid.cells_in(shrink(area, margin_m))
        self.unreachable_m2 = int((wanted & ~self.allowed).sum()) * grid.cell_m**2
        self.flyable_m2 = min(int(self.allowed.sum()) * grid.cell_m**2, area.area)

        self._inside, self._outside = RouteFinder(self._inner), RouteFinder(self._open_air)
        self._home_approach = self._approach(home) if self.allowed.any() else None
        if self._home_approach:
            self._to_gate = self._inside.to(self._home_approach[-1])

    @cached_property
    def low(self) -> "Airspace":
        """The same with twice the margin, for flight below the trees that line a field."""
        return Airspace(self.grid, *self._shapes, 2 * self._margin_m, self.home)

    def sees_home(self, *points: Point) -> bool:
        """Whether the line home stays in the field from these points, and from all between them."""
        return bool(self._swing.covers(shapely.MultiPoint([*points, self.home]).convex_hull))

    def holds(self, point: Point) -> bool:
        """Whether a point is inside the field, by at least half of the margin."""
        return bool(shapely.contains_xy(self._swing, *point))

    def nearest_cell(self, point: Point) -> Cell:
        if (below := self.grid.cell_at(point)) and self.allowed[below]:
            return below
        cells = np.argwhere(self.allowed)
        east_m, north_m = self.grid.position(cells[:, 0], cells[:, 1])
        row, col = cells[np.argmin(np.hypot(east_m - point[0], north_m - point[1]))]
        return int(row), int(col)

    def way_in(self, start: Point, cell: Cell | None = None) -> list[Point] | None:
        """Waypoints from `start` to the centre of an allowed cell, by default the nearest."""
        approach = self._approach(start) if self.allowed.any() else None
        if approach is None:
            return None
        goal = self.grid.position(*(cell or self.nearest_cell(approach[-1])))
        # Preflight asks every second, and nearly always the nearest cell is in plain view.
        if (self._inner if cell else self._swing).covers(LineString([approach[-1], goal])):
            return [*approach[1:], goal]
        onward = self._inside.to(goal).route(approach[-1])
        return None if onward is None else approach[1:] + onward

    def way_home(self, start: Point) -> list[Point] | None:
        """Waypoints from `start` to home. With just one left, the straight line is clear."""
        if self._home_approach is None or (approach := self._approach(start)) is None:
            return None
        if self.straight_home(start, start):
            return [self.home]
        across = self._to_gate.route(approach[-1])
        return None if across is None else approach[1:] + across + self._home_approach[-2::-1]

    def straight_home(self, here: Point, stop: Point) -> bool:
        """Whether RTL is safe for an aircraft at `here` that would come to rest at `stop`."""
        if math.dist(here, self.home) + math.dist(here, stop) < self._margin_m:
            return True
        return self.swing_clear(here, stop, self.home)

    def swing_clear(self, here: Point, stop: Point, target: Point) -> bool:
        """Whether a turn towards `target` stays clear. It sweeps the triangle of the three."""
        swept = shapely.convex_hull(shapely.linestrings([here, stop, target]))
        # The turn must stay within the innermost of these regions that holds the aircraft now.
        regions = (self._swing, self._fenced)
        region = next((r for r in regions if shapely.contains_xy(r, *here)), self._open_swing)
        return bool(region.covers(swept))

    def _approach(self, point: Point) -> list[Point] | None:
        """The waypoints from `point`, which comes first, to the nearest place well inside."""
        if shapely.intersects_xy(self._inner, *point):
            return [point]
        gate = _nearest(self._inner, point)
        short = math.dist(point, gate) <= 2 * self._margin_m
        if (self._legal if short else self._open_swing).covers(LineString([point, gate])):
            return [point, gate]
        # Something is in the way: step clear of it, then go round.
        clear = _nearest(self._open_air, point)
        if not self._legal.covers(LineString([point, clear])):
            return None
        around = self._outside.to(_nearest(self._open_air, gate)).route(clear)
        return None if around is None else [point, clear, *around, gate]


def _nearest(region: BaseGeometry, point: Point) -> Point:
    nearest = nearest_points(region, shapely.Point(point))[0]
    return nearest.x, nearest.y


def _joined_cells(grid: Grid, region: BaseGeometry) -> Mask:
    """The cells in a region, less enough that a step between any two neighbours stays in it."""
    cells = grid.cells_in(region)
    near_edge = ~grid.cells_in(region.buffer(-grid.cell_m))
    for down, right in ((0, 1), (1, 0)):
        first = np.s_[: grid.rows - down, : grid.cols - right]
        rows, cols = np.nonzero(cells[first] & near_edge[first] & cells[down:, right:])
        ends = np.array([grid.position(rows, cols), grid.position(rows + down, cols + right)])
        blocked = ~shapely.covers(region, shapely.linestrings(ends.transpose(2, 0, 1)))
        cells[rows[blocked], cols[blocked]] = False
    return cells


def _largest_part(cells: Mask) -> Mask:
    """The largest set of cells joined by their sides."""
    left = np.pad(cells, 1)
    neighbours = np.array([-1, 1, -left.shape[1], left.shape[1]])
    flat = left.ravel()
    largest = np.empty(0, int)
    while flat.sum() > largest.size:
        waves = [np.array([flat.argmax()])]
        while waves[-1].size:
            flat[waves[-1]] = False
            reached = np.unique(waves[-1][:, None] + neighbours)
            waves.append(reached[flat[reached]])
        largest = max(largest, np.concatenate(waves), key=len)
    flat[:] = False
    flat[largest] = True
    return left[1:-1, 1:-1]
