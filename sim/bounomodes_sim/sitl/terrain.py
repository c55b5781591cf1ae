"""The ground of a rehearsal: an even slope, or a digital elevation model."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray
from pyproj import Transformer
from rasterio.windows import Window
from scipy import ndimage

from bounomodes.errors import InputError, located
from bounomodes.field.frame import Frame
from bounomodes_export.estimate import nearest_observation
from bounomodes_sim.sitl.autopilot import HOME_AMSL_M, Terrain

REACH_M = 5000.0  # from home; the autopilot asks for whole blocks of ground round it
MAX_SIDE = 2000  # pixels; a finer model is read coarser

Heights = NDArray[np.float32]
ToPixels = Callable[[float, float], tuple[float, float]]  # to a fractional row and column


def slope(home: tuple[float, float], percent: float, bearing_deg: float) -> Terrain:
    """A plane through home that rises towards the bearing."""
    frame, bearing = Frame(*home), math.radians(bearing_deg)

    def height_m(lat: float, lon: float) -> float:
        east_m, north_m = frame.to_metres(lat, lon)
        return HOME_AMSL_M + percent / 100 * (
            east_m * math.sin(bearing) + north_m * math.cos(bearing)
        )

    return height_m


def load_dem(path: Path, home: tuple[float, float], field: list[tuple[float, float]]) -> Terrain:
    """A GeoTIFF of heights in metres, which must cover `home` and the `field`'s corners."""
    with located(f"--dem {path}"):
        heights_m, to_pixels = _read_near(path, home)
    known = np.isfinite(heights_m)
    for lat, lon in (home, *field):
        row, col = (math.floor(index + 0.5) for index in to_pixels(lat, lon))
        if not (0 <= row < len(known) and 0 <= col < known.shape[1] and known[row, col]):
            raise InputError(f"--dem {path}: has no height at {lat:.5f}, {lon:.5f}")
    filled_m = nearest_observation(heights_m, known, np.nan)

    def sample_m(lat: float, lon: float) -> float:
        place = np.reshape(to_pixels(lat, lon), (2, 1))
        return float(ndimage.map_coordinates(filled_m, place, order=1, mode="nearest")[0])

    # The simulated home is always at one height above the sea.
    shift_m = HOME_AMSL_M - sample_m(*home)
    return lambda lat, lon: sample_m(lat, lon) + shift_m


def _read_near(path: Path, home: tuple[float, float]) -> tuple[Heights, ToPixels]:
    if not path.is_file():
        raise InputError("no such file")
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as dem:
            if dem.crs is None:
                raise InputError("does not say where on Earth it lies")
            project = Transformer.from_crs("EPSG:4326", dem.crs.to_wkt(), always_xy=True).transform
            corners = [
                Frame(*home).to_lat_lon((x * REACH_M, y * REACH_M))
                for x in (-1, 1)
                for y in (-1, 1)
            ]
            to_index = np.reshape(tuple(~dem.transform), (3, 3))[:2]
            pixels = np.array([to_index @ (*project(lon, lat), 1) for lat, lon in corners])
            first = np.clip(np.floor(pixels.min(axis=0)), 0, (dem.width, dem.height))
            size = np.clip(np.ceil(pixels.max(axis=0)), 0, (dem.width, dem.height)) - first
            if not size.min() >= 1:
                raise InputError("lies nowhere near the field")
            cols, rows = np.minimum(size, MAX_SIDE).astype(int)
            band = dem.read(1, window=Window(*first, *size), out_shape=(rows, cols), masked=True)
            heights_m = band.astype(np.float32).filled(np.nan) * dem.scales[0]
    except rasterio.errors.RasterioError:
        raise InputError("not a readable GeoTIFF") from None

    def to_pixels(lat: float, lon: float) -> tuple[float, float]:
        col, row = (to_index @ (*project(lon, lat), 1) - first) * (cols, rows) / size - 0.5
        return row, col

    return heights_m, to_pixels
