"""Pictures of the ground, read a tile at a time, in the grid's metres."""

import math
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np
from PIL import Image, ImageStat

from bounomodes_export.models.detector.pictures import read_picture

TILE_PX = 256
CACHED_TILES = 200  # some 50 MB

Bounds = tuple[float, float, float, float]  # west, south, east and north
ReadWindow = Callable[[Bounds, tuple[int, int]], Image.Image]  # in RGB, at a size, north up


class Imagery:
    """A picture of the ground, cached in tiles so that it is never in memory whole."""

    def __init__(self, read: ReadWindow, pixel_m: float) -> None:
        self.read, self.pixel_m = read, pixel_m
        self._tile = lru_cache(CACHED_TILES)(self._read_tile)

    def around(self, bounds: Bounds) -> tuple[Image.Image, float, float]:
        """A picture that holds these bounds, with its western and its northern edge."""
        tile_m = TILE_PX * self.pixel_m
        west, south, east, north = (math.floor(edge / tile_m) for edge in bounds)
        image = Image.new("RGB", ((east - west + 1) * TILE_PX, (north - south + 1) * TILE_PX))
        for row, col in np.ndindex(north - south + 1, east - west + 1):
            image.paste(self._tile(west + col, north - row), (col * TILE_PX, row * TILE_PX))
        return image, west * tile_m, (north + 1) * tile_m

    def _read_tile(self, east: int, north: int) -> Image.Image:
        side_m = TILE_PX * self.pixel_m
        bounds = east * side_m, north * side_m, (east + 1) * side_m, (north + 1) * side_m
        return self.read(bounds, (TILE_PX, TILE_PX))


def stretched_image(path: Path, field: Bounds, finest_m: float) -> Imagery:
    """An image stretched over the field's bounding box, north up, amid its own mean colour."""
    image, (west, south, east, north) = read_picture(path), field
    sides_m = east - west, north - south
    image = image.reduce(
        (
            max(int(image.width * finest_m / sides_m[0]), 1),
            max(int(image.height * finest_m / sides_m[1]), 1),
        )
    )
    x_per_m, y_per_m = image.width / sides_m[0], image.height / sides_m[1]
    fill = tuple(round(mean) for mean in ImageStat.Stat(image).mean)

    def read(bounds: Bounds, size: tuple[int, int]) -> Image.Image:
        left, right = ((edge - west) * x_per_m for edge in bounds[::2])
        bottom, top = ((north - edge) * y_per_m for edge in bounds[1::2])
        box, smoothly = (left, top, right, bottom), Image.Resampling.BILINEAR
        return image.transform(size, Image.Transform.EXTENT, box, smoothly, fillcolor=fill)

    return Imagery(read, finest_m)
