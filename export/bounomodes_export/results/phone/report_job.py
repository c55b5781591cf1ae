"""One thing to be made from a survey, and how far that has come."""

import hashlib
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from bounomodes import __version__
from bounomodes_export.results.prescription.settings import Treatment

SPRAYER_FILES = "prescription.zip"  # all of a prescription's layouts
AT_THE_DESK = "Download the survey, and run bnm report on it at the desk."


class ReportJob(msgspec.Struct, frozen=True):
    """A survey's report or, with a `treatment`, its files for a sprayer."""

    survey: str  # the folder's path
    flying: str  # what had been flown there when it was asked for
    treatment: Treatment | None = None

    @property
    def key(self) -> str:
        return hashlib.sha256(msgspec.json.encode([__version__, self])).hexdigest()[:16]


class JobState(NamedTuple):
    """`why` is a sentence for the user."""

    stage: Literal["made", "making", "armed", "failed"]
    why: str = ""
    folder: Path | None = None  # once it is made
