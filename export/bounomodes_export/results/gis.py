"""Writing the two formats that every GIS reads."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pyproj
import rasterio
import shapefile
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

Column = tuple[str, str, int, int]  # name, N or C, width and decimals


def write_geotiff(
    path: Path,
    values: NDArray[Any],
    crs: str,
    transform: rasterio.Affine,
    description: str,
    colours: dict[int, tuple[int, int, int, int]] | None = None,
    **options: object,
) -> None:
    rows, cols = values.shape
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", cols, rows, 1, crs, transform, values.dtype, **options) as raster:
            if colours:
                raster.write_colormap(1, colours)
            raster.set_band_description(1, description)
            raster.write(values, 1)
        # GDAL only logs a failed write, where Python raises.
        path.write_bytes(memory.read())


def write_shapefile(
    path: Path, columns: Sequence[Column], records: Iterable[tuple[BaseGeometry, Iterable[object]]]
) -> None:
    """Write polygons, in longitude and latitude, as a shapefile."""
    with shapefile.Writer(str(path), shapeType=shapefile.POLYGON) as writer:
        for column in columns:
            writer.field(*column)
        for shape, values in records:
            rings = shapely.get_rings(
                shapely.get_parts(shapely.orient_polygons(shape, exterior_cw=True))
            )
            writer.poly([shapely.get_coordinates(ring).tolist() for ring in rings])
            writer.record(*values)
    path.with_suffix(".prj").write_text(pyproj.CRS("EPSG:4326").to_wkt("WKT1_ESRI"))
