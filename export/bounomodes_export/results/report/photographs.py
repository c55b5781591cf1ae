"""A flight's pictures in the report: the best ones of each patch, and a rough mosaic of all."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from bounomodes.field.grid import Grid
from bounomodes.flight.mapping.view import View
from bounomodes.sensors.camera.photo_file import CLOSE_ENDING, MOSAIC, PHOTOS, read_pose

PER_PATCH = 3
SPARE_PHOTOS = 60  # on one page, beyond the first of each patch
MAX_PATCHES = 200  # on the page; the layers and patches.csv have them all
PAGE_WIDTH_PX = 480
NEW_SHARE = 0.5  # of a further photograph's cells must be ones that the others do not show
EDGES = {(-1, 0): (0, 1), (0, 1): (1, 2), (1, 0): (2, 3), (0, -1): (3, 0)}  # by their corners
CORNERS = np.array([(-0.5, -0.5), (-0.5, 0.5), (0.5, 0.5), (0.5, -0.5)])
MOSAIC_PX = 1600  # its longer side
FINEST_M = 0.15  # for a pixel; the pictures are not placed any better than this
MAX_ASIDE_DEG = 55.0


class PatchPhoto(NamedTuple):
    """A photograph as a page shows it: small, and with the patch outlined."""

    jpeg: bytes
    file: str  # the original, relative to the run folder
    caption: str


class Sighting(NamedTuple):
    """The cells of one patch that one photograph shows."""

    path: Path
    view: View
    cells: dict[tuple[int, int], float]  # each with its nearness to the middle of the picture

    @property
    def close(self) -> bool:
        return self.path.name.endswith(CLOSE_ENDING)


@dataclass(frozen=True)
class Pictures:
    """What a report shows of a survey's pictures."""

    by_patch: dict[int, list[PatchPhoto]] = field(default_factory=dict)
    mosaic: Image.Image | None = None
    unread: set[Path] = field(default_factory=set)

    def warnings(self) -> list[str]:
        names = sorted(f"{path.parent.name}/{path.name}" for path in self.unread)
        listed = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")
        return [f"Left out, as damaged or not this survey's pictures: {listed}."] if names else []


def read_pictures(
    folder: Path, grid: Grid | None, patch_numbers: NDArray[np.int32], mosaic_px: int
) -> Pictures:
    if grid is None:
        return Pictures()
    unread: set[Path] = set()
    by_patch = patch_photographs(folder, grid, patch_numbers, unread)
    return Pictures(by_patch, mosaic_image(folder, grid, mosaic_px, unread), unread)


def photo_views(
    folder: Path, grid: Grid, unread: set[Path] | None = None
) -> Iterator[tuple[Path, View]]:
    """Each picture in a folder, with its view. Those that have none are added to `unread`."""
    frame = grid.frame()
    for path in sorted(folder.glob("[!.]*")):
        if pose := read_pose(path):
            yield path, pose.view(frame)
        elif unread is not None and path.is_file() and path.suffix not in (".db", ".ini"):
            unread.add(path)


def open_photo(path: Path, width_px: int, unread: set[Path] | None = None) -> Image.Image | None:
    """A JPEG is decoded no larger than gives that width: a close one would take 50 MB."""
    try:
        with Image.open(path) as image:
            image.draft("RGB", (width_px, max(width_px * image.height // image.width, 1)))
            return image.convert("RGB")
    except (OSError, ValueError, SyntaxError):
        if unread is not None:
            unread.add(path)
        return None


def patch_photographs(
    folder: Path, grid: Grid, patch_numbers: NDArray[np.int32], unread: set[Path] | None = None
) -> dict[int, list[PatchPhoto]]:
    """Each patch's photographs, by its number, close ones first. A patch with none is left out."""
    photos: dict[int, list[PatchPhoto]] = {}
    spare = SPARE_PHOTOS
    for number, sightings in sorted(_sightings(folder, grid, patch_numbers).items())[:MAX_PATCHES]:
        shown: set[tuple[int, int]] = set()
        for sighting in sorted(sightings, key=lambda s: (not s.close, -sum(s.cells.values()))):
            path, view, cells = sighting
            if shown and (not spare or len(photos[number]) == PER_PATCH):
                break
            is_new = len(cells.keys() - shown) >= NEW_SHARE * len(cells)
            if is_new and (image := open_photo(path, PAGE_WIDTH_PX, unread)):
                jpeg = _outlined(image, view, grid, patch_numbers == number)
                caption = (
                    f"{'A close look from' if sighting.close else 'From'} {view.height_m:.0f} m, "
                    f"with the top toward {round(view.angles_deg[2]) % 360}°"
                )
                photos.setdefault(number, []).append(
                    PatchPhoto(jpeg, f"{PHOTOS}/{path.name}", caption)
                )
                spare -= bool(shown)
                shown |= cells.keys()
    return photos


def _sightings(folder: Path, grid: Grid, numbers: NDArray[np.int32]) -> dict[int, list[Sighting]]:
    rows, cols = np.nonzero(numbers)
    centres = grid.position(rows, cols)
    sightings: dict[int, list[Sighting]] = {}
    for path, view in photo_views(folder / PHOTOS, grid):
        right, up = view.in_picture(*centres)
        by_patch: dict[int, dict[tuple[int, int], float]] = {}
        for i in np.flatnonzero((np.abs(right) <= 1) & (np.abs(up) <= 1)):
            cell, nearness = (int(rows[i]), int(cols[i])), 1 / (1 + right[i] ** 2 + up[i] ** 2)
            by_patch.setdefault(int(numbers[cell]), {})[cell] = nearness
        for number, cells in by_patch.items():
            sightings.setdefault(number, []).append(Sighting(path, view, cells))
    return sightings


def _outlined(image: Image.Image, view: View, grid: Grid, patch: NDArray[np.bool_]) -> bytes:
    image.thumbnail((PAGE_WIDTH_PX, PAGE_WIDTH_PX))
    pen, padded, cells = ImageDraw.Draw(image), np.pad(patch, 1), np.argwhere(patch)
    right, up = view.in_picture(*grid.position(*(cells[:, None] + CORNERS).transpose(2, 0, 1)))
    x, y = (1 + right) * image.width / 2, (1 - up) * image.height / 2
    for i in np.flatnonzero((np.maximum(np.abs(right), np.abs(up)) < 4).all(axis=1)):
        for step, ends in EDGES.items():
            if not padded[tuple(cells[i] + 1 + step)]:
                pen.line([(x[i, end], y[i, end]) for end in ends], fill="white", width=2)
    file = io.BytesIO()
    image.save(file, "JPEG", quality=75)
    return file.getvalue()


def mosaic_image(
    folder: Path, grid: Grid, side_px: int = MOSAIC_PX, unread: set[Path] | None = None
) -> Image.Image | None:
    """A mosaic that spans the grid exactly, and is transparent where nothing was seen.

    Each pixel comes from the picture that has it nearest to its middle.
    """
    views = [pair for name in (MOSAIC, PHOTOS) for pair in photo_views(folder / name, grid, unread)]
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
        span_px = max(off_middle[window].shape)
        if not off_middle[window].size or (image := open_photo(path, span_px, unread)) is None:
            continue
        right, up = view.in_picture(*grid.position(rows[window[0], None], cols[window[1]]))
        off = np.maximum(np.abs(right), np.abs(up))
        better = (off < off_middle[window]) & view.within(MAX_ASIDE_DEG, right, up)
        image = image.reduce(max(image.width // span_px, 1))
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
