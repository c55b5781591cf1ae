"""How near the ground is, by all that the autopilot knows of it."""

import math
from collections import deque
from statistics import median_low
from typing import NamedTuple

from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev

LEAST_CLEARANCE_M, LEAST_CLEARANCE_SHARE = 6.0, 0.8  # the share is of a low survey's height
STOPPING_S = 2.0  # for which the ground goes on coming nearer after the order to stop
TREND_S = 1.5
SINK_LAG_S, SINK_BRAKING_M_S2 = 1.2, 1.0  # from measuring to braking; as ArduCopter brakes
AT_HOME_M = 5.0
DRIFT_SMOOTHING_S = 10.0
DRIFT_SHARE, DRIFT_RANGE_M = 0.25, (1.2, 5.0)  # worth a warning, as a share of the height


def least_clearance_m(height_m: float) -> float:
    return min(LEAST_CLEARANCE_M, LEAST_CLEARANCE_SHARE * height_m)


class Height(NamedTuple):
    """How high the aircraft was at one time."""

    time_s: float
    clearance_m: float
    altitude_m: float


def _closing_m_s(before: Height, after: Height) -> float:
    closed_m = before.clearance_m - after.clearance_m
    risen_m = closed_m + after.altitude_m - before.altitude_m  # our own descent is no hill
    return min(closed_m, risen_m) / max(after.time_s - before.time_s, 0.1)


class ClearanceMonitor:
    """Watches the rangefinder, the terrain data, and the barometer against the GPS."""

    def __init__(self, vehicle: Vehicle, height_m: float) -> None:
        self._vehicle = vehicle
        self.meant_m = height_m  # the height being flown, which sets how near is too near
        self.to_sink_m = 0.0  # how much lower the aircraft has been ordered
        self._terrain_error_m = 0.0
        self._recent: deque[Height] = deque()
        self._gps_offset_m: float | None = None  # its altitude less the autopilot's, smoothed
        self._takeoff_offset_m = self._gps_s = 0.0
        self._receiver = 0

    @property
    def drift_m(self) -> float:
        """How much higher the GPS puts the aircraft than the barometer. 0 while they agree."""
        drift_m = 0.0 if self._gps_offset_m is None else self._gps_offset_m - self._takeoff_offset_m
        low_m, high_m = DRIFT_RANGE_M
        return (
            drift_m if abs(drift_m) > min(max(DRIFT_SHARE * self.meant_m, low_m), high_m) else 0.0
        )

    @property
    def height_m(self) -> float | None:
        """The least that any source makes the height above the ground. None if none speaks."""
        vehicle, sunk_m = self._vehicle, min(self.drift_m, 0)
        heights_m = [] if vehicle.range_m is None else [vehicle.range_m]
        if vehicle.terrain_height_m is not None:
            heights_m.append(vehicle.terrain_height_m - self._terrain_error_m + sunk_m)
        elif sunk_m and not heights_m:
            heights_m.append(vehicle.motion.altitude_m + sunk_m)
        return min(heights_m, default=None)

    @property
    def too_low(self) -> bool:
        """Whether the aircraft must stop now, to keep its least clearance."""
        recent = list(self._recent)
        if (third := len(recent) // 3) < 3:
            return False
        # Medians, so that a single false echo from a rangefinder is not taken for the ground.
        parts = recent[:third], recent[third:-third], recent[-third:]
        first, middle, last = (Height(*map(median_low, zip(*part, strict=True))) for part in parts)
        # A slope shows in both halves. A step, such as the edge of a tall crop, shows in one.
        closing_m_s = max(min(_closing_m_s(first, middle), _closing_m_s(middle, last)), 0)
        sink_m_s = max(middle.altitude_m - last.altitude_m, 0) / max(
            last.time_s - middle.time_s, 0.1
        )
        sink_m = min(sink_m_s * (SINK_LAG_S + sink_m_s / SINK_BRAKING_M_S2 / 2), self.to_sink_m)
        return last.clearance_m - closing_m_s * STOPPING_S - sink_m < least_clearance_m(
            self.meant_m
        )

    def on_event(self, event: ev.Event) -> None:
        vehicle = self._vehicle
        match event:
            case ev.Position():
                self._sample()
            case ev.Terrain(height_m=float(height_m)) if vehicle.home is not None:
                # On the ground, any other height that the data give is their error.
                at_home = math.dist(vehicle.motion.point, vehicle.home) < AT_HOME_M
                if not vehicle.airborne and (at_home or not vehicle.armed):
                    self._terrain_error_m = height_m - vehicle.motion.altitude_m
            case ev.GpsAltitude():
                self._compare_with_gps(event)

    def _sample(self) -> None:
        motion, height_m = self._vehicle.motion, self.height_m
        if height_m is not None:
            self._recent.append(Height(motion.time_s, height_m, motion.altitude_m))
        while self._recent and motion.time_s - self._recent[0].time_s > TREND_S:
            self._recent.popleft()

    def _compare_with_gps(self, gps: ev.GpsAltitude) -> None:
        vehicle = self._vehicle
        offset_m = gps.altitude_m - vehicle.motion.altitude_m
        if self._gps_offset_m is None or not vehicle.airborne:
            self._gps_offset_m = self._takeoff_offset_m = offset_m
        elif gps.receiver != self._receiver:  # each has an error of its own
            self._takeoff_offset_m += offset_m - self._gps_offset_m
            self._gps_offset_m = offset_m
        elif vehicle.navigating:
            weight = min((vehicle.now_s - self._gps_s) / DRIFT_SMOOTHING_S, 0.2)
            self._gps_offset_m += weight * (offset_m - self._gps_offset_m)
        self._gps_s, self._receiver = vehicle.now_s, gps.receiver
