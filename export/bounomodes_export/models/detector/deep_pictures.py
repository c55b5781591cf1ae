"""Pictures of more than eight bits a channel, which GDAL reads a strip at a time.

Pillow keeps only the top eight bits, so twelve bits that are stored in sixteen come out black.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from PIL import Image
from rasterio.enums import ColorInterp

from bounomodes.errors import InputError

SENSOR_BITS = (8, 10, 12, 14, 16)
STRIP_PIXELS = 2_000_000
MAX_BLOCK_BYTES = 400_000_000  # GDAL decodes one of the file's strips or tiles whole
GDAL_SETTINGS = {"GDAL_CACHEMAX": 64_000_000, "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR"}
COLOURS = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)


def read_deep(path: Path, driver: str, max_pixels: int) -> tuple[Image.Image, float]:
    """The picture in eight bits, black where it is transparent, and the value taken for white."""
    with rasterio.Env(**GDAL_SETTINGS), rasterio.open(path.absolute(), driver=driver) as file:
        _check_size(file, max_pixels)
        bands = _colour_bands(file)
        white = _white(file, max(float(strip.max()) for _, strip in _strips(file, bands)))
        picture = Image.new("RGB" if len(bands) == 3 else "L", (file.width, file.height))
        for top, strip in _strips(file, bands):
            levels = np.rint(strip * (255 / white)).clip(0, 255).astype(np.uint8)
            picture.paste(Image.merge(picture.mode, [*map(Image.fromarray, levels)]), (0, top))
    return picture, white


def _check_size(file: Any, max_pixels: int) -> None:
    if file.width * file.height > max_pixels:
        raise Image.DecompressionBombError
    pixel_bytes = file.count * np.dtype(file.dtypes[0]).itemsize
    if np.prod(file.block_shapes[0]) * pixel_bytes > MAX_BLOCK_BYTES:
        raise InputError(
            f"one strip of it is over the limit of {MAX_BLOCK_BYTES // 10**6} MB; "
            "save it in tiles, or with 8 bits a colour"
        )


def _colour_bands(file: Any) -> list[int]:
    kinds = list(file.colorinterp)
    if set(COLOURS) <= set(kinds):
        return [kinds.index(colour) + 1 for colour in COLOURS]
    if kinds[1:] in ([], [ColorInterp.alpha]):
        return [1]
    raise InputError(
        f"does not say which of its {file.count} bands are red, green and blue; export it as RGB"
    )


def _white(file: Any, brightest: float) -> float:
    """Few files say how many of their bits are used, so it is the fewest that hold them all."""
    if np.dtype(file.dtypes[0]).kind == "f":
        if brightest < 2:  # a reflectance, which passes 1 where leaves glint
            return 1
    elif bits := file.tags(1, ns="IMAGE_STRUCTURE").get("NBITS"):
        return float(2 ** int(bits) - 1)
    return next((float(2**bits - 1) for bits in SENSOR_BITS if brightest < 2**bits), brightest)


def _strips(file: Any, bands: list[int]) -> Iterator[tuple[int, NDArray[np.float32]]]:
    """Each strip's top row and its bands, with 0 where there is no data."""
    rows = max(STRIP_PIXELS // file.width, 1)
    for top in range(0, file.height, rows):
        window = (top, min(top + rows, file.height)), (0, file.width)
        strip = file.read(bands, window=window, out_dtype=np.float32)
        shown = file.dataset_mask(window=window) > 0
        yield top, np.where(shown & np.isfinite(strip), strip, 0)
