"""A preflight check that did not pass."""

from typing import NamedTuple

TOPICS = (
    "link",
    "vehicle",
    "failsafe",
    "autopilot settings",
    "position",
    "battery",
    "sensor",
    "disk",
    "field",
)
WAIT = "wait"  # the fix for what passes by itself in seconds


class Failure(NamedTuple):
    """What is wrong, and how to fix it."""

    topic: str
    problem: str  # short enough for one status text
    fix: str
    bad_input: bool = False  # the mission file is at fault, and waiting will not help
