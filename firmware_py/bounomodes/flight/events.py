"""What the supervisor is told. Events are journalled, so they are a stored format."""

from typing import Literal

from bounomodes.journal.records import Entry

# ArduCopter's flight mode numbers.
GUIDED = 4
RTL = 6


class Heartbeat(Entry, frozen=True, tag="heartbeat"):
    mode: int
    armed: bool
    failsafe: bool = False


class Position(Entry, frozen=True, tag="position"):
    time_s: float
    lat: float
    lon: float
    altitude_m: float  # above home
    east_m_s: float
    north_m_s: float


class Lean(Entry, frozen=True, tag="lean"):
    """The level part of the thrust, for each unit of mass."""

    east_m_s2: float
    north_m_s2: float


class Battery(Entry, frozen=True, tag="battery"):
    volts: float
    consumed_mah: int | None
    percent: int | None


class Home(Entry, frozen=True, tag="home"):
    lat: float
    lon: float


class Terrain(Entry, frozen=True, tag="terrain"):
    height_m: float | None  # above the ground; None without terrain data


Fact = Literal[
    "airborne",
    "gps_fix",
    "ekf_healthy",
    "fence_breached",
    "switch_on",
    "other_vehicle",
    "other_component",  # whose heartbeat carries the vehicle's system id, as ours does
]


class Flag(Entry, frozen=True, tag="flag"):
    name: Fact
    value: bool


class Echo(Entry, frozen=True, tag="echo"):
    """The target that the autopilot says it is flying to."""

    lat: float
    lon: float


Acked = Literal["arm", "mode", "speed", "takeoff"]


class Ack(Entry, frozen=True, tag="ack"):
    command: Acked
    result: Literal["accepted", "refused", "unsupported"]


class AutopilotText(Entry, frozen=True, tag="text"):
    text: str


class Reading(Entry, frozen=True, tag="reading"):
    time_s: float  # when it arrived, less any wait that the sensor knows of
    anomalous: bool
    timely: bool = True  # False if it lay in a backlog, so that its place is not known


class Problem(Entry, frozen=True, tag="problem"):
    """A part's trouble began or, with no text, ended."""

    part: Literal["link", "sensor", "disk"]
    text: str | None


class Stop(Entry, frozen=True, tag="stop"):
    """The process has been asked to end."""


class Tick(Entry, frozen=True, tag="tick"):
    """All that had arrived has been told: now decide. Nothing else yields a command."""


Event = (
    Heartbeat
    | Position
    | Lean
    | Battery
    | Home
    | Terrain
    | Flag
    | Echo
    | Ack
    | AutopilotText
    | Reading
    | Problem
    | Stop
    | Tick
)
