"""All that the supervisor can ask of the autopilot. It cannot disarm or write a parameter."""

from bounomodes.journal.records import Entry, Record


class Goto(Entry, frozen=True, tag="goto"):
    lat: float
    lon: float
    altitude_m: float
    above_terrain: bool = False


class SetSpeed(Entry, frozen=True, tag="speed"):
    speed_m_s: float


class SetMode(Entry, frozen=True, tag="mode"):
    mode: int


class Arm(Entry, frozen=True, tag="arm"):
    pass


class TakeOff(Entry, frozen=True, tag="takeoff"):
    altitude_m: float


Command = Goto | SetSpeed | SetMode | Arm | TakeOff
Output = Command | Record
