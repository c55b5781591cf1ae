"""What a flight leaves behind for its report and for the next flight.

These classes are a stored format. A new field needs a default. A new kind of line needs a new
`FORMAT`, and any other change a migration too.
"""

from typing import Literal

import msgspec

from bounomodes.field.frame import Point
from bounomodes.field.grid import Grid

FORMAT = 2
READABLE_FORMATS = (1, 2)  # 2 only added kinds of line, and keys with defaults

Phase = Literal["sweep", "inspect", "transit", "climb", "hold", "home", "pilot"]


class Entry(msgspec.Struct, frozen=True, tag_field="is", omit_defaults=True):
    """One line of a journal. Times are seconds on the autopilot's clock, from its boot."""


class Survey(Entry, frozen=True, tag="survey"):
    """The field and its grid. Flights share a report only if `same_ground` holds for them."""

    name: str
    grid: Grid
    area_m: tuple[tuple[tuple[Point, ...], ...], ...]  # polygons: an outer ring, then its holes

    def same_ground(self, other: "Survey") -> bool:
        return (self.grid, self.area_m) == (other.grid, other.area_m)


class Track(Entry, frozen=True, tag="track"):
    """Where the aircraft was, twice a second while armed."""

    time_s: float
    east_m: float
    north_m: float
    altitude_m: float
    phase: Phase
    battery_percent: float | None = None


class PlacedReading(Entry, frozen=True, tag="credit"):
    """A sensor reading, placed in the cell that it looked at."""

    time_s: float
    row: int
    col: int
    east_m: float
    north_m: float
    anomalous: bool


class Exposure(Entry, frozen=True, tag="exposure"):
    """Where a camera was for a picture that went on the map, and what it flagged there."""

    time_s: float
    picture: int
    east_m: float
    north_m: float
    height_m: float  # above the ground
    angles_deg: tuple[float, float, float]  # the camera's own roll, pitch and yaw
    flagged: tuple[tuple[int, int], ...] = ()  # rows and columns


class Verdict(Entry, frozen=True, tag="verdict"):
    """The vote among a cell's readings, first known or changed. The latest stands."""

    time_s: float
    row: int
    col: int
    anomalous: bool


class Note(Entry, frozen=True, tag="note"):
    """Something that the pilot was told."""

    time_s: float
    text: str
    level: Literal["info", "warning", "error"] = "info"


class Milestone(Entry, frozen=True, tag="milestone"):
    """A take-off or a landing."""

    time_s: float
    name: Literal["takeoff", "landing"]


class FailsafeProof(Entry, frozen=True, tag="failsafe_proof"):
    """The autopilot's failsafe was seen to trip when our heartbeat stopped, and to clear again."""

    time_s: float
    settings: str


Record = Track | PlacedReading | Exposure | Verdict | Note | Milestone | FailsafeProof
