"""A rough mosaic: the flight's pictures, laid where the autopilot says that they were taken."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from bounomodes.field.grid import Grid
from bounomodes.flight.mapping.view import View
from bounomodes.sensors.camera.photo_file import MOSAIC, PHOTOS
from bounomodes_export.results.report.photographs import open_photo, photo_views

MOSAIC_PX = 1600  # its longer side
FINEST_M = 0.15  # for a pixel; the pictures are not placed any better than this
MAX_ASIDE_DEG = 55.0


def mosaic_image(folder: Path, grid: Grid, side_px: int = MOSAIC_PX) -> Image.Image | None:
    """It spans the grid's rows and columns exactly, and is transparent where nothing was seen.

    Each pixel comes from the picture that has it nearest to its middle.
    """
    views = [pair for name in (MOSAIC, PHOTOS) for pair in photo_views(folder / name, grid)]
    if not views:
        return None
    px_per_cell = min(side_px / max(grid.rows, grid.cols), grid.cell_m / FINEST_M)
    height, width = (max(round(px_per_cell * cells), 1) for cells in (grid.rows, grid.cols))
    rows = (np.arange(height) + 0.5) * grid.rows / height - 0.5
    cols = (np.arange(width) + 0.5) * grid.cols / width - 0.5
    rgba = np.zeros((height, width, 4), np.uint8)
    off_middle = np.ones((height, width), np.float32)  # 1 at a picture's edge
    for path, view in views:
        window = _window(view, grid, rows, cols)
        if not off_middle[window].size or (image := open_photo(path)) is None:
            continue
        right, up = view.in_picture(*grid.position(rows[window[0], None], cols[window[1]]))
        off = np.maximum(np.abs(right), np.abs(up))
        better = (off < off_middle[window]) & view.within(MAX_ASIDE_DEG, right, up)
        image = image.reduce(max(image.width // max(*off.shape, 1), 1))
        x = ((1 + right[better]) * image.width / 2).astype(int)
        y = ((1 - up[better]) * image.height / 2).astype(int)
        rgba[window][better] = np.asarray(image.convert("RGBA"))[y, x]
        off_middle[window][better] = off[better]
    return Image.fromarray(rgba) if rgba.any() else None


def _window(
    view: View, grid: Grid, rows: NDArray[np.float64], cols: NDArray[np.float64]
) -> tuple[slice, slice]:
    """The pixels between the picture's corners."""
    corners = view.ground(np.array([-1, 1, 1, -1]), np.array([1, 1, -1, -1]))
    down, across = (
        slice(*np.searchsorted(centres, (ends.min(), ends.max())))
        for centres, ends in zip((rows, cols), grid.indices(*corners), strict=True)
    )
    return down, across
