"""The ground speed to be had in each direction, known before the aircraft has flown that way.

A copter that has only gone downwind has never been slowed, yet may crawl home. But it tilts into
whatever air it meets. Drag grows as the square of airspeed, so the root of that tilt is

    root = slope * (ground velocity - wind)

and a straight-line fit gives the wind, and the airspeed at which the tilt reaches its limit.
Where drag grows more slowly than that, the fit errs towards a slower way home.

Vectors are complex numbers, east + north * 1j.
"""

import cmath
import math

from bounomodes.flight.vehicle import GRAVITY_M_S2, Motion
from bounomodes.messages.events import Tilt

USABLE_TILT = 0.9  # the autopilot keeps some for holding its track
SAMPLE_S = 1.0
STEADY_M_S2 = 1.0
WIND_MEMORY, SLOPE_MEMORY = 8, 600  # in samples
# Until speeds differ enough to fit, and the bounds of the fit afterwards.
ASSUMED_AIRSPEED_M_S, AIRSPEED_RANGE_M_S = 10.0, (6.0, 30.0)
ASSUMPTION_WEIGHT = 60.0  # as much as a few samples at cruise
CRAWL_M_S = 0.5


class WindEstimator:
    """Fits the wind and the top airspeed to the tilt, and measures the speed on settled legs."""

    def __init__(self, max_tilt_deg: float, asked_m_s: float) -> None:
        self._asked_m_s = asked_m_s
        limit_m_s2 = GRAVITY_M_S2 * math.tan(math.radians(max_tilt_deg))
        self._top_root = math.sqrt(USABLE_TILT * limit_m_s2)
        self._began: Motion | None = None
        self._tilts: list[complex] = []
        self._count = 0
        self._mean_velocity = self._mean_root = self._recent_velocity = self._recent_root = 0j
        self._variance = self._covariance = 0.0
        self._cruise_m_s: dict[int, float] = {}  # measured, by compass quarter

    def update(self, tilt: Tilt, motion: Motion) -> None:
        """Give it one height only: a change of wind with height would pass for one with speed."""
        self._tilts.append(complex(tilt.east_m_s2, tilt.north_m_s2))
        began = self._began = self._began or motion
        if (span_s := motion.time_s - began.time_s) < SAMPLE_S:
            return
        before, after = complex(*began.velocity), complex(*motion.velocity)
        acceleration = (after - before) / span_s
        drag = sum(self._tilts) / len(self._tilts) - acceleration
        if abs(acceleration) < STEADY_M_S2 and span_s < 2 * SAMPLE_S:
            self._fit((before + after) / 2, cmath.rect(math.sqrt(abs(drag)), cmath.phase(drag)))
        self._began, self._tilts = motion, []

    def cruising(self, motion: Motion, target: tuple[float, float]) -> None:
        """Take the speed on a settled leg. It catches limits that the tilt does not show."""
        way = complex(*target) - complex(*motion.point)
        closing_m_s = (complex(*motion.velocity) * abs(way) / way).real
        known_m_s = self._cruise_m_s.get(_quarter(way), self._asked_m_s)
        self._cruise_m_s[_quarter(way)] = known_m_s + 0.05 * (closing_m_s - known_m_s)

    def at_limit(self, tilt_m_s2: float) -> bool:
        """Whether a copter that tilts this much has nothing left to make headway with."""
        return tilt_m_s2 > self._top_root**2

    def speed_m_s(self, way: complex) -> float:
        measured_m_s = self._cruise_m_s.get(_quarter(way), self._asked_m_s)
        return max(min(self.reachable_m_s(way), measured_m_s), CRAWL_M_S)

    def reachable_m_s(self, way: complex) -> float:
        """By the fit alone."""
        slope = self._slope
        wind = self._recent_velocity - self._recent_root / slope
        relative = wind * cmath.rect(1, -cmath.phase(way))
        ahead_m_s = math.sqrt(max((self._top_root / slope) ** 2 - relative.imag**2, 0))
        return min(max(relative.real + ahead_m_s, CRAWL_M_S), self._asked_m_s)

    @property
    def _slope(self) -> float:
        assumed = self._top_root / ASSUMED_AIRSPEED_M_S
        samples = min(self._count, SLOPE_MEMORY)
        slope = (samples * self._covariance + ASSUMPTION_WEIGHT * assumed) / (
            samples * self._variance + ASSUMPTION_WEIGHT
        )
        slowest_m_s, fastest_m_s = AIRSPEED_RANGE_M_S
        return min(max(slope, self._top_root / fastest_m_s), self._top_root / slowest_m_s)

    def _fit(self, velocity: complex, root: complex) -> None:
        self._count += 1
        weight = 1 / min(self._count, WIND_MEMORY)
        self._recent_velocity += weight * (velocity - self._recent_velocity)
        self._recent_root += weight * (root - self._recent_root)
        weight = 1 / min(self._count, SLOPE_MEMORY)
        faster, steeper = velocity - self._mean_velocity, root - self._mean_root
        self._mean_velocity += weight * faster
        self._mean_root += weight * steeper
        self._variance = (1 - weight) * (self._variance + weight * abs(faster) ** 2)
        together = (faster.conjugate() * steeper).real
        self._covariance = (1 - weight) * (self._covariance + weight * together)


def _quarter(way: complex) -> int:
    return round(cmath.phase(way) / (math.pi / 2)) % 4
