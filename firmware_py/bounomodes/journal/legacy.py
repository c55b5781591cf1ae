"""What journals of earlier formats lack, and how each is made up for.

Format 2 added kinds of line to format 1, and keys with defaults. Format 3 added the time of a
`Tick`, the kind of a `Problem`, the score of a reading, deflated tiles, heights above the sea,
which notes are awaited, `Camera`, `NewSettings`, `Origin`, `StillGuided`, `TakeoffSite`,
`TurnHome`, `Votes`, and for a user's planner `PlannerMove`, `PlannerCrash` and `SweepTakeover`.
"""

from typing import Any

from msgspec.structs import replace

from bounomodes.messages.commands import Output
from bounomodes.messages.events import Event, Problem
from bounomodes.messages.records import Note, PlacedReading, TurnHome, Votes

SCORED_FORMAT = 3
STARTING = Problem("sensor", "detector is starting")


def upgrade_setup(head: dict[str, Any]) -> None:
    """Turn each verdict that the flight carried on from into the tally of one reading."""
    match head:
        case {"recall": {"cells": list(cells)}}:
            for cell in cells:
                if isinstance(cell, list) and len(cell) == 3:
                    cell += [1.0, *[float(cell[2] is True)] * 2]


def upgraded(event: Event) -> Event:
    return replace(STARTING, kind="starting") if event == STARTING else event


def as_recorded(outputs: list[Output]) -> list[Output]:
    """Today's decisions, less what those formats did not record."""
    return [_bare(output) for output in outputs if not isinstance(output, Votes | TurnHome)]


def _bare(output: Output) -> Output:
    if isinstance(output, PlacedReading):
        return replace(output, score=None)
    return replace(output, awaited=False) if isinstance(output, Note) else output
