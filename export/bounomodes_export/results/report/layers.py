"""Map layers: the cells as GeoTIFF, and the patches as GeoJSON, KML and a shapefile."""

import json
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
import rasterio
import rasterio.features
import shapely
from numpy.typing import NDArray
from shapely import MultiPolygon, Polygon

from bounomodes.field.grid import Grid
from bounomodes.files import printable
from bounomodes_export.results.gis import write_geotiff, write_shapefile
from bounomodes_export.results.report import findings as found
from bounomodes_export.results.report.findings import Colour, Findings
from bounomodes_export.results.report.tables import PLACED_COLUMNS, patch_rows

DECIMALS = {"latitude": 7, "longitude": 7, "area_m2": 2, "low_m2": 2, "high_m2": 2}

Feature = tuple[dict[str, float], MultiPolygon]


def write_layers(
    folder: Path, name: str, grid: Grid, findings: Findings, evidence: NDArray[np.float32] | None
) -> None:
    for layer, cells, meaning, colours in (
        ("estimate", findings.estimate, "0 healthy, 1 anomalous", found.ESTIMATED_COLOURS),
        ("observed", findings.observed, "0 healthy, 1 anomalous", found.OBSERVED_COLOURS),
        ("probability", findings.chance, "chance of an anomaly", None),
    ):
        write_cells(folder / f"{layer}.tif", grid, cells, meaning, colours)
    if evidence is not None:
        write_cells(folder / "score.tif", grid, evidence[0], "0 healthy to 1 anomalous", None)
        write_cells(folder / "weight.tif", grid, evidence[1], "weight of the readings", None)
    outlines = _outlines(grid, findings)
    features = list(zip(patch_rows(findings.patches, grid), outlines, strict=True))
    _write_geojson(folder / "patches.geojson", name, features)
    _write_kml(folder / "patches.kml", name, features)
    _write_shapefile(folder / "patches.shp", features)


def _pixels_to_metres(grid: Grid) -> rasterio.Affine:
    x, y = grid.corner_m
    (col_x, col_y), (row_x, row_y) = grid.position(-0.5, 0.5), grid.position(0.5, -0.5)
    return rasterio.Affine(col_x - x, row_x - x, x, col_y - y, row_y - y, y)


def write_cells(
    path: Path, grid: Grid, cells: NDArray[Any], meaning: str, colours: dict[int, Colour] | None
) -> None:
    """Write a pixel for each cell. The transform holds the grid's turn, so none is resampled."""
    no_data = found.UNKNOWN_PIXEL if colours else np.nan
    place = grid.frame().proj4, _pixels_to_metres(grid)
    write_geotiff(path, cells, *place, meaning, colours, nodata=no_data, compress="deflate")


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


def add(parent: Element, tags: str, text: str | None = None) -> Element:
    """Nested elements, such as Point/coordinates. Returns the innermost, which has the text."""
    for tag in tags.split("/"):
        parent = SubElement(parent, tag)
    # XML has no control codes.
    parent.text = text and printable(text)
    return parent


def _write_kml(path: Path, name: str, features: list[Feature]) -> None:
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
    columns = [(c, "N", 16 if c in DECIMALS else 9, DECIMALS.get(c, 0)) for c in PLACED_COLUMNS]
    write_shapefile(path, columns, ((outline, row.values()) for row, outline in features))
