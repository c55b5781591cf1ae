"""Pictures of the ground, read a tile at a time and at the scale that a view needs."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageStat

from bounomodes_export.models.detector.pictures import read_picture

TILE_PX = 512
CACHED_TILES = 256  # of a megabyte each: more than a view of 12 megapixels needs
BLOCK_PX = 768  # of a view are drawn at a time
MOST_MAGNIFIED = 2  # a finer view of the ground would hold nothing more
MAX_BLOCK_TILES = 64  # a block that needs more is near the horizon, and is left black

Bounds = tuple[float, float, float, float]  # west, south, east and north
Homography = NDArray[np.float64]
ReadTile = Callable[[int, int, int], Image.Image]  # by how much it is shrunk, its row and column
ToPixels = Callable[[float, float], tuple[float, float]]  # from metres east and north, to x and y


class Imagery:
    """A picture of the ground, cached in tiles so that it is never in memory whole."""

    def __init__(self, read_tile: ReadTile, to_pixels: ToPixels) -> None:
        self._tile, self._to_pixels = lru_cache(CACHED_TILES)(read_tile), to_pixels
        # All else waits for a view, so one thread may read tiles while another draws.
        self._painters, self._reading = ThreadPoolExecutor(2), threading.Lock()

    def read(self, bounds: Bounds, size: tuple[int, int]) -> Image.Image:
        """The ground within bounds, north up."""
        west, south, east, north = bounds
        to_ground = np.array([[east - west, 0, west], [0, south - north, north], [0, 0, 1.0]])
        return self.view(to_ground, size).resize(size, Image.Resampling.BILINEAR)

    def view(self, to_ground: Homography, most: tuple[int, int]) -> Image.Image:
        """The ground that the unit square maps to, at a size, or less if it has less detail."""
        middle = to_ground @ (0.5, 0.5, 1)
        if middle[2] <= 0:
            return Image.new("RGB", most)
        warp = self._metres_to_pixels(middle[:2] / middle[2]) @ to_ground
        detail_px = math.sqrt(abs(np.linalg.det(warp)) / middle[2] ** 3 / (most[0] * most[1]))
        width, height = (math.ceil(side * min(MOST_MAGNIFIED * detail_px, 1)) for side in most)
        warp = warp @ np.diag([1 / width, 1 / height, 1])
        image = Image.new("RGB", (width, height))

        def draw(corner: tuple[int, int]) -> None:
            top, left = corner
            size = min(BLOCK_PX, width - left), min(BLOCK_PX, height - top)
            if block := self._block(warp @ [[1, 0, left], [0, 1, top], [0, 0, 1]], size):
                image.paste(block, (left, top))

        corners = list(product(range(0, height, BLOCK_PX), range(0, width, BLOCK_PX)))
        list((self._painters.map if len(corners) > 1 else map)(draw, corners))
        return image

    def _metres_to_pixels(self, near: Any) -> Homography:
        """Over the ground that one view holds, any map projection is affine."""
        east_m, north_m = near
        steps = (0, 0), (1, 0), (0, 1)
        here, *stepped = np.array([self._to_pixels(east_m + e, north_m + n) for e, n in steps])
        linear = (stepped - here).T
        return np.vstack([np.column_stack([linear, here - linear @ near]), (0, 0, 1)])

    def _block(self, warp: Homography, size: tuple[int, int]) -> Image.Image | None:
        corners = warp @ [[0, size[0]] * 2, [0, 0, size[1], size[1]], [1] * 4]
        if corners[2].min() <= 0:
            return None
        scale = math.sqrt(abs(np.linalg.det(warp)) / corners[2].mean() ** 3)
        shrink = 2 ** max(math.floor(math.log2(scale) + 0.25), 0)
        points = corners[:2] / corners[2] / shrink
        left, top = (math.floor(edge) - 1 for edge in points.min(axis=1))
        right, bottom = (math.ceil(edge) + 1 for edge in points.max(axis=1))
        rows = range(top // TILE_PX, bottom // TILE_PX + 1)
        cols = range(left // TILE_PX, right // TILE_PX + 1)
        if len(rows) * len(cols) > MAX_BLOCK_TILES:
            return None
        ground = Image.new("RGB", (right - left, bottom - top), None)
        for row, col in product(rows, cols):
            with self._reading:
                tile = self._tile(shrink, row, col)
            ground.paste(tile, (col * TILE_PX - left, row * TILE_PX - top))
        warp = np.array([[1 / shrink, 0, -left], [0, 1 / shrink, -top], [0, 0, 1]]) @ warp
        terms = (warp / warp[2, 2]).ravel()[:8].tolist()
        # Smoothing takes four times as long, and shows only in what is much enlarged.
        smooth = scale * MOST_MAGNIFIED < 1.2
        sampling = Image.Resampling.BILINEAR if smooth else Image.Resampling.NEAREST
        return ground.transform(size, Image.Transform.PERSPECTIVE, terms, sampling)


def stretched_image(path: Path, field: Bounds) -> Imagery:
    """An image stretched over the field's bounding box, north up, amid its own mean colour."""
    image, (west, south, east, north) = read_picture(path), field
    x_per_m, y_per_m = image.width / (east - west), image.height / (north - south)
    fill = tuple(round(mean) for mean in ImageStat.Stat(image).mean)
    shrunk = cache(image.reduce)

    def read_tile(shrink: int, row: int, col: int) -> Image.Image:
        tile = Image.new("RGB", (TILE_PX, TILE_PX), fill)
        tile.paste(shrunk(shrink) if shrink > 1 else image, (-col * TILE_PX, -row * TILE_PX))
        return tile

    return Imagery(read_tile, lambda e, n: ((e - west) * x_per_m, (north - n) * y_per_m))
