"""Map layers: the cells as GeoTIFF, and the patches as GeoJSON, KML and a shapefile."""

import json
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image
from shapely import MultiPolygon, Polygon

from bounomodes.field.grid import Grid
from bounomodes.files import printable
from bounomodes_export.results.gis import (
    cell_shapes,
    cells_to_metres,
    write_geotiff,
    write_shapefile,
)
from bounomodes_export.results.prescription.files import write_zip
from bounomodes_export.results.report import findings as found
from bounomodes_export.results.report.findings import Colour, Findings
from bounomodes_export.results.report.tables import PLACED_COLUMNS, patch_rows

DECIMALS = {"latitude": 7, "longitude": 7, "area_m2": 2, "low_m2": 2, "high_m2": 2}
NAME_BYTES = 254  # all that a shapefile's column holds
SHAPEFILE_ZIP = "patches_shp.zip"

Feature = tuple[dict[str, Any], MultiPolygon]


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
    rows = patch_rows(findings.patches, grid)
    features = list(zip(rows, _in_degrees(grid, findings), strict=True))
    _write_geojson(folder / "patches.geojson", name, features)
    _write_kml(folder / "patches.kml", name, features)
    _write_shapefile(folder / "patches.shp", features)


def write_cells(
    path: Path, grid: Grid, cells: NDArray[Any], meaning: str, colours: dict[int, Colour] | None
) -> None:
    """Write a pixel for each cell. The transform holds the grid's turn, so none is resampled."""
    no_data = found.UNKNOWN_PIXEL if colours else np.nan
    place = grid.frame().proj4, cells_to_metres(grid)
    write_geotiff(path, cells, *place, meaning, colours, nodata=no_data, compress="deflate")


def write_mosaic(path: Path, grid: Grid, mosaic: Image.Image) -> None:
    bands = np.moveaxis(np.asarray(mosaic), 2, 0)
    place = cells_to_metres(grid, grid.rows / mosaic.height, grid.cols / mosaic.width)
    options = {"photometric": "RGB", "alpha": "YES", "compress": "deflate", "predictor": 2}
    write_geotiff(path, bands, grid.frame().proj4, place, "red", None, **options)


def outlines(numbers: NDArray[np.int32], grid: Grid) -> dict[int, MultiPolygon]:
    """The ground of each number, in metres."""
    parts: dict[int, list[Polygon]] = {}
    for polygon, number in cell_shapes(numbers, grid):
        parts.setdefault(number, []).append(polygon)
    return {number: MultiPolygon(polygons) for number, polygons in parts.items()}


def _in_degrees(grid: Grid, findings: Findings) -> list[MultiPolygon]:
    """Each patch in longitude and latitude, its outer rings anticlockwise."""
    by_number = outlines(findings.patch_numbers, grid)
    in_metres = shapely.GeometryCollection([by_number[patch.number] for patch in findings.patches])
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
        add(placemark, "name", f"Patch {row['patch']} {row['name']}".strip())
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
    columns[-1] = "name", "C", NAME_BYTES, 0
    records = []
    for row, outline in features:
        name = row["name"].encode()[:NAME_BYTES].decode(errors="ignore")
        records.append((outline, (row | {"name": name}).values()))
    write_shapefile(path, columns, records)
    path.with_suffix(".cpg").write_text("UTF-8")
    parts = (path.with_suffix(f".{part}").name for part in ("shp", "shx", "dbf", "prj", "cpg"))
    write_zip(path.with_name(SHAPEFILE_ZIP), path.parent, parts)
