"""A field and its sweep, north up, as text or as SVG. Neither needs a plotting library."""

import html
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import shapely

from bounomodes.field.boundary import Field
from bounomodes.field.frame import Point
from bounomodes.field.grid import Grid
from bounomodes.messages.geometry import net_area
from bounomodes.planning.interface import Mask

TEXT_COLUMNS, TEXT_ROWS = 72, 24
PICTURE_PX, BORDER_PX = 800, 50
LEAST_CELL_PX = 3  # finer grid lines would only darken the picture
OUR_MARK = "<desc>Drawn by bnm field</desc>"
# The first release left no mark but this layer's.
_OLD_MARK = 'id="start" stroke="#111" stroke-width="12" stroke-linecap="round"/>'


def is_our_sketch(path: Path) -> bool:
    """Whether `bnm field` wrote this file. A drawing program's save rewrites the first line."""
    with path.open(encoding="utf-8", errors="replace") as file:
        head = file.readline(1000)
        return head.startswith("<svg xmlns=") and any(
            OUR_MARK in line or _OLD_MARK in line for line in file
        )


def text_sketch(field: Field, grid: Grid, sweep: Sequence[Point]) -> str:
    frame = grid.frame()
    outline = frame.project(field.outline)
    west, south, east, north = outline.bounds
    # A character is about twice as tall as it is wide.
    width_m = max((east - west) / TEXT_COLUMNS, (north - south) / TEXT_ROWS / 2)
    x = np.arange(west + width_m / 2, max(east, west + width_m), width_m)[None, :]
    y = np.arange(north - width_m, min(south, north - 2 * width_m), -2 * width_m)[:, None]
    marks = np.where(shapely.contains_xy(outline, x, y), "x", " ")
    marks[shapely.contains_xy(net_area(field, frame), x, y)] = "."
    line = shapely.LineString([sweep[0], *sweep]).segmentize(width_m / 2)
    along = shapely.get_coordinates(line)
    rows = ((north - along[:, 1]) / (2 * width_m)).astype(int).clip(0, y.size - 1)
    cols = ((along[:, 0] - west) / width_m).astype(int).clip(0, x.size - 1)
    marks[rows, cols] = "#"
    marks[rows[0], cols[0]] = "S"
    key = f"S start, # sweep, . field, x keep out. North is up; {east - west:,.0f} m across."
    return "\n".join([*("".join(row).rstrip() for row in marks), key])


def sketch(field: Field, grid: Grid, allowed: Mask, sweep: Sequence[Point]) -> str:
    frame = grid.frame()
    outline = frame.project(field.outline)
    west, south, east, north = outline.bounds
    scale = PICTURE_PX / max(east - west, north - south)
    width = max(round((east - west) * scale), PICTURE_PX // 2) + 2 * BORDER_PX
    height = round((north - south) * scale) + 2 * BORDER_PX

    def lines(shapes: Iterable[Iterable[Sequence[float]]], style: str) -> str:
        pixels = (
            " ".join(
                f"{BORDER_PX + (x - west) * scale:.1f},{BORDER_PX + (north - y) * scale:.1f}"
                for x, y in shape
            )
            for shape in shapes
        )
        return f'<path d="{"".join(f"M{points}" for points in pixels)}" {style}/>'

    bar_m = 10 ** math.floor(math.log10(PICTURE_PX / 3 / scale))
    zones = (frame.project(zone).exterior.coords for zone in field.keep_out)
    cell_lines = _grid_lines(grid, allowed) if grid.cell_m * scale >= LEAST_CELL_PX else []
    return f"""\
<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" \
font-family="sans-serif" font-size="16" stroke-linejoin="round">
{OUR_MARK}
<rect width="{width}" height="{height}" fill="#fff"/>
{lines([outline.exterior.coords], 'id="field" fill="#f1efe6" stroke="#222" stroke-width="1.5"')}
{lines(_runs(grid, allowed), 'id="allowed" fill="#d5ead3"')}
{lines(cell_lines, 'id="grid" fill="none" stroke="#9dbb9b" stroke-width="0.5"')}
{lines(zones, 'id="keep-out" fill="#be1e2d" fill-opacity="0.5" stroke="#be1e2d"')}
{lines([sweep], 'id="sweep" fill="none" stroke="#1d5fa8" stroke-width="2"')}
{lines([[sweep[0], sweep[0]]], 'id="start" stroke="#111" stroke-width="12" stroke-linecap="round"')}
<text x="{BORDER_PX}" y="30">{html.escape(field.name)}: {grid.cell_m:g} m cells, north up</text>
<path d="M{BORDER_PX},{height - 25}h{bar_m * scale:.1f}" stroke="#111" stroke-width="3"/>
<text x="{BORDER_PX + bar_m * scale + 8:.0f}" y="{height - 20}">{bar_m:g} m</text>
</svg>
"""


def _spans(mask: Mask) -> Iterable[tuple[int, int, int]]:
    """Each row's unbroken stretches, as (row, first column, column past the last)."""
    rows, cols = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    return zip(rows[::2], cols[::2], cols[1::2], strict=True)


def _runs(grid: Grid, allowed: Mask) -> Iterable[list[Point]]:
    for row, first, last in _spans(allowed):
        corners = (row, first), (row, last), (row + 1, last), (row + 1, first)
        yield [grid.position(r - 0.5, c - 0.5) for r, c in corners]


def _grid_lines(grid: Grid, allowed: Mask) -> Iterable[list[Point]]:
    yield from ([*corners, corners[0]] for corners in _runs(grid, allowed))
    for col, first, last in _spans(allowed.T):
        yield [grid.position(row - 0.5, col - 0.5) for row in (first, last)]
