"""A run folder read back as flights."""

from dataclasses import dataclass
from pathlib import Path

from bounomodes.journal.records import Record, Survey
from bounomodes.mission import Mission


@dataclass(frozen=True)
class Flight:
    """One journal file. A restart in the air begins a new file, with the same take-off time."""

    path: Path
    mission: Mission
    survey: Survey
    records: list[Record]
    complete: bool  # False if it was cut short, by a crash or a power cut
    damaged_lines: int
