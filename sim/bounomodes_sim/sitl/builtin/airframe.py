"""A point that flies: limited in acceleration, jerk and airspeed, and drawing on a battery."""

import cmath
import math

from bounomodes_sim.sitl.autopilot import HOVER_A

MAX_AIRSPEED_M_S = 10.2  # ArduPilot's simulated quadcopter, at its limit of tilt
MAX_TILT_M_S2 = 5.66  # 30 degrees
GRAVITY_M_S2 = 9.80665
JERK_M_S3 = 5.0
CLIMB_ACCEL_M_S2 = 1.0
HOVER_THRUST_SHARE = 0.65  # of what its motors give when they are sound
SPARE_CLIMB_M_S = 20.0  # for each whole share of thrust beyond that
YAW_RATE_RAD_S = math.radians(60)


class Airframe:
    """The aircraft's body. Horizontal vectors are complex: east + north * 1j, from its start."""

    def __init__(self) -> None:
        self.position = self.velocity = self.tilt = self._acceleration = 0j
        self.altitude_m = self.climb_m_s = 0.0
        self.current_a = self.consumed_mah = 0.0
        self.yaw = self.wanted_yaw = 0.0  # it turns only when it is told to

    def fly(self, wanted: complex, accel_m_s2: float, wind: complex, dt_s: float) -> None:
        """Move towards a wanted ground velocity, so far as the wind allows."""
        wanted = _reachable(wanted, wind)
        push = _limit((wanted - self.velocity) * JERK_M_S3 / accel_m_s2, accel_m_s2)
        self._acceleration += _limit(push - self._acceleration, JERK_M_S3 * dt_s)
        self.velocity += self._acceleration * dt_s
        self.position += self.velocity * dt_s
        turn, most = math.remainder(self.wanted_yaw - self.yaw, math.tau), YAW_RATE_RAD_S * dt_s
        self.yaw = math.remainder(self.yaw + min(max(turn, -most), most), math.tau)
        air = (self.velocity - wind) / MAX_AIRSPEED_M_S
        # Rotors drag in step with airspeed, and the body with its square.
        self.tilt = self._acceleration + MAX_TILT_M_S2 * air * (0.4 + 0.6 * abs(air))
        self.current_a = HOVER_A * (1 + 0.25 * abs(air) ** 2)
        self.consumed_mah += self.current_a * dt_s / 3.6

    @property
    def attitude(self) -> tuple[float, float, float]:
        """Roll, pitch and yaw, in radians."""
        tilt = self.tilt * cmath.exp(1j * self.yaw)  # to the right, and ahead
        pitch = -math.atan(tilt.imag / GRAVITY_M_S2)
        return math.atan(tilt.real * math.cos(pitch) / GRAVITY_M_S2), pitch, self.yaw

    def climb(self, wanted_m_s: float, thrust_share: float, dt_s: float) -> None:
        """Move towards a wanted rate of climb, so far as a share of the motors' thrust allows."""
        wanted_m_s = min(wanted_m_s, SPARE_CLIMB_M_S * (thrust_share - HOVER_THRUST_SHARE))
        step_m_s = CLIMB_ACCEL_M_S2 * dt_s
        self.climb_m_s += min(max(wanted_m_s - self.climb_m_s, -step_m_s), step_m_s)
        self.altitude_m += self.climb_m_s * dt_s

    def rest(self, ground_m: float) -> None:
        self.velocity = self._acceleration = 0j
        self.altitude_m, self.climb_m_s, self.current_a = ground_m, 0.0, 0.0


def approach_m_s(distance_m: float, top_m_s: float, accel_m_s2: float) -> float:
    """The speed from which half the acceleration stops in time, eased in over the last metre."""
    return min(top_m_s, distance_m, math.sqrt(accel_m_s2 * max(distance_m - 0.6, 0.5)))


def toward(offset: complex, top_m_s: float, accel_m_s2: float) -> complex:
    return cmath.rect(approach_m_s(abs(offset), top_m_s, accel_m_s2), cmath.phase(offset))


def _limit(vector: complex, length: float) -> complex:
    return vector if abs(vector) <= length else vector * length / abs(vector)


def _reachable(wanted: complex, wind: complex) -> complex:
    """The wanted velocity, slowed along its track to what the wind and the tilt limit allow."""
    if abs(wanted - wind) <= MAX_AIRSPEED_M_S:
        return wanted
    if abs(wind) >= MAX_AIRSPEED_M_S:
        return wind + _limit(wanted - wind, MAX_AIRSPEED_M_S)
    track = wanted / abs(wanted)
    along_track = wind / track
    return track * (along_track.real + math.sqrt(MAX_AIRSPEED_M_S**2 - along_track.imag**2))
