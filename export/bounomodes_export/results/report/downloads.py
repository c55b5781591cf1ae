"""The files that a report's page offers, each with what it is for."""

from pathlib import Path
from typing import NamedTuple

from bounomodes_export.results.naming import SurveyLabel
from bounomodes_export.results.prescription.files import FOLDER
from bounomodes_export.results.prescription.plan import Prescription
from bounomodes_export.results.report.layers import SHAPEFILE_ZIP
from bounomodes_export.results.report.map_view import data_uri

MAX_CARRIED_BYTES = 2_000_000  # of one file
# These are carried in the page, which is often sent on by itself. The rest stay in its folder.
CARRIED = ("sprayer", "pins", "patches")
FILES = {
    "sprayer": {
        f"{FOLDER}/TASKDATA.zip": "ISOXML",
        f"{FOLDER}/Rx.zip": "Shapefile",
        f"{FOLDER}/DJI.zip": "DJI Agras",
    },
    "pins": {"pins.gpx": "GPX", "pins.kml": "KML"},
    "patches": {
        "patches.geojson": "GeoJSON",
        "patches.kml": "KML",
        SHAPEFILE_ZIP: "Shapefile",
        "patches.csv": "CSV",
    },
    "others": {
        "mosaic.tif": "The pictures, as one map",
        "probability.tif": "Each cell's chance of an anomaly",
        "estimate.tif": "The cells believed anomalous",
        "observed.tif": "What the sensor saw",
        "score.tif": "Each cell's score",
        "weight.tif": "The readings behind each score",
        "change.tif": "The change since the earlier survey",
        "readings.csv": "The readings",
        "summary.json": "The totals",
    },
}


class Download(NamedTuple):
    """A file on the page. With no `address`, the page can only say where it is."""

    file: str
    words: str
    address: str
    saved_as: str


def offered(
    folder: Path, label: SurveyLabel, plan: Prescription | None, served: bool
) -> dict[str, list[Download]]:
    groups: dict[str, list[Download]] = {group: [] for group in FILES}
    for group, files in FILES.items():
        for file, words in files.items():
            if not (path := folder / file).exists():
                continue
            address = file if served else ""
            if not served and group in CARRIED and path.stat().st_size <= MAX_CARRIED_BYTES:
                address = data_uri(path.read_bytes(), "application/octet-stream")
            dose = plan.treatment if plan and group == "sprayer" else None
            groups[group].append(Download(file, words, address, label.download(path.name, dose)))
    return groups
