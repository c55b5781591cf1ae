"""An orthomosaic in a GeoTIFF of any size and projection."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from PIL import Image
from pyproj import Transformer
from pyproj.exceptions import ProjError
from rasterio.enums import ColorInterp, MaskFlags, Resampling
from rasterio.windows import Window

from bounomodes.errors import InputError
from bounomodes.field.frame import Frame
from bounomodes_sim.sitl.camera.imagery import TILE_PX, Bounds, Imagery, stretched_image

GDAL_CACHE_MB = 64
PROBES = 8  # along each side of the field, to learn the mosaic's brightness
PROBE_PX = 8
MOST_AVERAGED = 8  # pixels a side; more would read all of a file that has no overviews
RGB = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)


def open_ortho(path: Path, frame: Frame, field: Bounds) -> Imagery:
    """Imagery from a GeoTIFF, where it says it lies, or any image stretched over the field."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with warnings.catch_warnings(action="ignore"):
            dataset = rasterio.open(path.absolute(), driver="GTiff")
    except rasterio.errors.RasterioError:
        return stretched_image(path, field)
    if dataset.transform.is_identity:
        dataset.close()
        return stretched_image(path, field)
    if dataset.crs is None:
        raise InputError(f"{path}: has a position but no coordinate system; export it with one")
    mosaic = Orthomosaic(path, dataset, frame, field)
    return Imagery(mosaic.read_tile, mosaic.to_pixels)


class Orthomosaic:
    """A GeoTIFF, read in its own pixels. Where it has no data, it shows its mean colour."""

    def __init__(self, path: Path, dataset: Any, frame: Frame, field: Bounds) -> None:
        self._path, self._dataset = path, dataset
        if dataset.count < 3:
            raise InputError(f"{path}: needs red, green and blue bands, and has {dataset.count}")
        colours = dataset.colorinterp
        self._bands = [colours.index(c) + 1 for c in RGB] if set(RGB) <= set(colours) else [1, 2, 3]
        self._masked = any(flags != [MaskFlags.all_valid] for flags in dataset.mask_flag_enums)
        try:
            self._to_crs = Transformer.from_crs(frame.proj4, dataset.crs.to_wkt(), always_xy=True)
        except ProjError as error:
            raise InputError(f"{path}: its coordinate system cannot be used: {error}") from None
        places = [
            self.to_pixels(east_m, north_m)
            for east_m in np.linspace(field[0], field[2], 2 * PROBES + 1)[1::2]
            for north_m in np.linspace(field[1], field[3], 2 * PROBES + 1)[1::2]
        ]
        probes = [self._read(1, int(y), int(x), PROBE_PX) for x, y in places if np.isfinite(x + y)]
        seen = np.hstack([np.empty((3, 0)), *(values[:, valid] for values, valid in probes)])
        if not seen.size:
            raise InputError(f"{path}: does not cover the field; check the boundary and the file")
        self._gain = 220 / max(float(np.percentile(seen, 99)), 1e-9)  # unless it is in bytes
        self._fill = seen.mean(axis=1, keepdims=True)

    def to_pixels(self, east_m: float, north_m: float) -> tuple[float, float]:
        x, y = self._to_crs.transform(east_m, north_m)
        a, b, c, d, e, f, *_ = ~self._dataset.transform
        return a * x + b * y + c, d * x + e * y + f

    def read_tile(self, shrink: int, row: int, col: int) -> Image.Image:
        values, valid = self._read(shrink, row * TILE_PX, col * TILE_PX, TILE_PX)
        if not valid.all():
            values[:, ~valid] = self._fill
        if values.dtype != np.uint8:
            values = (self._gain * values).clip(0, 255).astype(np.uint8)
        return Image.merge("RGB", [Image.fromarray(band) for band in values])

    def _read(self, shrink: int, top: int, left: int, side: int) -> tuple[Any, Any]:
        """A square of the shrunk mosaic, as colours by rows by columns, and where it has data."""
        dataset = self._dataset
        values, valid = np.zeros((3, side, side), dataset.dtypes[0]), np.zeros((side, side), bool)
        rows, cols = (
            (max(start, 0), min(start + side, length // shrink))
            for start, length in zip((top, left), dataset.shape, strict=True)
        )
        if rows[0] >= rows[1] or cols[0] >= cols[1]:
            return values, valid
        part = np.s_[..., rows[0] - top : rows[1] - top, cols[0] - left : cols[1] - left]
        where = {
            "window": Window.from_slices(*((shrink * a, shrink * b) for a, b in (rows, cols))),
            "out_shape": values[part].shape,
        }
        sampling = Resampling.average if shrink <= MOST_AVERAGED else Resampling.nearest
        try:
            with rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_MB * 2**20):
                values[part] = dataset.read(self._bands, resampling=sampling, **where)
                masks = dataset.read_masks(self._bands, **where) if self._masked else [True]
        except Exception as error:  # GDAL's own errors share no public base class
            raise InputError(f"{self._path}: cannot be read: {error.__cause__ or error}") from None
        valid[part] = np.any(masks, axis=0)
        if values.dtype.kind == "f":
            valid &= np.isfinite(values).all(axis=0)
        return values, valid
