"""What is known of the aircraft now: events, folded together."""

import math
from collections import deque
from typing import NamedTuple

from bounomodes.field.frame import Frame, Point
from bounomodes.flight.profile import Datums, Modes
from bounomodes.flight.states import Reason
from bounomodes.messages import events as ev
from bounomodes.messages.records import TakeoffSite
from bounomodes.messages.scores import OLDEST_READING_S

SAME_TARGET_M = 0.5
STILL_M = 1.0  # a hover wanders by less than this
RANGE_STALE_S = 1.0
GRAVITY_M_S2 = 9.81
# Positions, or attitudes: enough for the oldest reading, though a ground station asks for 50 Hz.
HISTORY = round(50 * (OLDEST_READING_S + 1))
MAX_EXTRAPOLATION_S = 0.5
SAME_LEVEL_M = 1.0  # a barometer wanders by less than this between the fix and arming
CARRIED_M = 5.0  # a GPS on the ground seldom drifts further
# After arming, the new home may yet be on its way. After a landing, the old one is still wanted.
HOME_SETTLES_S = 2.0


class Motion(NamedTuple):
    """The aircraft's position and velocity at one time, in metres east and north."""

    time_s: float
    point: Point
    velocity: Point
    altitude_m: float  # above the take-off

    @property
    def speed_m_s(self) -> float:
        return math.hypot(*self.velocity)

    def after(self, seconds: float) -> Point:
        return (
            self.point[0] + self.velocity[0] * seconds,
            self.point[1] + self.velocity[1] * seconds,
        )


class Vehicle:
    """The aircraft's mode, motion and health."""

    def __init__(
        self, frame: Frame, modes: Modes, site: TakeoffSite | None = None, carried: bool = False
    ) -> None:
        """One that is `carried` from gate to gate counts on arming to bring its home along."""
        self.frame, self.modes, self._carried = frame, modes, carried
        self.reported_home: Point | None = None  # `home`, unless it has been carried from there
        self._switched = False, -math.inf  # whether it is armed, and since when
        self.site = site  # it follows the aircraft until that is armed
        self._home_m = 0.0  # above the site
        self._origin_amsl_m: float | None = None
        self.now_s = 0.0  # on the autopilot's clock; every timer of the flight code goes by it
        self.heartbeat: ev.Heartbeat | None = None
        self.mode_heard_s = -math.inf
        self.target: Point | None = None  # as echoed, if one was set since GUIDED was entered
        self.target_moved = False  # by the latest echo
        self.motion = Motion(0.0, (0.0, 0.0), (0.0, 0.0), 0.0)
        self.home: Point | None = None
        self.control: str | None = None  # the kind of order that GUIDED is following
        self.tilt_m_s2 = 0.0
        self.alarm_since_s = 0.0
        self.terrain_height_m: float | None = None
        self.ground_m: dict[
            str, float
        ] = {}  # above the take-off, when each source of height last spoke
        self.flags: dict[ev.Fact, bool] = {}
        self.problems: dict[str, ev.Problem] = {}  # by part, while they last
        self.camera: ev.Camera | None = None
        self.last_reading_s = -math.inf
        self.reading_times_s: deque[float] = deque(maxlen=9)  # a burst counts once
        self._ranges: dict[int, tuple[float, ev.Range]] = {}
        self._still = 0.0, (math.inf, math.inf, math.inf)  # since when, and where
        self._ordered_s = 0.0
        self._history: deque[Motion] = deque(maxlen=HISTORY)

    def apply(self, event: ev.Event) -> None:
        if isinstance(event, ev.Heartbeat | ev.StillGuided):
            self.mode_heard_s = self.now_s
        match event:
            case ev.Tick():
                self._set_time(max(event.time_s or 0, self.motion.time_s))
            case ev.Heartbeat():
                self.heartbeat = event
                self._place_home()
                if not self.guided:
                    self.target, self.control, self._ordered_s = None, None, self.now_s
            case ev.Echo() if self.guided:
                old, self.target = self.target, self.frame.to_metres(event.lat, event.lon)
                self.target_moved = old is None or math.dist(old, self.target) >= SAME_TARGET_M
                self._ordered_s = self.now_s if self.target_moved else self._ordered_s
            case ev.Position():
                point = self.frame.to_metres(event.lat, event.lon)
                velocity = (event.east_m_s, event.north_m_s)
                self.motion = Motion(event.time_s, point, velocity, self._altitude_m(event))
                self._set_time(max(event.time_s, self.now_s))
                self._history.append(self.motion)
                place = (*point, self.motion.altitude_m)
                if math.dist(place, self._still[1]) > STILL_M:
                    self._still = self.now_s, place
                self._place_home()
            case ev.Home():
                self.reported_home = self.frame.to_metres(event.lat, event.lon)
                self._place_home()
            case ev.Origin():
                self._origin_amsl_m = event.amsl_m
            case ev.Control() if self.guided:
                self.control, self._ordered_s = event.kind, self.now_s
                self.target = self.target if event.kind == "position" else None
            case ev.Tilt():
                self.tilt_m_s2 = math.hypot(event.east_m_s2, event.north_m_s2)
            case ev.Range():
                self._ranges[event.rangefinder] = self.now_s, event
                if (range_m := self.range_m) is not None:
                    self.ground_m["rangefinder"] = self.motion.altitude_m - range_m
            case ev.Terrain():
                self.terrain_height_m = event.height_m
                if event.height_m is not None:
                    self.ground_m["terrain"] = self.motion.altitude_m - event.height_m
            case ev.Camera():
                self.camera = event
            case ev.Flag():
                self.flags[event.name] = event.value
            case ev.Problem(text=None):
                self.problems.pop(event.part, None)
            case ev.Problem():
                self.problems[event.part] = event
            case ev.Reading() | ev.FrameReading():
                self.last_reading_s = min(self.now_s, event.time_s + OLDEST_READING_S)
                if self.motion.time_s not in self.reading_times_s:
                    self.reading_times_s.append(self.motion.time_s)

    def _place_home(self) -> None:
        """The autopilot's home stays where it last armed or booted, however far it is carried."""
        if self.armed != self._switched[0]:
            self._switched = self.armed, self.now_s
        settled, here = self.now_s - self._switched[1] > HOME_SETTLES_S, self.motion.point
        if not (self._carried and self.heartbeat and self.home) or (self.armed and settled):
            self.home = self.reported_home
        elif settled and self.navigating and math.dist(self.home, here) > CARRIED_M:
            self.home = here

    def _altitude_m(self, position: ev.Position) -> float:
        """The altitude above the take-off. The autopilot's is above home, which anyone can move."""
        if position.amsl_m is not None and self.located and self.heartbeat:
            home_amsl_m = round(position.amsl_m - position.altitude_m, 3)
            on_ground = not self.flags.get("airborne", self.armed)
            if on_ground and (not self.armed or self.site is None):
                self.site = TakeoffSite(
                    position.time_s, position.lat, position.lon, position.amsl_m
                )
            elif self.site is None and self.home:  # started in the air, with no journal to go by
                self.site = TakeoffSite(
                    position.time_s, *self.frame.to_lat_lon(self.home), home_amsl_m
                )
            self._home_m = home_amsl_m - self.site.amsl_m if self.site else 0.0
        return round(position.altitude_m + self._home_m, 3)

    @property
    def datums(self) -> Datums:
        """To the nearest decimetre, so that they do not change with every position."""
        if self.site is None:
            return Datums()
        origin_amsl_m = self.site.amsl_m if self._origin_amsl_m is None else self._origin_amsl_m
        home_m = self._home_m if self.armed else 0  # arming moves home here, unless it was set
        levels_m = home_m, origin_amsl_m - self.site.amsl_m, -self.site.amsl_m
        return Datums(*(round(m, 1) if abs(m) >= SAME_LEVEL_M else 0.0 for m in levels_m))

    def _set_time(self, now_s: float) -> None:
        if not self.alarm or not self._history:
            self.alarm_since_s = now_s
        self.now_s = now_s

    @property
    def link_down(self) -> bool:
        return "link" in self.problems

    def has_problem(self, kind: str) -> bool:
        return any(problem.kind == kind for problem in self.problems.values())

    @property
    def armed(self) -> bool:
        return self.heartbeat is not None and self.heartbeat.armed

    @property
    def guided(self) -> bool:
        return self.mode == self.modes.guided

    @property
    def in_rtl(self) -> bool:
        return self.mode == self.modes.rtl

    @property
    def mode(self) -> int:
        return self.heartbeat.mode if self.heartbeat else -1

    @property
    def mode_name(self) -> str:
        return self.modes.names.get(self.mode, "another mode")

    @property
    def landing(self) -> bool:
        """Whether it is in a mode in which the autopilot lands it, and has not yet disarmed."""
        return self.armed and self.mode in self.modes.landing

    @property
    def airborne(self) -> bool:
        # If the flag has stopped coming, the air is the safer guess.
        aloft = self.flags.get("airborne", False) or self.has_problem("no landed state")
        return self.armed and aloft

    @property
    def navigating(self) -> bool:
        # Positions keep coming, stale, when positioning fails: only these two flags tell.
        return self.flags.get("gps_fix", False) and self.flags.get("ekf_healthy", False)

    @property
    def located(self) -> bool:
        """Whether both the aircraft's place and its home are known."""
        return self.navigating and self.home is not None

    @property
    def alarm(self) -> Reason | None:
        if self.mode == self.modes.avoiding:
            return Reason.TRAFFIC
        if self.flags.get("fence_breached"):
            return Reason.FENCE_BREACH
        return Reason.AUTOPILOT_FAILSAFE if self.heartbeat and self.heartbeat.failsafe else None

    @property
    def still_s(self) -> float:
        """For how long the aircraft has stayed in one place."""
        return self.now_s - self._still[0]

    @property
    def unattended_s(self) -> float:
        """For how long it has stayed there with no new order from anyone."""
        return min(self.still_s, self.now_s - self._ordered_s)

    @property
    def range_m(self) -> float | None:
        """The height above the ground by rangefinder. Its beam tilts with the aircraft."""
        beams_m = [r.distance_m for r in self._fresh_ranges() if r.distance_m is not None]
        upright = math.cos(math.atan(self.tilt_m_s2 / GRAVITY_M_S2))
        return min(beams_m) * upright if beams_m else None

    @property
    def longest_range_m(self) -> float | None:
        """The longest reach of any rangefinder, or None if none is heard."""
        return max((reading.longest_m for reading in self._fresh_ranges()), default=None)

    @property
    def height_above_ground_m(self) -> float | None:
        return self.terrain_height_m if self.range_m is None else self.range_m

    def _fresh_ranges(self) -> list[ev.Range]:
        return [r for at_s, r in self._ranges.values() if self.now_s - at_s < RANGE_STALE_S]

    def point_at(self, time_s: float) -> Point | None:
        """Where the aircraft was, or None if no position is near enough in time."""
        for motion in reversed(self._history):
            if motion.time_s <= time_s:
                gap_s = time_s - motion.time_s
                return motion.after(gap_s) if gap_s <= MAX_EXTRAPOLATION_S else None
        return None
