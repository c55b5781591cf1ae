"""A prescription as a sprayer reads it, with libraries that did not write it."""

import io
import zipfile
from xml.etree.ElementTree import fromstring

import numpy as np
import shapefile
import shapely
import tifffile

from tests.support.runs import GRID


def doses(download, cells, grid=GRID):
    """For each layout in a zip, the rates at fractional cells. The grids' are in L/ha."""
    archive = zipfile.ZipFile(io.BytesIO(download.read_bytes()))
    by_ending = {
        name.rpartition(".")[2]: archive.read(name)
        for name in archive.namelist()
        if not name.startswith("DJI/Shapefile")
    }
    lat, lon = np.transpose([grid.frame().to_lat_lon(grid.position(*cell)) for cell in cells])
    found = {}
    if "XML" in by_ending:
        terms = fromstring(by_ending["XML"]).find("TSK/GRD")
        south, west, height, width, cols = (float(terms.get(key)) for key in "ABCDE")
        values = np.frombuffer(by_ending["bin"], "<i4").reshape(-1, int(cols)) / 10_000
        found["ISOXML"] = values[
            ((lat - south) // height).astype(int), ((lon - west) // width).astype(int)
        ]
    if "tfw" in by_ending:
        width, _, _, height, x, y = map(float, by_ending["tfw"].split())
        values = tifffile.imread(io.BytesIO(by_ending["tif"]))
        found["DJI"] = values[
            np.rint((lat - y) / height).astype(int), np.rint((lon - x) / width).astype(int)
        ]
    if "shp" in by_ending:
        parts = {part: io.BytesIO(by_ending[part]) for part in ("shp", "dbf")}
        found["shapefile"] = np.full(len(cells), np.nan)
        for record in shapefile.Reader(**parts).shapeRecords():
            within = shapely.contains_xy(shapely.geometry.shape(record.shape), lon, lat)
            found["shapefile"][within] = record.record["rate"]
    return {layout: rates.astype(float).round(4).tolist() for layout, rates in found.items()}


def written_doses(survey, cells, grid=GRID):
    """The rates in a survey's own prescription, in which the three layouts must agree."""
    zips = sorted((survey / "report" / "prescription").glob("*.zip"))
    first, *others = (rates for path in zips for rates in doses(path, cells, grid).values())
    assert others == [first, first]
    return first


# What is typed, and what it means. None is refused.
TYPED = {
    **{"1,5": 1.5, "0,75": 0.75, "0,750": 0.75, " 12.5 ": 12.5, ",5": 0.5, "150.": 150},
    **{"1 500": 1500, "1\u202f500,5": 1500.5, "1,500.5": 1500.5, "1.500,5": 1500.5, "1'500": 1500},
    **{"\uff11\uff15": 15, "1,1250": 1.125, "1500,250": 1500.25},
    **dict.fromkeys(["1,500", "12,250", "1,5,0", "1 5", "1_5", "150 L", "1,50.5", "one"]),
}
