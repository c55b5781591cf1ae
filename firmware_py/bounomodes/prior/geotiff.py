"""Values of a one-band GeoTIFF at given places, read a strip or tile at a time."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import tifffile
from numpy.typing import NDArray

from bounomodes.errors import InputError
from bounomodes.prior.tiff_codecs import CODECS, LZW, decode

Doubles = NDArray[np.float64]

MAX_BLOCK_BYTES = 32_000_000
MAX_BYTES, MAX_LZW_BYTES = 500_000_000, 20_000_000  # decoded in all; LZW is plain Python
USER_DEFINED, PIXEL_IS_POINT, NO_DATA_TAG = 32767, 2, 42113


def sample_geotiff(path: Path, crs: str, x: Doubles, y: Doubles, spacing_m: float) -> Doubles:
    """NaN where the file has no data. `x` and `y` are a lattice of points `spacing_m` apart."""
    try:
        with tifffile.TiffFile(path) as file:
            pages = [page.aspage() for page in file.pages[:32]]
            full = pages[0]
            _check(full)
            cols, rows = _pixels(full.geotiff_tags or {}, crs, x, y)
            # The coarsest overview that still has a pixel for each point.
            apart = math.hypot(np.ptp(cols), np.ptp(rows)) * spacing_m
            apart /= max(math.hypot(np.ptp(x), np.ptp(y)), spacing_m)
            overviews = [page for page in pages if page.is_reduced and not page.is_mask]
            fine = [page for page in overviews if full.imagewidth / page.imagewidth <= apart]
            page = min([full, *fine], key=lambda page: page.imagewidth)
            cols *= page.imagewidth / full.imagewidth
            rows *= page.imagelength / full.imagelength
            return _read(file, page, rows, cols, full.tags.valueof(NO_DATA_TAG))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except Exception:  # a damaged file can fail in tifffile, zlib or numpy, in a dozen ways
        raise InputError(f"{path}: not a readable GeoTIFF") from None


def _check(page: tifffile.TiffPage) -> None:
    alphas = sum(kind != 0 for kind in page.extrasamples)
    if page.samplesperpixel - alphas != 1 or page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        raise InputError("has colours or several bands; export the index itself, as one band")
    if page.compression not in CODECS or page.bitspersample % 8:
        raise InputError("its packing cannot be read here; save it with DEFLATE, in 8 bits or more")


def _pixels(tags: dict[str, Any], crs: str, x: Doubles, y: Doubles) -> tuple[Doubles, Doubles]:
    """The points as fractional columns and rows of the full image."""
    code = int(tags.get("ProjectedCSTypeGeoKey") or 0)
    if not code and tags.get("GTModelTypeGeoKey") == 2:  # in degrees
        code = int(tags.get("GeographicTypeGeoKey") or 0)
    if code in (0, USER_DEFINED):
        raise InputError("names no coordinate system by an EPSG code; save it in one, such as UTM")
    if "ModelTransformation" in tags:
        matrix = np.reshape(tags["ModelTransformation"], (4, 4))
        steps, origin = matrix[:2, :2], matrix[:2, 3]
    else:
        tie = np.ravel(tags["ModelTiepoint"])
        steps = np.diag(np.multiply(tags["ModelPixelScale"][:2], (1, -1)))
        origin = tie[3:5] - steps @ tie[:2]
    places = pyproj.Transformer.from_crs(crs, code, always_xy=True).transform(x, y)
    pixels = (np.stack(places, axis=-1) - origin) @ np.linalg.inv(steps).T
    pixels = np.nan_to_num(pixels, nan=-1, posinf=-1, neginf=-1)
    pixels += 0.5 * (tags.get("GTRasterTypeGeoKey") == PIXEL_IS_POINT)
    return pixels[..., 0], pixels[..., 1]


def _read(
    file: tifffile.TiffFile, page: tifffile.TiffPage, rows: Doubles, cols: Doubles, no_data: Any
) -> Doubles:
    values = np.full(rows.shape, np.nan)
    inside = (rows >= 0) & (rows < page.imagelength) & (cols >= 0) & (cols < page.imagewidth)
    height, width = page.tilelength or page.rowsperstrip, page.tilewidth or page.imagewidth
    down, row_within = np.divmod(rows[inside].astype(int), height)
    across, col_within = np.divmod(cols[inside].astype(int), width)
    blocks = down * math.ceil(page.imagewidth / width) + across
    bands = page.samplesperpixel if page.planarconfig == tifffile.PLANARCONFIG.CONTIG else 1
    kind = np.dtype(page.dtype).newbyteorder(file.byteorder)
    block_bytes, needed = height * width * bands * kind.itemsize, np.unique(blocks).tolist()
    limit = MAX_LZW_BYTES if page.compression == LZW else MAX_BYTES
    if block_bytes > MAX_BLOCK_BYTES or block_bytes * len(needed) > limit:
        raise InputError("too large to read on board; save it with larger pixels, or add overviews")
    found = np.full(len(blocks), np.nan)
    for block in needed:
        if not (length := page.databytecounts[block]):  # left out, since it holds no data
            continue
        file.filehandle.seek(page.dataoffsets[block])
        data = file.filehandle.read(min(length, 2 * block_bytes + 1000))
        pixels = decode(data, page.compression, page.predictor, kind, (height, width, bands))
        chosen = blocks == block
        picked = pixels[row_within[chosen], col_within[chosen]]
        missing = (picked[:, 1:] == 0).any(axis=1)  # transparent
        if no_data is not None:
            missing |= np.isclose(picked[:, 0], float(no_data), rtol=1e-6, atol=0)
        found[chosen] = np.where(missing, np.nan, picked[:, 0])
    values[inside] = found
    return values
