"""The wind and the top airspeed, from how the copter tilts at each ground velocity.

If drag grows as airspeed to some power, the matching root of the tilt that answers it is

    root = slope * (ground velocity - wind)

so a straight-line fit gives the wind, and the airspeed at which the tilt reaches its limit.
Vectors are complex numbers, east + north * 1j.
"""

import cmath
import math

LONGEST_GUST, WIND_MEMORY, SLOPE_MEMORY = 3, 8, 600  # in samples
SAME_VELOCITY_M_S, NEW_WIND_M_S = 2.0, 4.0
# Until speeds differ enough to fit, and the bounds of the fit afterwards.
ASSUMED_AIRSPEED_M_S, AIRSPEED_RANGE_M_S = 10.0, (6.0, 30.0)
ASSUMPTION_WEIGHT = 60.0  # as much as a few samples at cruise


class DragFit:
    """The fit for one power."""

    def __init__(self, power: float, top_tilt_m_s2: float) -> None:
        self._power, self._top_tilt_m_s2 = power, top_tilt_m_s2
        self._count = self._recent_count = self._gust_count = 0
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
        self._count += 1
        weight = 1 / min(self._count, SLOPE_MEMORY)
        together = (faster.conjugate() * steeper).real
        self._variance += weight * (abs(faster) ** 2 - self._variance)
        self._root_variance += weight * (abs(steeper) ** 2 - self._root_variance)
        self._covariance += weight * (together - self._covariance)

    @property
    def unexplained(self) -> float:
        """The share of the tilt's variation that this power does not account for."""
        product = self._variance * self._root_variance
        return 1 - self._covariance**2 / product if product else 1.0

    def ground_speed_m_s(self, way: complex, tilt_m_s2: float) -> float:
        """What a tilt gives in a direction. Below zero, the wind would push it back."""
        top_m_s = self._top_airspeed_m_s
        wind = self._recent_velocity - self._recent_root * top_m_s
        airspeed_m_s = top_m_s * (tilt_m_s2 / self._top_tilt_m_s2) ** (1 / self._power)
        relative = wind * cmath.rect(1, -cmath.phase(way))
        return relative.real + math.sqrt(max(airspeed_m_s**2 - relative.imag**2, 0))

    @property
    def _top_airspeed_m_s(self) -> float:
        samples = min(self._count, SLOPE_MEMORY)
        slope = (samples * self._covariance + ASSUMPTION_WEIGHT / ASSUMED_AIRSPEED_M_S) / (
            samples * self._variance + ASSUMPTION_WEIGHT
        )
        slowest_m_s, fastest_m_s = AIRSPEED_RANGE_M_S
        return 1 / min(max(slope, 1 / fastest_m_s), 1 / slowest_m_s)
