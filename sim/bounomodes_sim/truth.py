"""Ground-truth maps: one pixel a cell, white healthy, grey infected, black destroyed."""

import io
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from bounomodes.errors import InputError
from bounomodes.userfile import read_bytes

Health = NDArray[np.float64]

FULL_HEALTH, INFECTED, DESTROYED = 1.0, 0.5, 0.0
MAX_BYTES = 64_000_000
MAX_CELLS = 4_000_000
# Lossless only: JPEG's ringing would read as anomalies.
FORMATS = ("PNG", "TIFF", "BMP", "GIF")
SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".gif")


def load_map(path: Path) -> Health:
    """Health by cell, from 0 to 1. Anything below 1 is anomalous; transparent is healthy."""
    data = read_bytes(path, MAX_BYTES)
    too_large = InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells, at one a pixel")
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(data), formats=FORMATS)
            if image.width * image.height > MAX_CELLS:
                raise too_large
            health = _brightness(ImageOps.exif_transpose(image))
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError, EOFError):
        raise InputError(f"{path}: not a readable PNG, TIFF, BMP or GIF image") from None
    if not ((health >= 0) & (health <= 1)).all():
        raise InputError(f"{path}: pixel values lie outside the range from black to white")
    if 0 < health.max() <= 1 / 255:
        raise InputError(f"{path}: holds only the values 0 and 1; paint healthy cells white (255)")
    return np.round(health, 2)


def load_folder(folder: Path) -> dict[str, Health]:
    """Every map in a folder, by file name."""
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    files = [f for f in files if f.suffix.lower() in SUFFIXES and not f.name.startswith(".")]
    if not files:
        raise InputError(f"{folder}: holds no PNG, TIFF, BMP or GIF maps")
    return {file.name: load_map(file) for file in files}


def _brightness(image: Image.Image) -> Health:
    if image.mode == "F":
        return np.asarray(image, np.float64)
    if image.mode.startswith("I"):
        values = np.asarray(image, np.float64)
        # Some tools widen 8-bit values to 16 bits without scaling them.
        return values / (255 if values.max() == 255 else 65535)
    if image.has_transparency_data:
        white = Image.new("RGBA", image.size, "white")
        image = Image.alpha_composite(white, image.convert("RGBA"))
    return np.asarray(image.convert("L"), np.float64) / 255
