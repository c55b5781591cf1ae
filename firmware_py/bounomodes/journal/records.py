"""The records that `read_flights` returns, under their public names."""

from bounomodes.messages.records import (
    FORMAT,
    Entry,
    Milestone,
    Note,
    Phase,
    PlacedReading,
    Record,
    Survey,
    SweepTakeover,
    Tally,
    Track,
    Verdict,
    Votes,
)

Credit = PlacedReading  # its name in the first release, and its tag in a journal

__all__ = [
    "FORMAT",
    "Credit",
    "Entry",
    "Milestone",
    "Note",
    "Phase",
    "PlacedReading",
    "Record",
    "Survey",
    "SweepTakeover",
    "Tally",
    "Track",
    "Verdict",
    "Votes",
]
