"""What is known of the aircraft now: events, folded together."""

import math
from collections import deque
from typing import NamedTuple

from bounomodes.field.frame import Frame, Point
from bounomodes.flight.profile import Modes
from bounomodes.flight.reasons import Reason
from bounomodes.messages import events as ev

SAME_TARGET_M = 0.5
HISTORY = 150  # positions: enough for the longest sensor latency at 10 Hz
MAX_EXTRAPOLATION_S = 0.5
SLOWEST_DETECTOR_S = 5.0  # a reading that is older on arrival is a weaker sign of life


class Motion(NamedTuple):
    """The aircraft's position and velocity at one time, in metres east and north."""

    time_s: float
    point: Point
    velocity: Point
    altitude_m: float  # above home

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

    def __init__(self, frame: Frame, modes: Modes) -> None:
        self.frame, self.modes = frame, modes
        self.heartbeat: ev.Heartbeat | None = None
        self.target: Point | None = None  # as echoed, if one was set since GUIDED was entered
        self.target_moved = False  # by the latest echo
        self.motion = Motion(0.0, (0.0, 0.0), (0.0, 0.0), 0.0)
        self.home: Point | None = None
        self.battery: ev.Battery | None = None
        self.terrain_height_m: float | None = None
        self.flags: dict[ev.Fact, bool] = {}
        self.problems: dict[str, str | None] = {}
        self.last_reading_s = -math.inf
        self._history: deque[Motion] = deque(maxlen=HISTORY)

    def apply(self, event: ev.Event) -> None:
        match event:
            case ev.Heartbeat():
                self.heartbeat = event
                self.target = self.target if self.guided else None
            case ev.Echo() if self.guided:
                old, self.target = self.target, self.frame.to_metres(event.lat, event.lon)
                self.target_moved = old is None or math.dist(old, self.target) >= SAME_TARGET_M
            case ev.Position():
                point = self.frame.to_metres(event.lat, event.lon)
                velocity = (event.east_m_s, event.north_m_s)
                self.motion = Motion(event.time_s, point, velocity, event.altitude_m)
                self._history.append(self.motion)
            case ev.Home():
                self.home = self.frame.to_metres(event.lat, event.lon)
            case ev.Battery():
                self.battery = event
            case ev.Terrain():
                self.terrain_height_m = event.height_m
            case ev.Flag():
                self.flags[event.name] = event.value
            case ev.Problem():
                self.problems[event.part] = event.text
            case ev.Reading():
                self.last_reading_s = min(self.now_s, event.time_s + SLOWEST_DETECTOR_S)

    @property
    def now_s(self) -> float:
        return self.motion.time_s

    @property
    def armed(self) -> bool:
        return self.heartbeat is not None and self.heartbeat.armed

    @property
    def guided(self) -> bool:
        return self.heartbeat is not None and self.heartbeat.mode == self.modes.guided

    @property
    def in_rtl(self) -> bool:
        return self.heartbeat is not None and self.heartbeat.mode == self.modes.rtl

    @property
    def airborne(self) -> bool:
        return self.armed and self.flags.get("airborne", False)

    @property
    def navigating(self) -> bool:
        # Positions keep coming, stale, when positioning fails: only these two flags tell.
        return self.flags.get("gps_fix", False) and self.flags.get("ekf_healthy", False)

    @property
    def alarm(self) -> Reason | None:
        if self.flags.get("fence_breached"):
            return Reason.FENCE_BREACH
        return Reason.AUTOPILOT_FAILSAFE if self.heartbeat and self.heartbeat.failsafe else None

    def point_at(self, time_s: float) -> Point | None:
        """Where the aircraft was, or None if no position is near enough in time."""
        for motion in reversed(self._history):
            if motion.time_s <= time_s:
                gap_s = time_s - motion.time_s
                return motion.after(gap_s) if gap_s <= MAX_EXTRAPOLATION_S else None
        return None
