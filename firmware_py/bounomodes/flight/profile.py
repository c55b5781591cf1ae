"""All that the flight code needs to know of an autopilot, which names none of its settings."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from shapely.geometry.base import BaseGeometry

from bounomodes.field.frame import Frame, Point
from bounomodes.flight.safety.failure import Failure
from bounomodes.messages.events import Fact
from bounomodes.messages.setup import AutopilotConfig


class Modes(NamedTuple):
    """The autopilot's numbers for its flight modes."""

    guided: int  # it flies to our targets
    rtl: int  # it flies straight home and lands
    landing: Collection[int] = ()  # all that end on the ground by themselves, RTL among them
    avoiding: int | None = None  # it dodges other aircraft, and then returns to the mode before
    mission: int | None = None  # it flies stored waypoints
    names: Mapping[int, str] = {}


class Watchdog(NamedTuple):
    """The autopilot's failsafe, if by its settings it watches our heartbeat."""

    timeout_s: float
    settings: str  # a test of it holds for as long as these stay the same


class Echoes(NamedTuple):
    """The timing of the autopilot's reports of its target, which are the only receipt for one."""

    within_s: float  # a new target is echoed this soon
    resend_s: float  # an order that has no receipt is sent again this often
    longest_gap_s: float  # after a longer silence, the autopilot may have dropped its orders
    refused_after_s: float


class PackLimits(NamedTuple):
    """One monitored battery."""

    capacity_mah: float
    low_mah: float  # where the autopilot's own failsafe cuts in


class Datums(NamedTuple):
    """The levels that the autopilot may count a height from, each above the take-off."""

    home_m: float = 0.0
    origin_m: float = 0.0
    sea_m: float = 0.0


class FenceHeight(NamedTuple):
    """The fence's ceiling or floor. It is infinitely far if there is none."""

    height_m: float
    follows_ground: bool = False  # if not, it is level, and above the take-off
    datum_m: float = 0.0  # what was added to the parameter to give `height_m`


@dataclass(frozen=True)
class Limits:
    """How the aircraft is set up to fly. Heights are above the take-off."""

    accel_m_s2: float
    braking_m_s2: float  # as it nears a target
    reaction_s: float  # from an order to a change of velocity
    turn_factor: float  # a right-angle turn loses this share of the time to reach full speed
    tilt_deg: float
    climb_m_s: float
    guided_descent_m_s: float
    descent_m_s: float  # on landing, until `land_slow_below_m`
    land_m_s: float
    land_slow_below_m: float
    rtl_m_s: float
    rtl_set_m: float  # the height that the pilot has asked RTL to climb to
    rtl_ceiling_m: float  # the fence lets it climb no higher
    rtl_slope: float  # nor does it climb higher than this many times its distance from home
    rtl_climb_m: float
    rtl_loiter_s: float
    ceiling: FenceHeight
    floor: FenceHeight
    position_recovery_s: float  # for how long it distrusts a GPS that has recovered
    packs: dict[int, PackLimits]  # by the monitor's number

    @property
    def rtl_altitude_m(self) -> float:
        """The height that RTL really climbs to, far from home."""
        return min(self.rtl_set_m, self.rtl_ceiling_m)


class AutopilotProfile(Protocol):
    """One autopilot as it is set up for one mission."""

    modes: Modes
    limits: Limits
    echoes: Echoes
    watchdog: Watchdog | None

    def update(self, config: AutopilotConfig, datums: Datums) -> None:
        """Take the settings as they are now. Parts must not keep `limits` or `watchdog`."""

    def parameter(self, quantity: str) -> str:
        """What the autopilot calls a setting, for telling the pilot to change it."""

    def explains_refusal(self, text: str) -> bool:
        """Whether one of the autopilot's warnings says why it will not arm."""

    def warns_of_thrust(self, text: str) -> bool:
        """Whether one says that the motors cannot hold the aircraft up."""

    def unsupported(self) -> Failure | None:
        """Why this is not an aircraft that the profile can fly."""

    def failsafe_failures(self, flags: dict[Fact, bool]) -> Iterator[Failure]:
        """Why the autopilot would not come home by itself when our heartbeat stops."""

    def failsafe_masked(self) -> Failure:
        """What to say when our silence did not trip that failsafe."""

    def setting_failures(self) -> Iterator[Failure]:
        """Settings under which a survey is not safe."""

    def advice(self, flags: dict[Fact, bool]) -> Iterator[str]:
        """Settings that would be better changed, but are no bar to a start."""

    def inside_fence(self, frame: Frame, home: Point) -> BaseGeometry:
        """Where the autopilot lets the aircraft fly. Raises `InputError` if that is unclear."""
