"""Five public sets of fields with weeds marked, each split for teaching and for scoring.

A folder holds clones of github.com/koesan/weedseg, lameski/rgbweeddetection, viariasv/weedMap and
sorenmulli/alpha_cellari_imageseg, under those names. The masks are their authors' work.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from bounomodes_export.models.detector.cells import cell_counts, cell_means
from bounomodes_export.models.detector.pictures import read_picture

CANE_CELL_PX = 5 / 0.38
SQUARE_CELLS = 5  # the side of the chessboard's squares, which part tuning from scoring
INSET = np.s_[580:815, 425:665]
# The mask has a wider margin than the picture, so that they are up to 2 m apart as they come.
MASK_BOX = (7, 37, 5320, 6803)
MAIZE_TAUGHT = tuple(f"2023-06-06_{number}" for number in ("0161", "0166", "0667", "0670"))
BEET_FOLDER = "weedMap/datasets/RedEdge/3CH/test"
BEET_TAUGHT, BEET_SCORED = (20, 33, 43, 46), range(96, 204)  # tiles, twelve to a row
LEAST_BEET = 0.04  # of a tile that is within the crop


class Marked(NamedTuple):
    """A picture, its weeds at any size, and the cells that are scored if not all are."""

    picture: Image.Image
    weeds: np.ndarray
    scored: np.ndarray | None = None


class FieldSet(NamedTuple):
    """Four pictures to teach from, and the others."""

    cell_px: float
    taught: list[Marked]
    scored: list[Marked]


def rice(clones: Path) -> FieldSet:
    folder = clones / "weedseg/WeedyRice/yolo_dataset"

    def marked(file: Path) -> Marked:
        mask = Image.open(folder / f"masks/test/{file.stem}.png")
        return Marked(read_picture(file).reduce(2), np.asarray(mask) > 127)

    days = (sorted(folder.glob(f"images/test/*_06_{day}_*")) for day in ("02", "04"))
    return FieldSet(40, *([*map(marked, files)] for files in days))


def maize(clones: Path) -> FieldSet:
    folder, parts = clones / "weedseg/WeedsGalore/yolo_dataset", {True: [], False: []}
    for file in sorted(folder.glob("images/test/*.png")):
        picture = read_picture(file)
        mask = Image.new("1", picture.size)
        for line in (folder / f"labels/test/{file.stem}.txt").read_text().splitlines():
            kind, *shares = line.split()
            if kind == "1" and len(shares) >= 6:
                ImageDraw.Draw(mask).polygon([picture.width * float(s) for s in shares], fill=1)
        if "05-25" not in file.name:
            parts[file.stem in MAIZE_TAUGHT].append(Marked(picture, np.asarray(mask)))
    return FieldSet(120, parts[True], parts[False])


def carrot(clones: Path) -> FieldSet:
    def marked(number: int) -> Marked:
        picture = read_picture(clones / f"rgbweeddetection/Images/IMG_{number}.JPG")
        mask = Image.open(clones / f"rgbweeddetection/Weed_Plant_Masks/IMG_{number}_mask.png")
        return Marked(picture.resize((640, 480), Image.Resampling.LANCZOS), np.asarray(mask) == 1)

    return FieldSet(80, [*map(marked, range(3438, 3442))], [*map(marked, range(3458, 3468))])


def beet(clones: Path, least_crop: float = 0) -> FieldSet:
    """Taught at the field's north end, and scored in its southern half."""
    folder, parts = clones / BEET_FOLDER, {True: [], False: []}
    for number in (*BEET_TAUGHT, *BEET_SCORED):
        picture = read_picture(folder / f"images/frame_{number}.png")
        weeds, crop, _ = np.asarray(read_picture(folder / f"labels/label_{number}.png")).T > 127
        shown = cell_means(np.asarray(picture).any(axis=2), cell_counts(picture.size, 5)) > 0.99
        if number in BEET_TAUGHT or (shown.any() and crop.mean() >= least_crop):
            parts[number in BEET_TAUGHT].append(Marked(picture, weeds.T, shown))
    return FieldSet(96, parts[True], parts[False])


def cane_field(clone: Path, aligned: bool = True) -> tuple:
    """The picture and its weeds; by cell, those that can be used and those that are held out."""
    picture = read_picture(clone / "docs/poster/raw-min3.png")
    rgb, mask = np.asarray(picture), read_picture(clone / "docs/poster/target.png")
    red, green, _ = np.asarray(mask.crop(MASK_BOX) if aligned else mask).transpose(2, 0, 1)
    weeds, labelled = (red > 127) & (green > 127), (red > 127) | (green > 127)
    drawn = rgb[..., 2] > rgb[..., 0].astype(int) + 20  # the inset's blue lines
    drawn[INSET] = True
    shape = cell_counts(picture.size, picture.width / CANE_CELL_PX)
    usable = (cell_means(labelled, shape) > 0.99) & (cell_means(drawn, shape) == 0)
    rows, cols = np.indices(shape) // SQUARE_CELLS
    return picture, weeds, usable, (rows + cols) % 2 == 1


def cane(clones: Path) -> FieldSet:
    """Taught on four strips of the field, in which the squares that are scored are black."""
    picture, weeds, usable, held_out = cane_field(clones / "alpha_cellari_imageseg")
    shown = Image.fromarray(usable & ~held_out).resize(picture.size, Image.Resampling.NEAREST)
    rgb = np.asarray(picture) * np.asarray(shown)[..., None]
    strips = (np.array_split(a, 4, axis=1) for a in (rgb, cell_means(weeds, rgb.shape[:2]) > 0.5))
    taught = [Marked(Image.fromarray(strip), mask) for strip, mask in zip(*strips, strict=True)]
    return FieldSet(CANE_CELL_PX, taught, [Marked(picture, weeds, usable & held_out)])


FIELD_SETS: dict[str, Callable[[Path], FieldSet]] = {
    each.__name__: each for each in (rice, maize, carrot, beet, cane)
}
