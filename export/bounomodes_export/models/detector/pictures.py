"""Reads the pictures and masks that users bring, and draws what a detector flags on them."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageOps, UnidentifiedImageError
from PIL.ExifTags import Base as Tag

from bounomodes.errors import InputError, located
from bounomodes.planning.interface import Mask
from bounomodes.sensors.detectors.interface import Scores, resampled

Note = Callable[[str], None]  # tells the user what was assumed or left out

MAX_PIXELS = 120_000_000
FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP", "GIF", "PPM")
SUFFIXES = (".jpg", ".jpeg", ".jfif", ".png", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".ppm")
EXPECTED = "pictures may be JPEG, PNG, TIFF, WebP, BMP, GIF or PPM"
PPM_WHITE = {"I": 65_535, "F": 1}  # by mode, for the only deep pictures that are left to Pillow
PNG_BITS_AT = 24  # the byte that holds the bits of a channel
OVERVIEW_OR_MASK = 0b101  # flags of a TIFF's page
_DAMAGE = (OSError, ValueError, SyntaxError, EOFError, TypeError, IndexError)
SAME_COLOUR = 60  # in each channel, which allows for a mask that was saved as a JPEG
LEAST_PAINTED, MOST_COLOURS_NAMED = 0.001, 6  # of a mask that is all in one colour
LEAST_WIDTH_PX = 1000
TINT, OUTLINE = (255, 0, 255), (255, 255, 255)  # magenta is a colour that no field has
LABELLED_CELL_PX = 44  # a smaller cell has no room for its score


def read_picture(path: Path, note: Note = lambda _: None) -> Image.Image:
    """A picture in RGB, upright as a viewer shows it. What is transparent becomes black."""
    image = _read(path, note)
    if image.mode != "RGB":
        note(f"{path}: is grey, and a detector that judges by colour sees nothing in it")
    return image if image.mode == "RGB" else image.convert("RGB")


def _read(path: Path, note: Note) -> Image.Image:
    """A picture in RGB or grey. The largest takes 480 MB, so at most one copy is made at a time."""
    try:
        with warnings.catch_warnings(action="ignore"), located(path):
            return _decoded(path, note)
    except Image.DecompressionBombError:
        raise InputError(f"{path}: larger than the limit of {MAX_PIXELS:,} pixels") from None
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"not a picture that can be read; {EXPECTED}"
        raise InputError(f"{path}: {cause}") from None


def _decoded(path: Path, note: Note) -> Image.Image:
    with path.open("rb") as file:
        header = file.read(PNG_BITS_AT + 1)
        if header[4:8] == b"ftyp":
            raise InputError("is HEIC, AVIF or a video, which cannot be read; export it as JPEG")
        try:
            image: Image.Image = Image.open(file, formats=FORMATS)
        except UnidentifiedImageError:
            if not header.startswith((b"II", b"MM")):
                raise
            return _deep(path, "GTiff", note)  # such as floats in three colours
        if image.width * image.height > MAX_PIXELS:
            raise Image.DecompressionBombError
        if _has_more_pictures(image):
            note(f"{path}: holds several pictures, and only the first is read")
        tags = image.getexif() if image.format == "TIFF" else Image.Exif()
        if np.max(tags.get(Tag.BitsPerSample, 8)) > 8 and image.mode != "CMYK":
            image = _deep(path, "GTiff", note)
            image.getexif()[Tag.Orientation] = tags.get(Tag.Orientation, 1)
        elif image.format == "PNG" and header[PNG_BITS_AT] > 8:
            image = _deep(path, "PNG", note)
        ImageOps.exif_transpose(image, in_place=True)
    if white := PPM_WHITE.get(image.mode):  # Pillow would clip these at 255
        image = image.point(lambda value: value * (255 / white)).convert("L")
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    if not image.has_transparency_data:
        return image if image.mode == mode else image.convert(mode)
    image = image if image.mode == f"{mode}A" else image.convert(f"{mode}A")
    black = Image.new(mode, image.size)
    black.paste(image, mask=image)
    return black


def _deep(path: Path, driver: str, note: Note) -> Image.Image:
    from bounomodes_export.models.detector.deep_pictures import read_deep  # GDAL is slow to load

    image, white = read_deep(path, driver, MAX_PIXELS)
    note(f"{path}: has more than 8 bits a channel, and {white:,.0f} is taken for white")
    return image


def _has_more_pictures(image: Image.Image) -> bool:
    """A JPEG's preview, and a TIFF's overviews and mask, are the same picture."""
    if image.format == "MPO" or not getattr(image, "is_animated", False):
        return False
    if image.format != "TIFF":
        return True
    another = False
    with suppress(*_DAMAGE):  # Pillow cannot read a mask's page
        image.seek(1)
        another = not image.getexif().get(Tag.NewSubfileType, 0) & OVERVIEW_OR_MASK
    image.seek(0)
    return another


def picture_files(names: Iterable[Path], note: Note) -> list[Path]:
    """The pictures that are named, with each folder replaced by the pictures in it."""
    files = []
    for name in names:
        if not name.is_dir():
            files.append(name)
            continue
        found = []
        for path in sorted(path for path in name.iterdir() if not path.name.startswith(".")):
            if path.is_dir():
                note(f"{path}: is left out; name this folder too, if it is wanted")
            elif path.suffix.lower() in SUFFIXES:
                found.append(path)
            else:
                note(f"{path}: is left out; {EXPECTED}")
        if not found:
            raise InputError(f"{name}: holds no pictures that can be read")
        files += found
    return files


def read_mask(path: Path, size: tuple[int, int], colour: str | None, note: Note) -> Mask:
    """A mask of the affected ground: what has this colour or, with none given, is light."""
    image = _read(path, note=lambda _: None)
    check_shape(path, image.size, size)
    rgb: Any = np.asarray(image.resize(size, Image.Resampling.NEAREST).convert("RGB"), np.int16)
    brightness = rgb.max(axis=2)
    same = SAME_COLOUR if brightness.max() > SAME_COLOUR else 0  # a dark one holds class numbers
    if colour is not None:
        try:
            wanted = ImageColor.getrgb(colour)[:3]
        except ValueError:
            raise InputError(f"--mask-colour {colour}: expected one such as #ffff00") from None
        return np.asarray(np.abs(rgb - wanted).max(axis=2) <= same)
    if rgb.min() > 255 - SAME_COLOUR:
        return np.ones(size[::-1], bool)
    mask: Mask = 2 * brightness > brightness.max() + brightness.min()
    if len(everywhere := _painted_colours(rgb, np.ones_like(mask), same)) > 2:
        marked = " and ".join(_painted_colours(rgb, mask, same))
        note(
            f"{path}: has the colours {', '.join(everywhere)}, and trouble is taken to be "
            f"{marked}; if it is another, give --mask-colour"
        )
    return mask


def _painted_colours(rgb: Any, where: Mask, same: int) -> list[str]:
    """The commonest colours that fill areas, which those of a soft edge do not."""
    middle = rgb[1:-1, 1:-1]
    flat = ((middle == rgb[2:, 2:]) & (middle == rgb[:-2, :-2])).all(axis=2) & where[1:-1, 1:-1]
    flat &= ((middle == rgb[2:, :-2]) & (middle == rgb[:-2, 2:])).all(axis=2)
    left, colours = middle[flat], list[str]()
    while len(left) > LEAST_PAINTED * where.size and len(colours) < MOST_COLOURS_NAMED:
        values, counts = np.unique(left @ (1 << 16, 1 << 8, 1), return_counts=True)
        colours.append(f"#{values[counts.argmax()]:06x}")
        left = left[np.abs(left - ImageColor.getrgb(colours[-1])).max(axis=1) > same]
    return colours


def marks_nothing(mask: Path) -> InputError:
    return InputError(f"{mask}: marks nothing; paint trouble white, or give --mask-colour")


def check_shape(mask: object, mask_size: tuple[int, int], size: tuple[int, int]) -> None:
    """A mask may be smaller or larger than its picture, but not of another shape."""
    width, height = mask_size
    if abs(width * size[1] / (height * size[0]) - 1) > 0.02 + 1 / min(size):
        raise InputError(
            f"{mask}: is {width} x {height}, which is not the shape of its picture, "
            f"{size[0]} x {size[1]}"
        )


def draw_flags(picture: Image.Image, scores: Scores, cells: Scores, flagged: Mask) -> Image.Image:
    """The picture with pixels tinted by score, cells labelled, and flagged cells outlined."""
    width = max(scores.shape[1], LEAST_WIDTH_PX)
    height = max(round(width * picture.height / picture.width), 1)
    image = picture.resize((width, height))
    strength = (150 * resampled(scores, height, width).clip(0, 1)).astype(np.uint8)
    image.paste(TINT, mask=Image.fromarray(strength))
    pen = ImageDraw.Draw(image)
    down, across = height / cells.shape[0], width / cells.shape[1]
    roomy = min(down, across) >= LABELLED_CELL_PX
    for row, col in np.ndindex(cells.shape) if roomy else np.argwhere(flagged):
        left, top = col * across, row * down
        if flagged[row, col]:
            box = left, top, left + across, top + down
            pen.rectangle(box, outline=OUTLINE, width=3 if roomy else 1)
        if roomy:
            label = f"{cells[row, col]:.2f}"
            pen.text((left + 6, top + 5), label, font_size=14, stroke_width=2, stroke_fill="black")
    return image
