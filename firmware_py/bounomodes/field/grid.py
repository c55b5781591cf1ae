"""A field's grid of square cells.

Every journal holds one, and the phone's page reads journals in little memory. So numpy, shapely
and pyproj are imported only by the methods that use them.
"""

import math
from typing import TYPE_CHECKING, Any

import msgspec

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from bounomodes.field.frame import Frame
    from bounomodes.planning.interface import Cell, Mask

MAX_CELLS = 4_000_000


class Grid(msgspec.Struct, frozen=True):
    """Cells placed in the metres of `Frame(lat, lon)`. Unturned, row 0 is north, column 0 west."""

    lat: float
    lon: float
    corner_m: tuple[float, float]  # the outer corner of cell (0, 0)
    bearing_deg: float  # the compass direction in which columns count up; 90 is unturned
    cell_m: float
    rows: int
    cols: int

    def frame(self) -> "Frame":
        from bounomodes.field.frame import Frame

        return Frame(self.lat, self.lon)

    def position(self, row: Any, col: Any) -> tuple[Any, Any]:
        """Metres east and north of fractional cell indices, numbers or arrays."""
        east, north = unit_vector(self.bearing_deg)
        along_m, down_m = (col + 0.5) * self.cell_m, (row + 0.5) * self.cell_m
        return (
            self.corner_m[0] + along_m * east + down_m * north,
            self.corner_m[1] + along_m * north - down_m * east,
        )

    def indices(self, east_m: Any, north_m: Any) -> tuple[Any, Any]:
        """The inverse of `position`: the fractional row and column of numbers or arrays."""
        down, along = self._cells_from_corner(east_m, north_m)
        return down - 0.5, along - 0.5

    def centres(self) -> tuple[Any, Any]:
        import numpy as np

        return self.position(np.arange(self.rows)[:, None], np.arange(self.cols)[None, :])

    def cell_at(self, point: tuple[float, float]) -> "Cell | None":
        row, col = map(math.floor, self._cells_from_corner(*point))
        return (row, col) if 0 <= row < self.rows and 0 <= col < self.cols else None

    def cells_in(self, region: "BaseGeometry") -> "Mask":
        """The cells whose centres lie in a region."""
        import shapely

        shapely.prepare(region)
        inside: Mask = shapely.contains_xy(region, *self.centres())
        return inside

    def _cells_from_corner(self, east_m: Any, north_m: Any) -> tuple[Any, Any]:
        east, north = unit_vector(self.bearing_deg)
        x, y = east_m - self.corner_m[0], north_m - self.corner_m[1]
        return (x * north - y * east) / self.cell_m, (x * east + y * north) / self.cell_m


def unit_vector(bearing_deg: float) -> tuple[float, float]:
    return math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))
