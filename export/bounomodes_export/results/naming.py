"""The names of downloads, which have to tell one field and one dose from another. It is light."""

import re
import unicodedata
import zlib
from datetime import UTC, datetime
from typing import NamedTuple

from bounomodes_export.results.prescription.settings import Treatment

MAX_FIELD_CHARACTERS = 40
MAX_ASCII_CHARACTERS = 28
LAST_DATE_S = 4e9
README = "README.txt"  # in each of the zips
# A prescription's zips, and how a download's name ends for each.
LAYOUTS = {
    "TASKDATA.zip": "ISOXML",
    "Rx.zip": "shapefile",
    "DJI.zip": "DJI_import-with-unit-ha",
    "prescription.zip": "all",
}


class SurveyLabel(NamedTuple):
    """What tells a survey's files from another's."""

    field: str
    date: str  # empty if the GPS gave none
    rehearsal: bool

    @property
    def title(self) -> str:
        return f"REHEARSAL {self.field}" if self.rehearsal else self.field

    @property
    def stem(self) -> str:
        words = "-".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", self.title)))
        return f"{_within(words, MAX_FIELD_CHARACTERS, self.title)}_{self.date or 'undated'}"

    @property
    def ascii_stem(self) -> str:
        """A short name for the files on a USB stick, as terminals need."""
        letters = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", self.title))
        words = "_".join(re.findall("[A-Za-z0-9]+", letters))
        lossy = any(letter.isalnum() and not letter.isascii() for letter in letters)
        return _within(words, MAX_ASCII_CHARACTERS, self.title, lossy) + "_rx"

    def download(self, file: str, treatment: Treatment | None = None) -> str:
        """The name to save a file under. The page's script names its ISOXML in the same way."""
        if treatment is None:
            return f"{self.stem}_{file}"
        dose = f"{treatment.rate:.10g}{treatment.unit.replace('/', '-')}"
        return f"{self.stem}_{dose}_{LAYOUTS[file] + '.zip' if file in LAYOUTS else file}"


def _within(words: str, limit: int, name: str, lossy: bool = False) -> str:
    """If part of a name is lost, a checksum keeps two fields' files from replacing each other."""
    if words and len(words) <= limit and not lossy:
        return words
    return f"{words[: limit - 5] or 'field'}_{zlib.crc32(name.encode(errors='replace')) >> 16:04x}"


def local_date(unix_s: float | None, lon: float) -> str:
    """The date by the sun, which in daylight is the calendar's. A Pi knows no time zone."""
    if not unix_s or not 0 < unix_s < LAST_DATE_S or not abs(lon) <= 180:
        return ""
    return f"{datetime.fromtimestamp(unix_s + lon * 240, UTC):%Y-%m-%d}"
