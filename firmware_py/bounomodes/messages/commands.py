"""All that the supervisor can ask of the autopilot. It cannot disarm or write a parameter."""

from bounomodes.messages.records import Entry, Record


class Goto(Entry, frozen=True, tag="goto"):
    """Fly to a point, and hover there."""

    lat: float
    lon: float
    altitude_m: float  # above the take-off, or else the terrain
    above_terrain: bool = False
    heading_deg: float | None = None  # to hold; None leaves the nose to the autopilot
    amsl_m: float | None = None  # the same altitude, in a form that no change of home alters


class SetSpeed(Entry, frozen=True, tag="speed"):
    """Set the ground speed towards targets."""

    speed_m_s: float


class SetMode(Entry, frozen=True, tag="mode"):
    """Select a flight mode, by the autopilot's number for it."""

    mode: int


class Arm(Entry, frozen=True, tag="arm"):
    """Arm the motors, if the autopilot's own checks pass."""


class TakeOff(Entry, frozen=True, tag="takeoff"):
    """Climb from the ground to a height above home."""

    altitude_m: float


class TerrainQuery(Entry, frozen=True, tag="terrain_query"):
    """Ask how high the ground is at a place. It moves nothing, so it is no `Command`."""

    lat: float
    lon: float


Command = Goto | SetSpeed | SetMode | Arm | TakeOff
Output = Command | TerrainQuery | Record
