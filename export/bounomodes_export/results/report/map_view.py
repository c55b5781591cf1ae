"""The page's map, as SVG attributes. SVG's y runs down, so it is the negative of north."""

import base64
import io
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from PIL import Image

from bounomodes.field.grid import Grid
from bounomodes_export.results.prescription.raster import RateRaster
from bounomodes_export.results.report.data import Fix, ReportData
from bounomodes_export.results.report.findings import UNKNOWN_PIXEL, Colour, Findings, Raster

PADDING = 1.16  # leaves the corners to the scale bar and the buttons
MAX_ASPECT = 1.6
CHANCE_STEPS = 50
# From no chance to certainty, darker all the way.
CHANCE_COLOURS = (
    (240, 238, 232, 255),
    (252, 217, 140, 255),
    (247, 174, 84, 255),
    (236, 128, 52, 255),
    (214, 88, 40, 255),
)
# How each phase of the path is drawn. One that is not listed is drawn as transit.
STROKES = {
    "sweep": "sweep",
    "inspect": "inspect",
    "descend": "inspect",
    "close": "inspect",
    "home": "home",
    "pilot": "pilot",
}


@dataclass(frozen=True)
class Viewport:
    """The part of the ground that the map shows."""

    x: float
    y: float
    width: float
    height: float

    @property
    def scale_bar(self) -> float:
        """The longest round length within a quarter of the width."""
        power = 10.0 ** math.floor(math.log10(self.width / 4))
        return max(step * power for step in (1, 2, 5) if step * power <= self.width / 4 * 1.000001)


def whole_view(run: ReportData, path: list[Fix]) -> Viewport:
    points = np.array([p for ring in run.rings for p in ring] + [(fix.x, fix.y) for fix in path])
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    width, height = np.ptp(points, axis=0) * PADDING
    width, height = max(width, height), max(height, width / MAX_ASPECT)
    return Viewport(*(round(float(v), 2) for v in (x - width / 2, -y - height / 2, width, height)))


def cell_matrix(run: ReportData) -> str:
    """The transform that lays an image with one pixel for each cell onto the map."""
    x, y = run.position(-0.5, -0.5)
    (col_x, col_y), (row_x, row_y) = run.position(-0.5, 0.5), run.position(0.5, -0.5)
    terms = col_x - x, y - col_y, row_x - x, y - row_y, x, -y
    return f"matrix({' '.join(f'{term:.6f}' for term in terms)})"


def cell_image(cells: Raster, colours: dict[int, Colour]) -> str:
    image, file = Image.fromarray(cells), io.BytesIO()
    image.putpalette([part for value in range(256) for part in colours.get(value, (0,) * 3)[:3]])
    image.save(file, "PNG", transparency=UNKNOWN_PIXEL)
    return data_uri(file.getvalue(), "image/png")


def chance_image(findings: Findings) -> str:
    """The chances as an image. It has no green, which is kept for cells seen to be healthy."""
    steps = np.nan_to_num(findings.chance * CHANCE_STEPS).round().astype(np.uint8)
    steps[np.isnan(findings.chance)] = UNKNOWN_PIXEL
    places = np.linspace(0, CHANCE_STEPS, len(CHANCE_COLOURS))
    ramp = [
        np.interp(range(CHANCE_STEPS + 1), places, part)
        for part in zip(*CHANCE_COLOURS, strict=True)
    ]
    return cell_image(steps, dict(enumerate(map(tuple, np.transpose(ramp).astype(int).tolist()))))


def raster_matrix(raster: RateRaster) -> str:
    """As `cell_matrix`, for an image of a prescription's pixels."""
    north = raster.south + raster.rows * raster.pixel_height
    lat, lon = (raster.south + north) / 2, raster.west + raster.cols * raster.pixel_width / 2
    x, y = raster.frame.to_metres(lat, lon)
    width_m = raster.frame.to_metres(lat, lon + raster.pixel_width)[0] - x
    height_m = raster.frame.to_metres(lat + raster.pixel_height, lon)[1] - y
    terms = width_m, 0, 0, height_m, x - raster.cols * width_m / 2, -y - raster.rows * height_m / 2
    return f"matrix({' '.join(f'{term:.6f}' for term in terms)})"


def degrees_and_metres(grid: Grid) -> dict[str, float]:
    """The terms from which the page's script turns one into the other, true to a centimetre."""
    frame, step = grid.frame(), 0.001
    east_m, bend_m = frame.to_metres(grid.lat, grid.lon + step)
    north_m = frame.to_metres(grid.lat + step, grid.lon)[1] / 2
    north_m -= frame.to_metres(grid.lat - step, grid.lon)[1] / 2
    scale = {"east": east_m / step, "north": north_m / step, "bend": 2 * bend_m / east_m**2}
    return {"lat": grid.lat, "lon": grid.lon} | scale


def mosaic_uri(mosaic: Image.Image) -> str:
    mosaic.save(file := io.BytesIO(), "WEBP", quality=70, method=2)
    return data_uri(file.getvalue(), "image/webp")


def data_uri(data: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def outline(run: ReportData) -> str:
    return "".join("M" + " ".join(f"{x:.2f},{-y:.2f}" for x, y in ring) + "Z" for ring in run.rings)


def corners(path: list[Fix]) -> list[Fix]:
    """The path without the fixes that lie, in place and time, midway between their neighbours."""
    if len(path) < 3:
        return path
    bends = np.abs(np.diff([fix[:3] for fix in path], n=2, axis=0)).max(axis=1) > 1e-6
    middle = zip(path, path[1:], path[2:], bends, strict=False)
    kept = [b for a, b, c, bend in middle if bend or b[3:] != c[3:] or a[4] != b[4]]
    return [path[0], *kept, path[-1]]


def stroke(phase: str | None) -> str | None:
    return phase and STROKES.get(phase, "transit")


def strokes(path: list[Fix]) -> dict[str, str]:
    """The SVG path of each kind of stroke that the run has."""
    pieces: dict[str, list[str]] = {}
    for before, fix in pairwise(path):
        if kind := stroke(fix.phase):
            move = "" if stroke(before.phase) == kind else f"M{before.x:.1f},{-before.y:.1f}"
            pieces.setdefault(kind, []).append(f"{move}L{fix.x:.1f},{-fix.y:.1f}")
    return {kind: "".join(parts) for kind, parts in pieces.items()}
