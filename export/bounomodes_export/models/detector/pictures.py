"""Reads the pictures and masks that users bring, and draws what a detector flags on them."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageOps

from bounomodes.errors import InputError
from bounomodes.planning.interface import Mask
from bounomodes.sensors.detectors.interface import Scores, resampled

MAX_PIXELS = 120_000_000
FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP", "GIF", "PPM")
SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".ppm")
SAME_COLOUR = 60  # in each channel, which allows for a mask that was saved as a JPEG
LEAST_WIDTH_PX = 1000
TINT, OUTLINE = (255, 0, 255), (255, 255, 255)  # magenta is a colour that no field has
LABELLED_CELL_PX = 44  # a smaller cell has no room for its score


def read_picture(path: Path) -> Image.Image:
    """A picture in RGB, upright as a viewer shows it. What is transparent becomes black."""
    too_large = InputError(f"{path}: larger than the limit of {MAX_PIXELS:,} pixels")
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(path, formats=FORMATS) as file,
        ):
            if file.width * file.height > MAX_PIXELS:
                raise too_large
            image = ImageOps.exif_transpose(file) or file.copy()
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError) as error:
        cause = getattr(error, "strerror", None) or "not a picture that can be read"
        raise InputError(f"{path}: {cause}") from None
    if image.mode.startswith(("I", "F")):  # Pillow would clip these at 255
        values = np.nan_to_num(np.asarray(image, np.float32))
        image = Image.fromarray((255 * values.clip(0) / max(values.max(), 1e-9)).astype(np.uint8))
    if not image.has_transparency_data:
        return image.convert("RGB")
    black = Image.new("RGBA", image.size, "black")
    return Image.alpha_composite(black, image.convert("RGBA")).convert("RGB")


def picture_files(names: Iterable[Path]) -> list[Path]:
    """The pictures that are named, with each folder replaced by the pictures in it."""
    files = []
    for name in names:
        found = [name]
        if name.is_dir():
            visible = (path for path in name.iterdir() if not path.name.startswith("."))
            found = sorted(path for path in visible if path.suffix.lower() in SUFFIXES)
        if not found:
            raise InputError(f"{name}: holds no pictures")
        files += found
    return files


def read_mask(path: Path, size: tuple[int, int], colour: str | None) -> Mask:
    """A mask of the affected ground: what has this colour or, with none given, is light."""
    image = read_picture(path)
    if abs(image.width * size[1] / (image.height * size[0]) - 1) > 0.02:
        raise InputError(
            f"{path}: is {image.width} x {image.height}, which is not the shape of its picture, "
            f"{size[0]} x {size[1]}"
        )
    rgb = np.asarray(image.resize(size, Image.Resampling.NEAREST), np.int16)
    if colour is None:
        brightness = rgb.max(axis=2)
        mask: Mask = 2 * brightness > brightness.max() + brightness.min()
    else:
        try:
            wanted = ImageColor.getrgb(colour)[:3]
        except ValueError:
            raise InputError(f"--mask-colour {colour}: expected one such as #ffff00") from None
        mask = np.abs(rgb - wanted).max(axis=2) <= SAME_COLOUR
    if not mask.any():
        raise InputError(f"{path}: marks nothing; paint trouble white, or give --mask-colour")
    return mask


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
