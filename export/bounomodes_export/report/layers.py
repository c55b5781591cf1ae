"""Map layers: the cells as GeoTIFF, and the patches as GeoJSON, KML and a shapefile."""

import json
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
import pyproj
import rasterio
import rasterio.features
import shapefile
import shapely
from shapely import MultiPolygon, Polygon

from bounomodes.field.grid import Grid
from bounomodes_export.report import findings as found
from bounomodes_export.report.findings import Colour, Findings, Raster
from bounomodes_export.report.tables import PLACED_COLUMNS, patch_rows

FILES = (
    *("estimate.tif", "observed.tif", "patches.geojson", "patches.kml"),
    *("patches.shp", "patches.shx", "patches.dbf", "patches.prj"),
)
DECIMALS = {"latitude": 7, "longitude": 7, "area_m2": 2}

Feature = tuple[dict[str, float], MultiPolygon]


def write_layers(folder: Path, name: str, grid: Grid, findings: Findings) -> None:
    name = "".join(c if c.isprintable() else " " for c in name)  # XML has no control codes
    _write_geotiff(folder / "estimate.tif", grid, findings.estimate, found.ESTIMATED_COLOURS)
    _write_geotiff(folder / "observed.tif", grid, findings.observed, found.OBSERVED_COLOURS)
    outlines = _outlines(grid, findings)
    features = list(zip(patch_rows(findings.patches, grid), outlines, strict=True))
    _write_geojson(folder / "patches.geojson", name, features)
    _write_kml(folder / "patches.kml", name, features)
    _write_shapefile(folder / "patches.shp", features)


def _pixels_to_metres(grid: Grid) -> rasterio.Affine:
    x, y = grid.corner_m
    (col_x, col_y), (row_x, row_y) = grid.position(-0.5, 0.5), grid.position(0.5, -0.5)
    return rasterio.Affine(col_x - x, row_x - x, x, col_y - y, row_y - y, y)


def _write_geotiff(path: Path, grid: Grid, cells: Raster, colours: dict[int, Colour]) -> None:
    """One pixel for each cell. The grid's turn is in the transform, so nothing is resampled."""
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=grid.cols,
            height=grid.rows,
            count=1,
            dtype="uint8",
            nodata=found.UNKNOWN_PIXEL,
            crs=grid.frame().proj4,
            transform=_pixels_to_metres(grid),
            compress="deflate",
        ) as raster:
            raster.write_colormap(1, colours)
            raster.set_band_description(1, "0 healthy, 1 anomalous")
            raster.write(cells, 1)
        # GDAL only logs a failed write, where Python raises.
        path.write_bytes(memory.read())


def _outlines(grid: Grid, findings: Findings) -> list[MultiPolygon]:
    """Each patch in longitude and latitude, its outer rings anticlockwise."""
    if not findings.patches:
        return []
    numbers = findings.patch_numbers
    parts: list[list[Polygon]] = [[] for _ in findings.patches]
    # Joined by edges alone, since a ring that pinches at a corner is not valid.
    for shape, number in rasterio.features.shapes(numbers, numbers > 0, connectivity=4):
        outer, *holes = shape["coordinates"]
        parts[int(number) - 1].append(Polygon(outer, holes))
    in_pixels = shapely.GeometryCollection([MultiPolygon(polygons) for polygons in parts])
    in_metres = shapely.transform(
        in_pixels, lambda xy: np.column_stack(grid.position(xy[:, 1] - 0.5, xy[:, 0] - 0.5))
    )
    in_degrees = shapely.transform(grid.frame().unproject(in_metres), lambda xy: xy.round(8))
    return list(shapely.orient_polygons(shapely.get_parts(in_degrees)))


def _write_geojson(path: Path, name: str, features: list[Feature]) -> None:
    members = [
        {"type": "Feature", "properties": row, "geometry": json.loads(shapely.to_geojson(outline))}
        for row, outline in features
    ]
    collection = {
        "type": "FeatureCollection",
        "name": "patches",
        "field": name,
        "features": members,
    }
    path.write_text(json.dumps(collection, separators=(",", ":")), encoding="utf-8")


def _write_kml(path: Path, name: str, features: list[Feature]) -> None:
    def add(parent: Element, tags: str, text: str | None = None) -> Element:
        for tag in tags.split("/"):
            parent = SubElement(parent, tag)
        parent.text = text
        return parent

    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add(root, "Document")
    add(document, "name", name)
    style = SubElement(document, "Style", id="patch")
    add(style, "LineStyle/color", "ff2d1ebe")  # alpha, blue, green, red
    add(style, "PolyStyle/color", "802d1ebe")
    for row, outline in features:
        placemark = add(document, "Placemark")
        add(placemark, "name", f"Patch {row['patch']}")
        add(placemark, "styleUrl", "#patch")
        data = add(placemark, "ExtendedData")
        for key, value in row.items():
            add(SubElement(data, "Data", name=key), "value", str(value))
        geometry = add(placemark, "MultiGeometry")
        for part in outline.geoms:
            polygon = add(geometry, "Polygon")
            for index, ring in enumerate(shapely.get_rings(part)):
                text = " ".join(f"{x:.8f},{y:.8f}" for x, y in shapely.get_coordinates(ring))
                side = "inner" if index else "outer"
                add(polygon, f"{side}BoundaryIs/LinearRing/coordinates", text)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _write_shapefile(path: Path, features: list[Feature]) -> None:
    with shapefile.Writer(str(path), shapeType=shapefile.POLYGON) as writer:
        for column in PLACED_COLUMNS:
            writer.field(column, "N", 16 if column in DECIMALS else 9, DECIMALS.get(column, 0))
        for row, outline in features:
            rings = shapely.get_rings(shapely.get_parts(outline))
            # Here outer rings run clockwise.
            writer.poly([shapely.get_coordinates(ring)[::-1].tolist() for ring in rings])
            writer.record(**row)
    path.with_suffix(".prj").write_text(pyproj.CRS("EPSG:4326").to_wkt("WKT1_ESRI"))
