"""The north-up grid of latitude and longitude on which terminals and drones look up a rate."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio
import rasterio.features
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from bounomodes.field.frame import Frame
from bounomodes.field.grid import Grid
from bounomodes.planning.interface import Mask

PIXEL_M = 1.0
MAX_PIXELS = 1_000_000  # 4 MB in a file, where DJI's limit is 10
DECIMALS = 9  # of a degree, as ISOXML stores them
STRAIGHT_M = 50.0  # a line this short is as straight in degrees as in metres


@dataclass(frozen=True)
class RateRaster:
    """The pixels of a rate map. Row 0 is north, and sizes are in degrees."""

    frame: Frame
    west: float
    south: float
    pixel_width: float
    pixel_height: float
    rows: int
    cols: int

    @classmethod
    def over(cls, area: BaseGeometry, grid: Grid) -> "RateRaster":
        frame = grid.frame()
        pixel_m = max(min(PIXEL_M, grid.cell_m / 2), math.sqrt(area.envelope.area / MAX_PIXELS))
        lat, lon = frame.to_lat_lon((pixel_m, pixel_m))
        width, height = round(lon - grid.lon, DECIMALS), round(lat - grid.lat, DECIMALS)
        west, south, east, north = frame.unproject(area).bounds
        # A border of untreated pixels, for terminals that carry an edge's rate outward.
        west, south = round(west - width, DECIMALS), round(south - height, DECIMALS)
        rows, cols = math.ceil((north - south) / height) + 1, math.ceil((east - west) / width) + 1
        return cls(frame, west, south, width, height, rows, cols)

    @property
    def transform(self) -> rasterio.Affine:
        north = self.south + self.rows * self.pixel_height
        return rasterio.Affine(self.pixel_width, 0, self.west, 0, -self.pixel_height, north)

    def in_degrees(self, shape: BaseGeometry) -> BaseGeometry:
        return self.frame.unproject(shapely.segmentize(shape, STRAIGHT_M))

    def centred_in(self, shape: BaseGeometry) -> Mask:
        return self._burn(shape, all_touched=False)

    def wholly_in(self, shape: BaseGeometry) -> Mask:
        return self.centred_in(shape) & ~self._burn(shape.boundary, all_touched=True)

    def of_cells(self, values: NDArray[Any], grid: Grid) -> NDArray[Any]:
        """For each pixel, the value of the cell under its centre."""
        pixels = np.empty((self.rows, self.cols), values.dtype)
        lon: Any = self.west + (np.arange(self.cols) + 0.5) * self.pixel_width
        for index in range(self.rows):  # a row at a time, for the memory
            lat = self.south + (self.rows - index - 0.5) * self.pixel_height
            row, col = np.rint(grid.indices(*self.frame.to_metres(lat + 0 * lon, lon))).astype(int)
            pixels[index] = values[row.clip(0, grid.rows - 1), col.clip(0, grid.cols - 1)]
        return pixels

    def _burn(self, shape: BaseGeometry, all_touched: bool) -> Mask:
        if shape.is_empty:
            return np.zeros((self.rows, self.cols), bool)
        burnt = rasterio.features.rasterize(
            [self.in_degrees(shape)],
            (self.rows, self.cols),
            transform=self.transform,
            all_touched=all_touched,
            dtype="uint8",
        )
        return np.asarray(burnt, bool)
