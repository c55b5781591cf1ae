"""Reading the pictures and masks that users bring."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageOps

from bounomodes.errors import InputError
from bounomodes.planning.interface import Mask

MAX_PIXELS = 120_000_000
FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP", "GIF", "PPM")
SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".ppm")
SAME_COLOUR = 60  # in each channel, which allows for a mask that was saved as a JPEG


def read_picture(path: Path) -> Image.Image:
    """In RGB, and upright as a viewer shows it. What is transparent becomes black."""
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
    """A folder stands for the pictures in it."""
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
    """Affected ground is of this colour or, with none given, light on dark."""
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
