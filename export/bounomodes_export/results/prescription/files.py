"""A field's zones for a range of covers, and one of them written out for a sprayer."""

import math
import re
import shutil
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError
from bounomodes.field.grid import Grid
from bounomodes.files import read_text
from bounomodes.planning.interface import Floats, Mask
from bounomodes_export.results.prescription import gis_files, isoxml
from bounomodes_export.results.prescription.raster import RateRaster
from bounomodes_export.results.prescription.settings import UNITS, Treatment
from bounomodes_export.results.prescription.zone import cells_to_treat, treatable, treated_zone

FOLDER, RECORD = "prescription", "prescription.json"
COVERS = (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.98, None)  # None is the default zone
LARGE_GRID_CELLS, COVERS_IF_LARGE = 250_000, (0.7, None)
IN_FIELD = 1 << 15


@dataclass(frozen=True)
class ZoneChoices:
    """The zones that the page's slider offers. `zone` is the one for `treatment.cover`."""

    name: str
    area: BaseGeometry
    ground: BaseGeometry  # the part of `area` that may be treated
    treatment: Treatment
    zone: BaseGeometry
    covers: list[float | None]  # from the smallest zone up
    areas_m2: list[float]
    raster: RateRaster
    pixels: NDArray[np.uint16]  # IN_FIELD, and a bit for each cover whose zone holds the pixel

    @property
    def chosen(self) -> int:
        return self.covers.index(self.treatment.cover)

    def rates(self, treated: float, base: float, kind: type[np.generic]) -> NDArray[Any]:
        values = np.zeros(self.pixels.shape, kind)
        values[self.pixels > 0] = base
        values[self.pixels & (1 << self.chosen) > 0] = treated
        return values

    def task_xml(self) -> str:
        return isoxml.task_xml(self.name, self.area, self.raster, self.treatment)


class PrescriptionRecord(msgspec.Struct):
    """`prescription.json`: the settings, so that a later report can bring the files up to date."""

    format: Literal[1]
    treatment: Treatment
    treated_m2: float = 0
    field_m2: float = 0


def lay_zones(
    name: str,
    grid: Grid,
    area: BaseGeometry,
    chance: Floats,
    seen: Mask,
    treatment: Treatment,
    choices: bool,
) -> ZoneChoices:
    offered = COVERS_IF_LARGE if chance.size > LARGE_GRID_CELLS else COVERS
    covers = sorted(
        {*(offered if choices else ()), treatment.cover},
        key=lambda cover: (int(cells_to_treat(chance, seen, cover).sum()), cover or math.inf),
    )
    raster, ground = RateRaster.over(area, grid), treatable(area)
    in_field = raster.wholly_in(ground)
    pixels, areas_m2 = in_field * np.uint16(IN_FIELD), []
    for bit, cover in enumerate(covers):
        zone = treated_zone(chance, seen, grid, ground, replace(treatment, cover=cover))
        pixels[raster.centred_in(zone) & in_field] |= 1 << bit
        areas_m2.append(zone.area)
        if cover == treatment.cover:
            chosen = zone
    return ZoneChoices(name, area, ground, treatment, chosen, covers, areas_m2, raster, pixels)


def write_prescription(folder: Path, zones: ZoneChoices) -> int:
    """Write each layout as a folder and as a zip. Returns the shapefile's number of polygons."""
    treatment, raster, stem = zones.treatment, zones.raster, _file_stem(zones.name)
    assert treatment.rate is not None
    rate, base, metric = treatment.rate, treatment.base_rate, UNITS[treatment.unit].metric
    values = zones.rates(treatment.iso_value(rate), treatment.iso_value(base), np.int32)
    isoxml.write_task(folder / "TASKDATA", zones.task_xml(), values)
    rates = zones.rates(rate * metric, base * metric, np.float32)
    gis_files.write_dji(folder / "DJI", stem, zones.area, raster, rates)
    parts = [(zones.zone, rate), (zones.ground.difference(zones.zone), base)]
    count = gis_files.write_rate_polygons(
        folder / "Rx" / f"{stem}.shp", raster, parts, treatment.unit
    )
    for layout in ("TASKDATA", "Rx", "DJI"):
        shutil.make_archive(str(folder.absolute() / layout), "zip", folder, layout)
    record = PrescriptionRecord(1, treatment, round(zones.zone.area, 1), round(zones.area.area, 1))
    (folder / RECORD).write_bytes(msgspec.json.format(msgspec.json.encode(record)) + b"\n")
    return count


def read_record(folder: Path) -> PrescriptionRecord | None:
    """The record of the prescription in a folder, if it has one."""
    if not (path := folder / RECORD).exists():
        return None
    try:
        return msgspec.json.decode(read_text(path, 10_000), type=PrescriptionRecord)
    except msgspec.DecodeError as error:
        raise InputError(f"{path}: not a format 1 record; give --rate again: {error}") from None


def _file_stem(name: str) -> str:
    """A short name in ASCII, as terminals need."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return ("_".join(re.findall("[A-Za-z0-9]+", plain))[:28] or "field") + "_rx"
