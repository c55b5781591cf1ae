"""What the supervisor is told. Events are journalled, so they are a stored format."""

from typing import Literal, NamedTuple

from bounomodes.messages.records import Entry
from bounomodes.messages.scores import Tiles
from bounomodes.messages.setup import AutopilotConfig


class Heartbeat(Entry, frozen=True, tag="heartbeat"):
    """The autopilot's flight mode, by its own number, and its state."""

    mode: int
    armed: bool
    failsafe: bool = False


class Position(Entry, frozen=True, tag="position"):
    """Where the autopilot believes the aircraft to be, and its velocity."""

    time_s: float
    lat: float
    lon: float
    altitude_m: float  # above home
    east_m_s: float
    north_m_s: float
    amsl_m: float | None = None  # the altitude above the sea, which no change of home alters


class Tilt(Entry, frozen=True, tag="lean"):
    """The level part of the thrust, for each unit of mass."""

    east_m_s2: float
    north_m_s2: float


class Attitude(Entry, frozen=True, tag="attitude"):
    """How the aircraft is turned. It is told only if the sensor's view depends on it."""

    time_s: float
    roll_deg: float
    pitch_deg: float
    yaw_deg: float

    @property
    def angles_deg(self) -> tuple[float, float, float]:
        return self.roll_deg, self.pitch_deg, self.yaw_deg


class Battery(Entry, frozen=True, tag="battery"):
    """What the battery monitor reads."""

    volts: float
    consumed_mah: int | None
    percent: int | None
    pack: int = 1  # the monitor's number
    low: bool = False  # the autopilot's own battery failsafe has tripped


class Home(Entry, frozen=True, tag="home"):
    """Where RTL lands."""

    lat: float
    lon: float


class Origin(Entry, frozen=True, tag="origin"):
    """The height of the place that the autopilot's EKF counts from."""

    amsl_m: float


class NewSettings(Entry, frozen=True, tag="settings"):
    """The autopilot's parameters or its fence have changed since the `Setup`."""

    config: AutopilotConfig


class Terrain(Entry, frozen=True, tag="terrain"):
    """The height that the autopilot's terrain data gives."""

    height_m: float | None  # above the ground; None without terrain data


class TerrainSample(Entry, frozen=True, tag="terrain_sample"):
    """The autopilot's answer about the ground at one place."""

    lat: float
    lon: float
    height_m: float | None  # above the sea; None without terrain data


class Range(Entry, frozen=True, tag="range"):
    """What a rangefinder that looks down reads."""

    distance_m: float | None  # None if it sees no ground
    longest_m: float
    rangefinder: int = 0


class GpsAltitude(Entry, frozen=True, tag="gps_altitude"):
    """A receiver's own altitude, which owes nothing to the barometer."""

    altitude_m: float  # above the sea
    receiver: int = 1


class Control(Entry, frozen=True, tag="control"):
    """The kind of order that GUIDED is following. It hovers until it is given one."""

    kind: Literal["position", "velocity", "hover"]


class StillGuided(Entry, frozen=True, tag="still_guided"):
    """In place of a missing heartbeat: a report that only GUIDED and modes like FOLLOW send."""


Fact = Literal[
    "airborne",
    "gps_fix",
    "ekf_healthy",
    "fence_breached",
    "switch_on",
    "rc_receiver",
    "mavlink_sticks",  # the autopilot obeys sticks that no receiver gives it
    "other_vehicle",
    "other_component",  # whose heartbeat carries the vehicle's system id, as ours does
    "other_companion",  # whose heartbeat carries `link.companion_id`
    "broadcasts",  # what is sent to all of the autopilot's ports has been heard on ours
    "fence_changing",  # an upload is under way, or a new fence has yet to be read whole
]


class Flag(Entry, frozen=True, tag="flag"):
    """A fact that has become true or false."""

    name: Fact
    value: bool


class Echo(Entry, frozen=True, tag="echo"):
    """The target that the autopilot says it is flying to."""

    lat: float
    lon: float
    up_m: float | None = None  # above a level that depends on the frame of the order


Acked = Literal["arm", "mode", "speed", "takeoff"]


class Ack(Entry, frozen=True, tag="ack"):
    """The autopilot's answer to a command of ours."""

    command: Acked
    result: Literal["accepted", "refused", "unsupported"]


class AutopilotText(Entry, frozen=True, tag="text"):
    """A warning from the autopilot, such as why it will not arm."""

    text: str


class Reading(Entry, frozen=True, tag="reading"):
    """What the sensor saw."""

    time_s: float  # when it arrived, less any wait that the sensor knows of
    anomalous: bool
    timely: bool = True  # False if it lay in a backlog, so that its place is not known
    score: float | None = None  # if it lies between 0 and 1, where `anomalous` does not tell it


class FrameReading(Entry, frozen=True, tag="frame"):
    """What the sensor saw in each part of its picture. The other keys are a `Reading`'s."""

    time_s: float
    tiles: Tiles
    timely: bool = True


class PixelRange(NamedTuple):
    """The widths of a pixel on the ground between which a taught detector judges rightly."""

    finest_cm: float
    coarsest_cm: float


class Camera(Entry, frozen=True, tag="camera"):
    """What the camera and its detector can do, as its process has measured it."""

    width_px: int  # of its widest picture that fits in memory
    s_per_megapixel: float  # the CPU time from a picture to its reading
    exposure_s: float
    short_of_memory: bool = False  # the camera itself has more pixels than `width_px`
    period_s: float = 0.0  # the next picture is due this long after the latest
    taught: PixelRange | None = None  # None for a detector that knows no scale


class Problem(Entry, frozen=True, tag="problem"):
    """A part's trouble began or, with no text, ended. The text is only ever shown."""

    part: Literal["link", "telemetry", "sensor", "disk"]
    text: str | None
    # The few that the flight code must tell apart.
    kind: Literal["starting", "no position", "no landed state", "no battery"] | None = None


class PlannerMove(Entry, frozen=True, tag="planner_move"):
    """A user's planner's answer to a question, not yet held to the field or the budget."""

    number: int  # of the question
    to: tuple[int, int] | None  # the next cell; None if the planner has finished
    count: int  # the cells of the straight run that begins there
    mode: Literal["sweep", "inspect", "transit"]
    height_m: float | None = None
    warning: str | None = None  # the planner's own `fault`


class PlannerCrash(Entry, frozen=True, tag="planner_crash"):
    """A user's planner has raised, answered with no plan, or died."""

    cause: str


class Stop(Entry, frozen=True, tag="stop"):
    """The process has been asked to end."""


class Tick(Entry, frozen=True, tag="tick"):
    """The cue to decide, after all that had arrived. Nothing else yields a command."""

    time_s: float | None = None  # None before format 3, when the last position gave the time


Event = (
    Heartbeat
    | Position
    | Tilt
    | Attitude
    | Battery
    | Home
    | Origin
    | NewSettings
    | Terrain
    | TerrainSample
    | Range
    | GpsAltitude
    | Control
    | StillGuided
    | Flag
    | Echo
    | Ack
    | AutopilotText
    | Reading
    | FrameReading
    | Camera
    | Problem
    | PlannerMove
    | PlannerCrash
    | Stop
    | Tick
)
