"""A prescription written out for a sprayer, and the record of its settings."""

import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from bounomodes.errors import InputError
from bounomodes.files import files_under, printable, read_text
from bounomodes_export.results.naming import README
from bounomodes_export.results.prescription import gis_files, isoxml
from bounomodes_export.results.prescription.plan import Prescription
from bounomodes_export.results.prescription.settings import UNITS, Treatment

FOLDER, RECORD = "prescription", "prescription.json"
MAX_DISPLAY_POLYGONS = 1000


class PrescriptionRecord(msgspec.Struct):
    """`prescription.json`: the settings, so that a later report can bring the files up to date."""

    format: Literal[1]
    treatment: Treatment
    treated_m2: float = 0
    field_m2: float = 0


def write_prescription(folder: Path, plan: Prescription, warnings: list[str]) -> list[str]:
    """Write each layout as a folder and as a zip. Returns any further warnings.

    `warnings` are those of the survey, which go with each download.
    """
    treatment, field, raster = plan.treatment, plan.field, plan.field.raster
    assert treatment.rate is not None
    rate, base, metric = treatment.rate, treatment.base_rate, UNITS[treatment.unit].metric
    no_spray, stem = plan.no_spray_m2 > 0, field.label.ascii_stem
    task = isoxml.task_xml(field.label, field.area, raster, treatment, no_spray)
    values = plan.rates(treatment.iso_value(rate), treatment.iso_value(base), np.int32)
    isoxml.write_task(folder / "TASKDATA", task, values)
    rates = plan.rates(rate * metric, base * metric, np.float32)
    gis_files.write_dji(folder / "DJI", stem, field.area, raster, rates)
    parts = [(plan.zone, rate), (plan.ground.difference(plan.zone), base)]
    # Ground with no polygon gets a display's own default rate, which need not be zero.
    parts += [(field.ground.difference(plan.ground), 0)] if no_spray else []
    count = gis_files.write_rate_polygons(
        folder / "Rx" / f"{stem}.shp", raster, parts, treatment.unit
    )
    further = [
        f"The shapefile has {count:,} polygons, and some displays take only "
        f"{MAX_DISPLAY_POLYGONS:,}. A larger --buffer-m or --min-patch-m2 makes fewer."
    ] * (count > MAX_DISPLAY_POLYGONS)
    lines = [*plan.sentences(), dji_import(treatment)]
    lines += [f"Warning: {warning}" for warning in (*warnings, *further)]
    (folder / README).write_bytes("".join(f"{printable(line)}\r\n" for line in lines).encode())
    for layout in ("TASKDATA", "Rx", "DJI"):
        names = (f"{layout}/{name}" for name in files_under(folder / layout))
        write_zip(folder / f"{layout}.zip", folder, [*names, README])
    record = PrescriptionRecord(1, treatment, round(plan.zone.area, 1), round(field.area.area, 1))
    (folder / RECORD).write_bytes(msgspec.json.format(msgspec.json.encode(record)) + b"\n")
    return further


def dji_import(treatment: Treatment) -> str:
    """DJI's raster carries no unit, and another choice at import scales the dose."""
    unit = UNITS[treatment.unit]
    metric = "L/ha" if unit.ddi == UNITS["L/ha"].ddi else "kg/ha"
    return (
        'For a DJI Agras, choose Map Source "Other" and Source unit "ha" at import. '
        f"The zone must then show {(treatment.rate or 0) * unit.metric:.6g} {metric}."
    )


def write_zip(path: Path, folder: Path, names: Iterable[str]) -> None:
    # A Pi has no clock, so its files can be older than a zip can say.
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name in names:
            archive.write(folder / name, name)


def read_record(folder: Path) -> PrescriptionRecord | None:
    """The record of the prescription in a folder, if it has one."""
    if not (path := folder / RECORD).exists():
        return None
    try:
        return msgspec.json.decode(read_text(path, 10_000), type=PrescriptionRecord)
    except msgspec.DecodeError as error:
        raise InputError(f"{path}: not a format 1 record; give --rate again: {error}") from None
