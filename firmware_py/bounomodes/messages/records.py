"""What a flight leaves behind for its report and for the next flight.

These classes are a stored format. A new field needs a default. A new kind of line needs a new
`FORMAT`, and any other change a migration too.
"""

from typing import Literal

import msgspec

from bounomodes.field.grid import Grid

FORMAT = 3
READABLE_FORMATS = (1, 2, 3)  # `journal/legacy.py` has the differences

Rings = tuple[tuple[tuple[float, float], ...], ...]  # a polygon: its outer ring, then its holes
Phase = Literal["sweep", "inspect", "transit", "climb", "descend", "close", "hold", "home", "pilot"]


class Entry(msgspec.Struct, frozen=True, tag_field="is", omit_defaults=True):
    """One line of a journal. Times are seconds on the autopilot's clock, from its boot."""


class Survey(Entry, frozen=True, tag="survey"):
    """The field and its grid. Flights share a report only if `same_ground` holds for them."""

    name: str
    grid: Grid
    area_m: tuple[Rings, ...]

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
    score: float | None = None  # if it lies between 0 and 1, where `anomalous` does not tell it
    weight: float = 1.0
    close: bool = False


class Exposure(Entry, frozen=True, tag="exposure"):
    """Where a camera was for a picture that went on the map, and what it flagged there."""

    time_s: float
    picture: int
    east_m: float
    north_m: float
    height_m: float  # above the ground
    angles_deg: tuple[float, float, float]  # the camera's own roll, pitch and yaw
    flagged: tuple[tuple[int, int], ...] = ()  # rows and columns
    close: bool = False  # a sharp close look at a patch, to be kept at full resolution


class Verdict(Entry, frozen=True, tag="verdict"):
    """The vote among a cell's readings, first known or changed. The latest stands."""

    time_s: float
    row: int
    col: int
    anomalous: bool


class Tally(msgspec.Struct, frozen=True, array_like=True, omit_defaults=True):
    """The votes of one cell: the sums of all its readings, in this flight and earlier ones."""

    row: int
    col: int
    anomalous: bool  # the verdict
    weight: float
    anomalous_weight: float
    mean_score: float
    close: bool = False  # the sums are of close readings alone, which replaced the sweep's
    sweep_score: float | None = None  # what the sweep made of a `close` cell, if it read it


class Votes(Entry, frozen=True, tag="votes"):
    """The tallies that have changed since the last such line. The latest of a cell stands."""

    time_s: float
    cells: tuple[Tally, ...]


class Note(Entry, frozen=True, tag="note"):
    """Something that the pilot was told."""

    time_s: float
    text: str
    level: Literal["info", "warning", "error"] = "info"
    awaited: bool = False  # no warning, yet a ground station is to show it as plainly as one


class Milestone(Entry, frozen=True, tag="milestone"):
    """A take-off or a landing."""

    time_s: float
    name: Literal["takeoff", "landing"]


class TakeoffSite(Entry, frozen=True, tag="site"):
    """Where the aircraft took off. A flight's heights count from here, wherever home is put."""

    time_s: float
    lat: float
    lon: float
    amsl_m: float


class TurnHome(Entry, frozen=True, tag="turn_home"):
    """A decision to go home, and the figures behind it."""

    time_s: float
    reason: str
    flown_s: float
    home_m: float  # in a straight line
    home_s: float  # the time allowed for the way home and the landing
    homeward_m_s: float  # the ground speed that is expected along that line
    wind_m_s: float | None = None  # None before it has been estimated
    wind_from_deg: float | None = None
    # The rest are of the pack with the least in hand.
    charge_percent: float | None = None
    reserve_percent: float | None = None
    drain_percent_min: float | None = None
    homeward_drain_percent_min: float | None = None  # the highest so far, with a margin


class SweepTakeover(Entry, frozen=True, tag="sweep_takeover"):
    """A user's planner has failed, so a plain sweep flies the rest of this flight."""

    time_s: float
    cause: str


class FailsafeProof(Entry, frozen=True, tag="failsafe_proof"):
    """The autopilot's failsafe was seen to trip when our heartbeat stopped, and to clear again."""

    time_s: float
    settings: str


Record = (
    Track
    | PlacedReading
    | Exposure
    | Verdict
    | Votes
    | Note
    | Milestone
    | TakeoffSite
    | TurnHome
    | SweepTakeover
    | FailsafeProof
)
