"""Ground-truth maps: each cell's health, from an image, a label mask or an index raster."""

import logging
import math
import re
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError, located
from bounomodes.field.grid import Grid
from bounomodes_sim.maps import cells
from bounomodes_sim.maps.files import ARRAY_SUFFIXES, SUFFIXES, Pixels, read_pixels
from bounomodes_sim.maps.rule import CHOICES, AnomalyRule, contents, white_level

Health = NDArray[np.float64]

FULL_HEALTH, INFECTED, DESTROYED = 1.0, 0.5, 0.0
MAX_CELLS = 4_000_000
MIN_CELL_M, DEFAULT_CELL_M = 0.5, 5.0  # as in a mission
STEPS_A_CELL = 10  # in drawing a turned grid north up

log = logging.getLogger(__name__)


def load_map(path: Path, anomalous: str | None = None, cell: str | None = None) -> Health:
    """Health by cell, from 0 to 1. Anything below 1 is anomalous, and NaN is no data.

    `anomalous` and `cell` are as `--anomalous` and `--map-cell`. A pixel is a cell by default.
    """
    source = _MapFile(path, anomalous)
    with located(path):
        across, down = _pixels_a_cell(source.pixels, cell, path)
        rows, cols = source.pixels.shape
        shape = max(1, math.ceil(rows / down - 0.02)), max(1, math.ceil(cols / across - 0.02))
        if math.prod(shape) > MAX_CELLS:
            raise InputError(
                f"more than the limit of {MAX_CELLS:,} cells; make them larger, "
                "with --map-cell 50px or 5m"
            )
    source.check()
    if (across, down) == (1, 1):
        return source.health(source.pixels)
    return source.reduced(shape, np.array([(across, 0, 0), (0, down, 0)]))


def load_folder(
    folder: Path, anomalous: str | None = None, cell: str | None = None
) -> dict[str, Health]:
    """Every map in a folder, by file name. Beside images, a table is taken for notes on them."""
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    maps = [file for file in files if file.suffix.lower() in (*SUFFIXES, ".npy")]
    maps = maps or [file for file in files if file.suffix.lower() in ARRAY_SUFFIXES]
    if not maps:
        raise InputError(f"{folder}: holds no PNG, TIFF, BMP, GIF, .npy or CSV maps")
    return {file.name: load_map(file, anomalous, cell) for file in maps}


def load_over_field(path: Path, anomalous: str | None, grid: Grid, area: BaseGeometry) -> Health:
    """A map that fills the bounding box of a field's `area`, north up.

    A GeoTIFF is placed by its own coordinates. Any other map is stretched over the box.
    """
    source = _MapFile(path, anomalous)
    source.check()
    west, south, east, north = area.bounds
    rows, cols = source.pixels.shape
    if source.pixels.to_map is not None:
        with located(path):
            to_pixels = cells.grid_to_pixels(source.pixels, grid)
    elif rows * cols <= min(MAX_CELLS, shapely.envelope(area).area / (MIN_CELL_M / 2) ** 2):
        return source.health(source.pixels)
    else:
        corners = grid.position(np.array([-0.5, 0.5, -0.5]), np.array([0.5, -0.5, -0.5]))
        x, y = (
            (corners[0] - west) / (east - west) * cols,
            (north - corners[1]) / (north - south) * rows,
        )
        to_pixels = np.array([x, y]) - np.outer([x[2], y[2]], (1, 1, 0))
    health = source.reduced((grid.rows, grid.cols), to_pixels)
    if np.isnan(health[grid.cells_in(area)]).all():
        raise InputError(
            f"{path}: its coordinates put it outside the field, or it has no data there"
        )
    return _north_up(health, grid, area)


class _MapFile:
    """A file's pixels with the rule that they are read by."""

    def __init__(self, path: Path, anomalous: str | None) -> None:
        self._path, self._anomalous = path, anomalous
        self._rule = AnomalyRule.parse("dark" if anomalous is None else anomalous)
        self.pixels = read_pixels(path)
        self._white = white_level(self.pixels)
        self._transparent_is_unknown = False

    def health(self, pixels: Pixels) -> Health:
        health = self._rule.health(pixels, self._white)
        if self._transparent_is_unknown and pixels.alpha is not None:
            health[(pixels.alpha == 0) & (health == FULL_HEALTH)] = np.nan
        return health

    def reduced(self, shape: tuple[int, int], to_pixels: Health) -> Health:
        return cells.to_cells(self.pixels, self.health, shape, to_pixels)

    def check(self) -> None:
        """Look at every pixel, and refuse or warn of a rule that looks wrong for them."""
        healthy = sick = clear = 0
        try:
            for _, strip in cells.strips(self.pixels):
                health = self.health(strip)
                shown = True if strip.alpha is None else strip.alpha > 0
                sick += int((health < FULL_HEALTH).sum())
                healthy += int(((health == FULL_HEALTH) & shown).sum())
                clear += int(((health == FULL_HEALTH) & np.logical_not(shown)).sum())
        except InputError as error:
            raise InputError(self._advice(str(error))) from None
        # Transparent pixels are healthy if no others are. Otherwise they mean no data.
        self._transparent_is_unknown = healthy > 0
        healthy = healthy or clear
        if not healthy + sick:
            raise InputError(f"{self._path}: has no data in any cell")
        if self._anomalous is None and not healthy:
            raise InputError(self._advice("has no white cell, so none would be healthy"))
        if sick > healthy and (self._anomalous is None or not healthy):
            log.warning("bnm: %s", self._advice(f"{sick / (sick + healthy):.0%} is anomalous"))
        elif self._anomalous is not None and not sick:
            log.warning("bnm: %s", self._advice(f"nothing in it is {self._anomalous}"))

    def _advice(self, problem: str) -> str:
        return (
            f"{self._path}: {problem}. It holds {contents(self.pixels)}; "
            f"say which is the trouble with --anomalous: {CHOICES}"
        )


def _pixels_a_cell(pixels: Pixels, cell: str | None, path: Path) -> tuple[float, float]:
    size = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?(m|px)", cell.strip().lower()) if cell else None
    if cell and not (size and float(size[1]) > 0):
        raise InputError(f"--map-cell {cell}: expected metres or pixels, such as 5m or 50px")
    if size and size[2] == "px":
        return float(size[1]), float(size[1])
    if (pixel_m := cells.pixel_size_m(pixels)) is None:
        if size:
            raise InputError("has no coordinates, so give --map-cell in pixels, such as 50px")
        return 1, 1
    if not size and max(pixel_m) > 0.99 * MIN_CELL_M:
        return 1, 1
    if not size:
        note = "bnm: %s: its pixels of %.2g m are reduced to cells of %g m; see --map-cell"
        log.warning(note, path, max(pixel_m), DEFAULT_CELL_M)
    across, down = ((float(size[1]) if size else DEFAULT_CELL_M) / side_m for side_m in pixel_m)
    # A projection's metre is not quite the ground's, and cells should not creep over the pixels.
    return _nearly_whole(across), _nearly_whole(down)


def _nearly_whole(number: float) -> float:
    return round(number) if math.isclose(number, round(number), rel_tol=0.005) else number


def _north_up(health: Health, grid: Grid, area: BaseGeometry) -> Health:
    west, south, east, north = area.bounds
    step_m = max(grid.cell_m / STEPS_A_CELL, math.sqrt(shapely.envelope(area).area / MAX_CELLS))
    rows, cols = math.ceil((north - south) / step_m), math.ceil((east - west) / step_m)
    x = west + (np.arange(cols)[None, :] + 0.5) * (east - west) / cols
    y = north - (np.arange(rows)[:, None] + 0.5) * (north - south) / rows
    row, col = (np.floor(index + 0.5).astype(int) for index in grid.indices(x, y))
    return np.asarray(health[row.clip(0, grid.rows - 1), col.clip(0, grid.cols - 1)])
