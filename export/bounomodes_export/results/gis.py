"""Cells as polygons, and the two formats that every GIS reads."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
import rasterio.features
import shapefile
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from bounomodes.field.grid import Grid

Column = tuple[str, str, int, int]  # name, N or C, width and decimals


def cells_to_metres(grid: Grid, rows: float = 1, cols: float = 1) -> rasterio.Affine:
    """The transform of a raster over the grid, whose pixels span so many rows and columns."""
    x, y = grid.corner_m
    (col_x, col_y), (row_x, row_y) = (
        grid.position(-0.5, cols - 0.5),
        grid.position(rows - 0.5, -0.5),
    )
    return rasterio.Affine(col_x - x, row_x - x, x, col_y - y, row_y - y, y)


def cells_under(shape: BaseGeometry, grid: Grid) -> NDArray[np.bool_]:
    """As `Grid.cells_in`, in a fraction of its time and memory."""
    cells = np.zeros((grid.rows, grid.cols), np.uint8)
    if not shape.is_empty:
        rasterio.features.rasterize([shape], out=cells, transform=cells_to_metres(grid))
    return cells > 0


def cell_shapes(values: NDArray[Any], grid: Grid) -> Iterator[tuple[shapely.Polygon, int]]:
    """Each area of cells with one value other than 0, in the grid's metres."""
    numbers = values.view(np.uint8) if values.dtype == bool else values
    # Joined by edges alone, since a ring that pinches at a corner is not valid.
    for shape, value in rasterio.features.shapes(numbers, numbers > 0, connectivity=4):
        rings = map(np.transpose, shape["coordinates"])
        outer, *holes = (np.column_stack(grid.position(y - 0.5, x - 0.5)) for x, y in rings)
        yield shapely.Polygon(outer, holes), int(value)


def write_geotiff(
    path: Path,
    values: NDArray[Any],
    crs: str,
    transform: rasterio.Affine,
    description: str,
    colours: dict[int, tuple[int, int, int, int]] | None = None,
    **options: object,
) -> None:
    """Write one band, or four with the bands first: red, green, blue and alpha."""
    bands = values.reshape(-1, *values.shape[-2:])
    count, rows, cols = bands.shape
    layout = "GTiff", cols, rows, count, crs, transform, values.dtype
    with rasterio.MemoryFile() as memory:
        with memory.open(*layout, **options) as raster:
            if colours:
                raster.write_colormap(1, colours)
            raster.set_band_description(1, description)
            raster.write(bands)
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
