"""An orthomosaic in a GeoTIFF of any size and projection."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from PIL import Image
from rasterio.enums import ColorInterp, Resampling
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT

from bounomodes.errors import InputError
from bounomodes.field.frame import Frame
from bounomodes_sim.sitl.camera.imagery import Bounds, Imagery, stretched_image

GDAL_CACHE_MB = 64
PROBES = 8  # along each side of the field, to learn the mosaic's brightness
PROBE_PX = 8
RGB = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)


def open_ortho(path: Path, frame: Frame, field: Bounds, finest_m: float) -> Imagery:
    """Imagery from a GeoTIFF, where it says it lies, or any image stretched over the field."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with warnings.catch_warnings(action="ignore"):
            dataset = rasterio.open(path.absolute(), driver="GTiff")
    except rasterio.errors.RasterioError:
        return stretched_image(path, field, finest_m)
    if dataset.transform.is_identity:
        dataset.close()
        return stretched_image(path, field, finest_m)
    if dataset.crs is None:
        raise InputError(f"{path}: has a position but no coordinate system; export it with one")
    return Imagery(Orthomosaic(path, dataset, frame, field, finest_m).read, finest_m)


class Orthomosaic:
    """A GeoTIFF, warped a window at a time. Where it has no data, it shows its mean colour."""

    def __init__(
        self, path: Path, dataset: Any, frame: Frame, field: Bounds, finest_m: float
    ) -> None:
        self._path, self._dataset, self._frame, self._finest_m = path, dataset, frame, finest_m
        if dataset.count < 3:
            raise InputError(f"{path}: needs red, green and blue bands, and has {dataset.count}")
        colours = dataset.colorinterp
        self._bands = [colours.index(c) + 1 for c in RGB] if set(RGB) <= set(colours) else [1, 2, 3]
        side_m = PROBE_PX * finest_m
        probes = [
            self._warp((x, y, x + side_m, y + side_m), (PROBE_PX, PROBE_PX))
            for x in np.linspace(field[0], field[2], 2 * PROBES + 1)[1::2]
            for y in np.linspace(field[1], field[3], 2 * PROBES + 1)[1::2]
        ]
        seen = np.concatenate([values[valid] for values, valid in probes])
        if not seen.size:
            raise InputError(f"{path}: does not cover the field; check the boundary and the file")
        eight_bit = dataset.dtypes[0] == "uint8"
        self._gain = 1.0 if eight_bit else 220 / max(float(np.percentile(seen, 99)), 1e-9)
        self._fill = seen.mean(axis=0)

    def read(self, bounds: Bounds, size: tuple[int, int]) -> Image.Image:
        values, valid = self._warp(bounds, size)
        values[~valid] = self._fill
        return Image.fromarray((self._gain * values).clip(0, 255).astype(np.uint8))

    def _warp(self, bounds: Bounds, size: tuple[int, int]) -> tuple[Any, Any]:
        """A window's pixels as rows by columns by colours, and which of them have data."""
        dataset, (west, south, east, north) = self._dataset, bounds
        pixel_m = (east - west) / size[0]
        # For an overview, smoothing would read every pixel of the file.
        overview = pixel_m > 2 * self._finest_m
        try:
            with (
                rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_MB * 2**20),
                WarpedVRT(
                    dataset,
                    crs=self._frame.proj4,
                    transform=Affine(pixel_m, 0, west, 0, (south - north) / size[1], north),
                    width=size[0],
                    height=size[1],
                    resampling=Resampling.nearest if overview else Resampling.bilinear,
                    add_alpha=ColorInterp.alpha not in dataset.colorinterp,
                ) as window,
            ):
                alpha = window.colorinterp.index(ColorInterp.alpha) + 1
                bands = np.moveaxis(window.read([*self._bands, alpha]), 0, -1).astype(np.float32)
        except Exception as error:  # GDAL's own errors share no public base class
            raise InputError(f"{self._path}: cannot be read: {error.__cause__ or error}") from None
        return bands[..., :3], (bands[..., 3] > 0) & np.isfinite(bands).all(axis=2)
