"""The ground speed to be had in each direction, known before the aircraft has flown that way.

A copter that has only gone downwind has never been slowed, yet may crawl home. But it tilts into
whatever air it meets, which `DragFit` reads. A body's drag grows as the square of airspeed and a
rotor's in step with it, so several powers are fitted. Until the copter has flown upwind they all
fit, and yet foresee very different ways home. The budget goes by the slowest that fits, and the
speed that is asked for by the fastest, so that flying upwind settles it.

Vectors are complex numbers, east + north * 1j.
"""

import cmath
import math

from bounomodes.flight.vehicle import GRAVITY_M_S2, Motion
from bounomodes.messages.events import Tilt

USABLE_TILT = 0.9  # the autopilot keeps some for holding its track
LATE_TILT = 0.98  # late for home, it keeps only a little
SAMPLE_S = 1.0
STEADY_M_S2 = 1.0
POWERS = (2.0, 1.6, 1.25)
NOISE_SHARE = 0.015  # of the tilt's variation; a fit within this of the best is as good
UNCERTAIN_RATIO = 1.25
CRAWL_M_S = 0.5
LONGEST_GUST, WIND_MEMORY, SLOPE_MEMORY = 3, 8, 600  # in samples
SAME_VELOCITY_M_S, NEW_WIND_M_S = 2.0, 4.0
# Until speeds differ enough to fit, and the bounds of the fit afterwards.
ASSUMED_AIRSPEED_M_S, AIRSPEED_RANGE_M_S = 10.0, (6.0, 30.0)
ASSUMPTION_WEIGHT = 60.0  # as much as a few samples at cruise


class DragFit:
    """The wind and the top airspeed, for one power of airspeed that drag may grow as.

    The matching root of the tilt is `slope * (ground velocity - wind)`. So a straight-line fit
    gives the wind, and the airspeed at which the tilt reaches its limit.
    """

    def __init__(self, power: float, top_tilt_m_s2: float) -> None:
        self._power, self._top_tilt_m_s2 = power, top_tilt_m_s2
        self.samples = self._recent_count = self._gust_count = 0
        self._recent_velocity = self._recent_root = 0j
        self._variance = self._covariance = self._root_variance = 0.0

    def add(self, velocity: complex, drag_m_s2: complex) -> None:
        share = abs(drag_m_s2) / self._top_tilt_m_s2
        root = cmath.rect(share ** (1 / self._power), cmath.phase(drag_m_s2))  # 1 at the limit
        if not self._recent_count:
            self._recent_velocity, self._recent_root = velocity, root
        # Against the last few seconds only, or a change of wind would pass for a change of drag.
        faster, steeper = velocity - self._recent_velocity, root - self._recent_root
        new_air = abs(faster) < SAME_VELOCITY_M_S and (
            abs(steeper) * self._top_airspeed_m_s > NEW_WIND_M_S
        )
        self._gust_count = self._gust_count + 1 if new_air else 0
        if self._gust_count > LONGEST_GUST:
            self._recent_count = 0  # the wind has changed, so the old one is forgotten at once
        self._recent_count += 1
        weight = 1 / min(self._recent_count, WIND_MEMORY)
        self._recent_velocity += weight * faster
        self._recent_root += weight * steeper
        if not new_air:
            self._fit_slope(faster, steeper)

    def _fit_slope(self, faster: complex, steeper: complex) -> None:
        self.samples += 1
        weight = 1 / min(self.samples, SLOPE_MEMORY)
        together = (faster.conjugate() * steeper).real
        self._variance += weight * (abs(faster) ** 2 - self._variance)
        self._root_variance += weight * (abs(steeper) ** 2 - self._root_variance)
        self._covariance += weight * (together - self._covariance)

    @property
    def unexplained(self) -> float:
        """The share of the tilt's variation that this power does not account for."""
        product = self._variance * self._root_variance
        return 1 - self._covariance**2 / product if product else 1.0

    @property
    def wind(self) -> complex:
        return self._recent_velocity - self._recent_root * self._top_airspeed_m_s

    def ground_speed_m_s(self, way: complex, tilt_m_s2: float) -> float:
        """What a tilt gives in a direction. Below zero, the wind would push it back."""
        top_m_s = self._top_airspeed_m_s
        airspeed_m_s = top_m_s * (tilt_m_s2 / self._top_tilt_m_s2) ** (1 / self._power)
        relative = self.wind * cmath.rect(1, -cmath.phase(way))
        return relative.real + math.sqrt(max(airspeed_m_s**2 - relative.imag**2, 0))

    @property
    def _top_airspeed_m_s(self) -> float:
        samples = min(self.samples, SLOPE_MEMORY)
        slope = (samples * self._covariance + ASSUMPTION_WEIGHT / ASSUMED_AIRSPEED_M_S) / (
            samples * self._variance + ASSUMPTION_WEIGHT
        )
        slowest_m_s, fastest_m_s = AIRSPEED_RANGE_M_S
        return 1 / min(max(slope, 1 / fastest_m_s), 1 / slowest_m_s)


class WindEstimator:
    """Fits the wind and the top airspeed to the tilt, and measures the speed on settled legs."""

    def __init__(self, max_tilt_deg: float, asked_m_s: float) -> None:
        self._asked_m_s = asked_m_s
        self.limit_tilt(max_tilt_deg)
        self._fits = [DragFit(power, self._top_tilt_m_s2) for power in POWERS]
        self._plausible = self._fits
        self._began: Motion | None = None
        self._tilts: list[complex] = []
        self._cruise_m_s: dict[int, float] = {}  # measured, by compass quarter

    def limit_tilt(self, max_tilt_deg: float) -> None:
        limit_m_s2 = GRAVITY_M_S2 * math.tan(math.radians(max_tilt_deg))
        self._top_tilt_m_s2 = USABLE_TILT * limit_m_s2
        self._late_tilt_m_s2 = LATE_TILT * limit_m_s2

    @property
    def wind(self) -> complex | None:
        """The strongest that fits, or None before any tilt has been read."""
        winds = [fit.wind for fit in self._plausible if fit.samples]
        return max(winds, key=abs, default=None)

    def update(self, tilt: Tilt, motion: Motion) -> None:
        """Take a tilt. Keep to one height, or a wind that grows with it would pass for drag."""
        self._tilts.append(complex(tilt.east_m_s2, tilt.north_m_s2))
        began = self._began = self._began or motion
        if (span_s := motion.time_s - began.time_s) < SAMPLE_S:
            return
        before, after = complex(*began.velocity), complex(*motion.velocity)
        acceleration = (after - before) / span_s
        drag = sum(self._tilts) / len(self._tilts) - acceleration
        if abs(acceleration) < STEADY_M_S2 and span_s < 2 * SAMPLE_S:
            self._add_sample((before + after) / 2, drag)
        self._began, self._tilts = motion, []

    def cruising(self, motion: Motion, target: tuple[float, float]) -> None:
        """Take the speed on a settled leg. It catches limits that the tilt does not show."""
        way = complex(*target) - complex(*motion.point)
        closing_m_s = (complex(*motion.velocity) * abs(way) / way).real
        known_m_s = self._cruise_m_s.get(_quarter(way), self._asked_m_s)
        self._cruise_m_s[_quarter(way)] = known_m_s + 0.05 * (closing_m_s - known_m_s)

    def at_limit(self, tilt_m_s2: float) -> bool:
        """Whether a copter that tilts this much has nothing left to make headway with."""
        return tilt_m_s2 > self._top_tilt_m_s2

    def speed_m_s(self, way: complex) -> float:
        measured_m_s = self._cruise_m_s.get(_quarter(way), self._asked_m_s)
        return max(min(self.pessimistic_m_s(way), measured_m_s), CRAWL_M_S)

    def pessimistic_m_s(self, way: complex) -> float:
        """The ground speed by the slowest fit alone."""
        return min(self._fitted_m_s(way, self._top_tilt_m_s2))

    def optimistic_m_s(self, way: complex, late: bool = False) -> float:
        return max(self._fitted_m_s(way, self._late_tilt_m_s2 if late else self._top_tilt_m_s2))

    def uncertain(self, way: complex) -> bool:
        return self.optimistic_m_s(way) > UNCERTAIN_RATIO * self.pessimistic_m_s(way)

    def _fitted_m_s(self, way: complex, tilt_m_s2: float) -> list[float]:
        speeds_m_s = (fit.ground_speed_m_s(way, tilt_m_s2) for fit in self._plausible)
        return [min(max(speed_m_s, CRAWL_M_S), self._asked_m_s) for speed_m_s in speeds_m_s]

    def _add_sample(self, velocity: complex, drag_m_s2: complex) -> None:
        for fit in self._fits:
            fit.add(velocity, drag_m_s2)
        good_enough = min(fit.unexplained for fit in self._fits) + NOISE_SHARE
        self._plausible = [fit for fit in self._fits if fit.unexplained <= good_enough]


def _quarter(way: complex) -> int:
    return round(cmath.phase(way) / (math.pi / 2)) % 4
