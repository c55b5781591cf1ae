"""The child process that samples one band of a GeoTIFF, so that the controller never loads GDAL.

It reads the points from standard input and writes their values to standard output, as .npy arrays.
If the file is at fault it writes the reason instead, and exits with `InputError`'s status.
"""

import io
import math
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from numpy.typing import NDArray
from rasterio.enums import ColorInterp

from bounomodes.errors import InputError

Doubles = NDArray[np.float64]

MAX_BLOCK_BYTES, MAX_BYTES = 32_000_000, 500_000_000  # decoded: one strip or tile, and all of them
GDAL_SETTINGS = {
    "GDAL_CACHEMAX": MAX_BLOCK_BYTES,
    # Files beside it are ignored, since a card gets the GeoTIFF alone and must read it the same.
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GTIFF_HONOUR_NEGATIVE_SCALEY": "YES",  # as the standard says
}


def sample_geotiff(
    path: str, crs: str, x: Doubles, y: Doubles, spacing_m: float, band: int | None = None
) -> Doubles:
    """The values at a lattice of points `spacing_m` apart, with NaN where there is no data."""
    with rasterio.Env(**GDAL_SETTINGS), rasterio.open(path, driver="GTiff") as full:
        band = _choose_band(full, band)
        _check_files_beside(path, full)
        cols, rows = _to_pixels(full, crs, x, y)
        pixels_apart = math.hypot(np.ptp(cols), np.ptp(rows)) * spacing_m
        pixels_apart /= max(math.hypot(np.ptp(x), np.ptp(y)), spacing_m)
        # The coarsest overview that still has a pixel for each point. Level -1 is the full image.
        levels = enumerate(full.overviews(1))
        _, level = max([(1, -1), *((f, i) for i, f in levels if f <= pixels_apart)])
        with rasterio.open(path, driver="GTiff", overview_level=level) as image:
            return _read(
                image, band, rows * image.height / full.height, cols * image.width / full.width
            )


def _choose_band(image: Any, wanted: int | None) -> int:
    """The number of the band that holds the index, from 1."""
    kinds = {n: kind for n, kind in enumerate(image.colorinterp, 1) if kind != ColorInterp.alpha}
    # GDAL also gives a palette to a grey image in which 0 is white.
    grey = "MINISWHITE" in image.tags(ns="IMAGE_STRUCTURE")
    if ColorInterp.palette in kinds.values() and not grey:
        raise InputError("has colours; export the index itself, as numbers")
    if wanted is None and len(kinds) == 1:
        return min(kinds)
    if wanted is not None and wanted in kinds:
        return wanted
    names = (f"{n} {image.descriptions[n - 1] or ''}".strip() for n in kinds)
    cause = "has several bands" if wanted is None else f"has no band {wanted}"
    raise InputError(
        f"{cause}; export the index alone, or set planner.prior_band to the number of the band "
        f"that holds it: {', '.join(names):.200}"
    )


def _check_files_beside(path: str, image: Any) -> None:
    """Without the file that says where there is no data, such ground would rank as the worst."""
    mask, extras = Path(f"{path}.msk"), Path(f"{path}.aux.xml")
    says_no_data = extras.is_file() and b"<NoDataValue" in extras.read_bytes()
    if mask.exists() or (says_no_data and image.nodata is None):
        raise InputError(
            f"{(mask if mask.exists() else extras).name} says where it has no data, and only the "
            "GeoTIFF itself is read; join them with gdal_translate -of COG OLD.tif NEW.tif"
        )


def _to_pixels(image: Any, crs: str, x: Doubles, y: Doubles) -> Doubles:
    """The points as fractional columns and rows of the image."""
    if image.transform.is_identity or not (
        image.crs and (image.crs.is_projected or image.crs.is_geographic)
    ):
        raise InputError("does not say where on Earth it lies; save it in a system such as UTM")
    places = pyproj.Transformer.from_crs(crs, image.crs.to_wkt(), always_xy=True).transform(x, y)
    pixels = np.tensordot(np.reshape((~image.transform)[:6], (2, 3)), [*places, np.ones_like(x)], 1)
    return np.nan_to_num(pixels, nan=-1, posinf=-1, neginf=-1)


def _read(image: Any, band: int, rows: Doubles, cols: Doubles) -> Doubles:
    """The pixels at these places. Only the strips or tiles that hold one are decoded."""
    values = np.full(rows.shape, np.nan)
    alphas = [n for n, kind in enumerate(image.colorinterp, 1) if kind == ColorInterp.alpha]
    inside = np.flatnonzero(
        (rows >= 0) & (rows < image.height) & (cols >= 0) & (cols < image.width)
    )
    height, width = image.block_shapes[0]
    down, row = np.divmod(rows.flat[inside].astype(int), height)
    across, col = np.divmod(cols.flat[inside].astype(int), width)
    blocks = down * math.ceil(image.width / width) + across
    _, counts = np.unique(blocks, return_counts=True)
    block_bytes = height * width * image.count * np.dtype(image.dtypes[0]).itemsize
    if block_bytes > MAX_BLOCK_BYTES or block_bytes * len(counts) > MAX_BYTES:
        raise InputError("too large to read on board; save it with larger pixels, or add overviews")
    for points in np.split(np.argsort(blocks), counts.cumsum())[:-1]:
        block = down[points[0]], across[points[0]]
        if not image.get_tag_item(f"BLOCK_OFFSET_{block[1]}_{block[0]}", "TIFF", bidx=band):
            continue  # the file leaves it out, which GDAL would read as zeros
        window = image.block_window(1, *block)
        pixels, *shown = image.read([band, *alphas], window=window)[:, row[points], col[points]]
        known = image.read_masks(band, window=window)[row[points], col[points]] > 0
        # GDAL's mask stands for only one of a stored mask, a value for no data and an alpha band.
        known &= np.all(shown, axis=0)
        if image.nodata is not None:
            known &= ~np.isclose(pixels, image.nodata, rtol=1e-6, atol=0)
        values.flat[inside[points[known]]] = pixels[known]
    return values


def main(path: str, crs: str, spacing_m: str, band: str) -> None:
    warnings.simplefilter("ignore")
    x, y = np.load(io.BytesIO(sys.stdin.buffer.read()))
    os.chdir(Path(path).parent)  # GDAL cannot take a folder's name that is not UTF-8
    try:
        values = sample_geotiff(
            f"./{Path(path).name}", crs, x, y, float(spacing_m), int(band) or None
        )
    except Exception as error:  # a damaged file can fail in GDAL, PROJ or numpy, in a dozen ways
        print(error if isinstance(error, InputError) else "not a readable GeoTIFF")
        sys.exit(InputError.exit_status)
    np.save(reply := io.BytesIO(), values)
    sys.stdout.buffer.write(reply.getvalue())


if __name__ == "__main__":
    main(*sys.argv[1:])
