"""ISO 11783-10 task data, in version 3, which terminals of version 4 also read."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from bounomodes import __version__
from bounomodes.field.rings import polygons_of
from bounomodes.files import printable
from bounomodes_export.results.naming import SurveyLabel
from bounomodes_export.results.prescription.raster import RateRaster
from bounomodes_export.results.prescription.settings import UNITS, Treatment

GRID_FILE = "GRD00001"
MAX_NAME_CHARACTERS = 32
GRID_ZONE, LOST_ZONE, OUTSIDE_ZONE = "1", "2", "3"


def write_task(folder: Path, task: str, values: NDArray[np.int32]) -> None:
    """Write a TASKDATA folder. `values` has north at the top, and the file begins in the south."""
    folder.mkdir(parents=True)
    (folder / "TASKDATA.XML").write_text(task, encoding="utf-8")
    (folder / f"{GRID_FILE}.bin").write_bytes(values[::-1].astype("<i4").tobytes())


def task_xml(
    label: SurveyLabel, area: BaseGeometry, raster: RateRaster, treatment: Treatment, no_spray: bool
) -> str:
    """One planned task with a type 2 grid. The page's script fills in its rates in the same way."""
    name = printable(label.title)[:MAX_NAME_CHARACTERS]
    # The task's name is all that a terminal lists, so the field's gives way to the date and dose.
    ending = " ".join(["", *label.date.split(), f"{treatment.rate or 0:.10g}", treatment.unit])
    task_name = name[: max(MAX_NAME_CHARACTERS - len(ending), 0)].rstrip() + ending
    unit = UNITS[treatment.unit]
    root = Element(
        "ISO11783_TaskData",
        VersionMajor="3",
        VersionMinor="3",
        ManagementSoftwareManufacturer="Bounomodes",
        ManagementSoftwareVersion=__version__,
        DataTransferOrigin="1",
    )
    # Terminals file a field under a customer and a farm.
    SubElement(root, "CTR", A="CTR1", B="Bounomodes")
    SubElement(root, "FRM", A="FRM1", B="Bounomodes", I="CTR1")
    field = SubElement(root, "PFD", A="PFD1", C=name, D=f"{area.area:.0f}", E="CTR1", F="FRM1")
    for part in polygons_of(raster.in_degrees(area)):
        polygon = SubElement(field, "PLN", A="1")
        for index, ring in enumerate(shapely.get_rings(part)):
            line = SubElement(polygon, "LSG", A="2" if index else "1")
            for lon, lat in shapely.get_coordinates(ring):
                SubElement(line, "PNT", A="2", C=f"{lat:.9f}", D=f"{lon:.9f}")
    SubElement(root, "PDT", A="PDT1", B="Product")
    SubElement(root, "VPN", A="VPN1", B="0", C=f"{1 / unit.iso:.12f}", D="2", E=treatment.unit)
    task = SubElement(root, "TSK", A="TSK1", B=task_name, C="CTR1", D="FRM1", E="PFD1", G="1")
    task.attrib |= {"H": GRID_ZONE, "I": LOST_ZONE, "J": OUTSIDE_ZONE}
    base = treatment.iso_value(treatment.base_rate)
    for code, words, value in (
        (GRID_ZONE, "Default", base),
        (LOST_ZONE, "Position lost", 0 if no_spray else base),  # it might be over that ground
        (OUTSIDE_ZONE, "Outside the field", 0),
    ):
        zone = SubElement(task, "TZN", A=code, B=words)
        SubElement(zone, "PDV", A=unit.ddi, B=str(value), C="PDT1", E="VPN1")
    degrees = raster.south, raster.west, raster.pixel_height, raster.pixel_width
    grid = SubElement(task, "GRD", {k: f"{v:.9f}" for k, v in zip("ABCD", degrees, strict=True)})
    grid.attrib |= {"E": str(raster.cols), "F": str(raster.rows), "G": GRID_FILE}
    grid.attrib |= {"H": str(4 * raster.rows * raster.cols), "I": "2", "J": GRID_ZONE}
    indent(root, "")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'
