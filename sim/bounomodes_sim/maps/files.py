"""A map file's pixels as they are stored: an image, a GeoTIFF, a NumPy array or a CSV."""

import io
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from bounomodes.errors import InputError, located
from bounomodes.files import decode, is_comment, read_bytes

MAX_BYTES = 256_000_000
MAX_DECODED_BYTES = 500_000_000
MAX_TEXT_BYTES = 64_000_000
# Lossless only: JPEG's ringing would read as anomalies.
FORMATS = ("PNG", "TIFF", "BMP", "GIF")
SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".gif")
ARRAY_SUFFIXES = (".npy", ".csv")
TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# GeoTIFF's pixel scale, tie points and transformation, and GDAL's value for no data.
GEO_TAGS = {33550, 33922, 34264, 42113}
NO_DATA_WORDS = ("", "na", "n/a", "#n/a", "null", "none")
UNREADABLE = "not a readable PNG, TIFF, BMP or GIF image, .npy array or CSV of numbers"
TOO_LARGE = f"its pixels take more than the limit of {MAX_DECODED_BYTES:,} bytes"


@dataclass(frozen=True)
class Pixels:
    """A map's pixels, and where they lie if it says. Row 0 is the top."""

    values: NDArray[Any]  # a number or palette index for each pixel, or red, green and blue
    palette: NDArray[np.uint8] | None = None
    alpha: NDArray[np.uint8] | None = None
    has_data: NDArray[np.bool_] | None = None  # besides what NaN says
    crs: str | None = None
    to_map: NDArray[np.float64] | None = None  # 2 x 3: from (column, row, 1) to x and y in `crs`

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    def __getitem__(self, where: Any) -> "Pixels":
        """Some of the pixels, by any index that leaves rows and columns."""
        alpha, has_data = (None if a is None else a[where] for a in (self.alpha, self.has_data))
        return replace(self, values=self.values[where], alpha=alpha, has_data=has_data)


def read_pixels(path: Path) -> Pixels:
    data = read_bytes(path, MAX_BYTES)
    try:
        with located(path), warnings.catch_warnings(action="ignore"):
            if data.startswith(b"\x93NUMPY"):
                return _from_npy(data)
            if path.suffix.lower() in (".csv", ".tsv", ".txt") and len(data) <= MAX_TEXT_BYTES:
                return _from_text(decode(data))
            return _from_image(data)
    except (Image.DecompressionBombError, MemoryError):
        raise InputError(f"{path}: {TOO_LARGE}") from None
    except (OSError, ValueError, SyntaxError, EOFError, TypeError):
        raise InputError(f"{path}: {UNREADABLE}") from None


def _from_image(data: bytes) -> Pixels:
    try:
        image: Image.Image = Image.open(io.BytesIO(data), formats=FORMATS)
    except (OSError, Image.DecompressionBombError):
        if data.startswith(TIFF_MAGIC):  # Pillow knows only some of TIFF's kinds of number
            return _from_geotiff(data)
        raise
    if GEO_TAGS & set(getattr(image, "tag_v2", ())):
        return _from_geotiff(data)
    if image.width * image.height * len(image.getbands()) > MAX_DECODED_BYTES:
        raise InputError(TOO_LARGE)
    ImageOps.exif_transpose(image, in_place=True)
    if image.mode == "F" or image.mode.startswith("I"):
        return Pixels(np.asarray(image))
    alpha = (
        np.asarray(image.convert("RGBA").getchannel("A")) if image.has_transparency_data else None
    )
    if image.mode == "P":
        palette = np.resize(np.array(image.getpalette(), np.uint8), (256, 3))
        return Pixels(np.asarray(image), palette, alpha)
    if image.mode == "1":
        return Pixels(np.asarray(image.convert("L")) > 0, None, alpha)
    return Pixels(np.asarray(image.convert("L" if image.mode[0] == "L" else "RGB")), None, alpha)


def _from_geotiff(data: bytes) -> Pixels:
    import rasterio  # slow to import, and few maps need it
    from rasterio.enums import ColorInterp, MaskFlags

    try:
        with rasterio.MemoryFile(data) as memory, memory.open(driver="GTiff") as raster:
            kinds = zip(raster.indexes, raster.colorinterp, strict=True)
            bands = [band for band, kind in kinds if kind != ColorInterp.alpha]
            kind = np.dtype(raster.dtypes[0])
            if raster.width * raster.height * raster.count * kind.itemsize > MAX_DECODED_BYTES:
                raise InputError(TOO_LARGE)
            if kind.kind == "c" or (len(bands) != 1 and (len(bands) != 3 or kind != np.uint8)):
                raise InputError(f"has {len(bands)} band(s) of {kind}; save one band, or 8-bit RGB")
            values = raster.read(bands[0]) if len(bands) == 1 else np.dstack(raster.read(bands))
            palette = None
            if raster.colorinterp[0] == ColorInterp.palette and kind == np.uint8:
                colours = raster.colormap(1)
                palette = np.array([colours.get(i, (0, 0, 0))[:3] for i in range(256)], np.uint8)
            whole = MaskFlags.all_valid in raster.mask_flag_enums[0]
            has_data = None if whole else raster.dataset_mask() > 0
            if not raster.crs or raster.transform.is_identity or raster.transform.is_degenerate:
                return Pixels(values, palette, None, has_data)
            to_map = np.reshape(raster.transform[:6], (2, 3))
            return Pixels(values, palette, None, has_data, raster.crs.to_wkt(), to_map)
    except rasterio.errors.RasterioError:
        raise InputError(UNREADABLE) from None


def _from_npy(data: bytes) -> Pixels:
    values = np.load(io.BytesIO(data), allow_pickle=False)
    if values.ndim == 3 and 1 in (values.shape[0], values.shape[2]):
        values = values[0] if values.shape[0] == 1 else values[..., 0]
    coloured = values.ndim == 3 and values.shape[2] == 3 and values.dtype == np.uint8
    if not (values.ndim == 2 or coloured) or not values.size or values.dtype.kind not in "biuf":
        raise InputError(f"holds {values.dtype} of shape {values.shape}, not rows of numbers")
    return Pixels(values)


def _from_text(text: str) -> Pixels:
    lines = [
        (number, line.replace('"', "").replace("\N{MINUS SIGN}", "-").strip(" "))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not is_comment(line)
    ]
    # A spreadsheet pads its table with empty rows and columns.
    while lines and not lines[-1][1].strip(",;\t"):
        lines.pop()
    if not lines:
        raise InputError("is empty")
    delimiter = next((mark for mark in ";\t," if mark in lines[-1][1]), None)
    if delimiter:
        padding = min(len(line) - len(line.rstrip(delimiter)) for _, line in lines)
        lines = [(number, line[: len(line) - padding]) for number, line in lines]
    rows = [_numbers(line, delimiter, number) for number, line in lines]
    for (number, _), row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(f"line {number}: has {len(row)} values, and the first {len(rows[0])}")
    values = np.array(rows)
    # pandas and spreadsheets number the columns, and may leave the corner above the rows empty.
    top = values[0, int(np.isnan(values[0, 0])) :]
    if len(top) > 4 and top[0] in (0, 1) and (np.diff(top) == 1).all():
        raise InputError("its first line numbers the columns; save it with no header or index")
    return Pixels(values)


def _numbers(line: str, delimiter: str | None, number: int) -> NDArray[np.float64]:
    numbers = []
    for word in line.lower().split(delimiter):
        word = word.strip().replace(",", ".")
        try:
            word = "nan" if word in NO_DATA_WORDS else {"true": "1", "false": "0"}.get(word, word)
            numbers.append(float(word))
        except ValueError:
            raise InputError(
                f"line {number}: expected a number, not {word!r:.30}; a map has no header"
            ) from None
    return np.array(numbers)
