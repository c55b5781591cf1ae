"""Square cells laid over a field, turned so that the rows follow the sweep."""

import math
from typing import Any

import msgspec
import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError
from bounomodes.field.boundary import Field
from bounomodes.field.frame import Frame, Point
from bounomodes.planning.interface import Cell, Mask

MAX_CELLS = 4_000_000


class Grid(msgspec.Struct, frozen=True):
    """Positions are metres in `Frame(lat, lon)`. Unturned, row 0 is north and column 0 west."""

    lat: float
    lon: float
    corner_m: Point  # the outer corner of cell (0, 0)
    bearing_deg: float  # the compass direction in which columns count up; 90 is unturned
    cell_m: float
    rows: int
    cols: int

    def frame(self) -> Frame:
        return Frame(self.lat, self.lon)

    def position(self, row: Any, col: Any) -> tuple[Any, Any]:
        """Metres east and north of fractional cell indices, numbers or arrays."""
        east, north = _unit(self.bearing_deg)
        along_m, down_m = (col + 0.5) * self.cell_m, (row + 0.5) * self.cell_m
        return (
            self.corner_m[0] + along_m * east + down_m * north,
            self.corner_m[1] + along_m * north - down_m * east,
        )

    def indices(self, east_m: Any, north_m: Any) -> tuple[Any, Any]:
        """The inverse of `position`: the fractional row and column of numbers or arrays."""
        down, along = self._cells_from_corner(east_m, north_m)
        return down - 0.5, along - 0.5

    def centres(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return self.position(np.arange(self.rows)[:, None], np.arange(self.cols)[None, :])

    def cell_at(self, point: Point) -> Cell | None:
        row, col = map(math.floor, self._cells_from_corner(*point))
        return (row, col) if 0 <= row < self.rows and 0 <= col < self.cols else None

    def cells_in(self, region: BaseGeometry) -> Mask:
        """The cells whose centres lie in a region."""
        shapely.prepare(region)
        return np.asarray(shapely.contains_xy(region, *self.centres()))

    def _cells_from_corner(self, east_m: Any, north_m: Any) -> tuple[Any, Any]:
        east, north = _unit(self.bearing_deg)
        x, y = east_m - self.corner_m[0], north_m - self.corner_m[1]
        return (x * north - y * east) / self.cell_m, (x * east + y * north) / self.cell_m


def net_area(field: Field, frame: Frame) -> BaseGeometry:
    """The field less its holes and exclusion zones, in metres."""
    keep_out = shapely.union_all([frame.project(zone).buffer(0) for zone in field.keep_out])
    return frame.project(field.outline).buffer(0).difference(keep_out)


def lay_grid(field: Field, cell_m: float, bearing_deg: float | None = None) -> Grid:
    """Cover a field, along `bearing_deg` or else the bearing that needs the fewest turns."""
    centre = field.outline.centroid
    lat, lon = round(centre.y, 7), round(centre.x, 7)
    area = net_area(field, Frame(lat, lon))
    if area.is_empty:
        raise InputError(f"field {field.name!r}: its exclusion zones cover all of it")
    if bearing_deg is None:
        bearing_deg = _fewest_turns_bearing_deg(area, cell_m)
    east, north = _unit(bearing_deg)
    x, y = shapely.get_coordinates(area).T
    along, down = x * east + y * north, x * north - y * east
    # A sliver of under 2% of a cell is projection error, and earns no row of its own.
    cols, rows = (max(1, math.ceil(np.ptp(side) / cell_m - 0.02)) for side in (along, down))
    if rows * cols > MAX_CELLS:
        raise InputError(
            f"field.cell_m: {cell_m:g} m cells make a {rows:,} x {cols:,} grid, "
            f"over the limit of {MAX_CELLS:,} cells; use larger cells"
        )
    left = float(along.min() + along.max() - cols * cell_m) / 2
    top = float(down.min() + down.max() - rows * cell_m) / 2
    corner_m = (round(left * east + top * north, 3), round(left * north - top * east, 3))
    return Grid(lat, lon, corner_m, bearing_deg, cell_m, rows, cols)


def _fewest_turns_bearing_deg(area: BaseGeometry, cell_m: float) -> float:
    """Passes end where they meet an edge, so turns go with the edges' extent across them."""
    parts = shapely.get_parts(area.simplify(cell_m / 2))
    rings = shapely.get_rings([part for part in parts if isinstance(part, Polygon)])
    edges = np.concatenate([np.diff(shapely.get_coordinates(ring), axis=0) for ring in rings])
    # The least extent always lies along some edge. Due east comes first, and so wins a near tie.
    bearings = np.unique(np.degrees(np.arctan2(edges[:, 0], edges[:, 1])).round(1) % 180)
    candidates = [90.0, *(round(float(bearing), 1) for bearing in bearings)]
    extents = [np.abs(edges @ _unit(bearing + 90)).sum() for bearing in candidates]
    return 90.0 if extents[0] <= min(extents) * 1.001 else candidates[int(np.argmin(extents))]


def _unit(bearing_deg: float) -> Point:
    return math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))
