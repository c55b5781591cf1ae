"""The prescription as a shapefile of rates, and in the folders that a DJI Agras reads."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes.field.rings import polygons_of
from bounomodes_export.results.gis import write_geotiff, write_shapefile
from bounomodes_export.results.prescription.raster import DECIMALS, RateRaster

SLIVER_M2 = 0.01
HAIRLINE_M = 0.01


def write_rate_polygons(
    path: Path, raster: RateRaster, zones: list[tuple[BaseGeometry, float]], unit: str
) -> int:
    """Write the zones and their rates as a shapefile. Returns its number of polygons."""
    records = [
        (polygon, (rate, unit))
        for zone, rate in zones
        for piece in _without_holes(_without_hairlines(zone))
        for polygon in _as_stored(raster.in_degrees(piece))
    ]
    path.parent.mkdir(parents=True)
    write_shapefile(path, [("rate", "N", 14, 4), ("unit", "C", 8, 0)], records)
    return len(records)


def write_dji(
    folder: Path, stem: str, area: BaseGeometry, raster: RateRaster, rates: NDArray[np.float32]
) -> None:
    """Write the boundary and the rate map for a DJI Agras. `rates` are in L/ha or kg/ha."""
    for name in ("Shapefile", "Rx"):
        (folder / name).mkdir(parents=True)
    parts = [(part, (stem,)) for part in polygons_of(raster.in_degrees(area))]
    write_shapefile(folder / "Shapefile" / f"{stem}.shp", [("name", "C", 40, 0)], parts)
    write_geotiff(folder / "Rx" / f"{stem}.tif", rates, "EPSG:4326", raster.transform, "rate")
    centre = rasterio.transform.xy(raster.transform, 0, 0)  # a world file places a pixel's centre
    terms = raster.pixel_width, 0, 0, -raster.pixel_height, *centre
    (folder / "Rx" / f"{stem}.tfw").write_text("".join(f"{term:.12f}\n" for term in terms))


def _as_stored(in_degrees: BaseGeometry) -> list[Polygon]:
    """Valid polygons at the stored precision. A cut along an edge can leave an invalid spike."""
    valid = shapely.make_valid(in_degrees, method="structure", keep_collapsed=False)
    return polygons_of(shapely.set_precision(valid, 10**-DECIMALS))


def _without_hairlines(zone: BaseGeometry) -> BaseGeometry:
    """The zone less the slivers along a shared edge, which would self-intersect in degrees."""
    return zone.buffer(-HAIRLINE_M, join_style="mitre").buffer(HAIRLINE_M, join_style="mitre")


def _without_holes(zone: BaseGeometry) -> Iterator[Polygon]:
    """The zone cut into polygons with no holes, since some displays fill a polygon's holes."""
    waiting = polygons_of(zone)
    while waiting:
        part = waiting.pop()
        holes = [hole for ring in part.interiors if (hole := Polygon(ring)).area > SLIVER_M2]
        if not holes:
            yield from [Polygon(part.exterior)] * (part.area > SLIVER_M2)
            continue
        cut = sorted(hole.point_on_surface().x for hole in holes)[len(holes) // 2]
        west, south, east, north = part.bounds
        for left, right in ((west - 1, cut), (cut, east + 1)):
            waiting += polygons_of(
                part.intersection(shapely.box(left, south - 1, right, north + 1))
            )
