"""Modes, arming and the failsafes."""

import cmath
import math
import random
from collections.abc import Mapping

from pymavlink.dialects.v20 import all as mavlink

from bounomodes.field.frame import Frame
from bounomodes_sim.sitl.autopilot import HOME_AMSL_M, Terrain
from bounomodes_sim.sitl.builtin.airframe import (
    CLIMB_ACCEL_M_S2,
    GRAVITY_M_S2,
    HOVER_THRUST_SHARE,
    Airframe,
    approach_m_s,
    toward,
)
from bounomodes_sim.sitl.builtin.fence import Fence
from bounomodes_sim.sitl.builtin.instruments import Instruments
from bounomodes_sim.sitl.builtin.params import (
    LANDING_EXEMPT,
    PILOT_MODES_EXEMPT,
    RC_LOSS_CONTINUES_GUIDED,
)

STABILIZE, ALT_HOLD, AUTO, GUIDED, LOITER, RTL, LAND, BRAKE = (
    getattr(mavlink, f"COPTER_MODE_{name}")
    for name in ("STABILIZE", "ALT_HOLD", "AUTO", "GUIDED", "LOITER", "RTL", "LAND", "BRAKE")
)
AVOID_ADSB = mavlink.COPTER_MODE_AVOID_ADSB
PILOT_MODES = (STABILIZE, ALT_HOLD, LOITER)
MODES = (*PILOT_MODES, AUTO, GUIDED, RTL, LAND, BRAKE, AVOID_ADSB)  # AUTO and AVOID_ADSB only hover

CM = 0.01
SPOOL_S = 2.0
DISARM_DELAY_S = 10.0
LAND_DETECT_S = 2.0
VELOCITY_TIMEOUT_S = 3.0
TRAFFIC_GONE_S = 5.0
GUST_S = 3.0  # how long a gust lasts


class Copter:
    """The flight modes, which fly the airframe. With no `terrain`, ground is flat and unknown."""

    def __init__(self, frame: Frame, params: Mapping[str, float], terrain: Terrain | None) -> None:
        self.frame, self.params, self.terrain = frame, dict(params), terrain
        self.body = Airframe()
        self.instruments = Instruments(self.params, self.body)
        self.fence = Fence(frame, self.params)
        self.now_s = 0.0
        self.home, self.home_m = 0j, 0.0  # like all places here, from where the aircraft started
        self.home_locked = False  # by a ground station that has set it
        self.traffic_s = -math.inf  # when another aircraft was last reported near
        self._mode_before_traffic = STABILIZE
        self.mode, self.armed, self.landed = STABILIZE, False, True
        self.paused = self.breached = self.in_takeoff = self._weak = False
        self.failsafes: set[str] = set()
        self.texts: list[str] = []
        self.target: complex | None = None
        self.above_ground = False  # whether the target's height is
        self.ordered_velocity, self._ordered_s = 0j, 0.0
        self.gcs_heard_s: float | None = None
        self.rc_heard_s: float | None = None
        self.target_altitude_m = self._speed_m_s = self._since_s = 0.0
        self._rtl_stage, self.rtl_home = "climb", 0j
        self._gust, self._random = 0j, random.Random(0)

    @property
    def has_position(self) -> bool:
        return self.instruments.has_position

    @property
    def has_terrain_data(self) -> bool:
        return self.terrain is not None and bool(self.params["TERRAIN_ENABLE"])

    @property
    def lat_lon(self) -> tuple[float, float]:
        return self.frame.to_lat_lon((self.body.position.real, self.body.position.imag))

    @property
    def altitude_m(self) -> float:
        """The altitude above the start, as the barometer has it."""
        return self.body.altitude_m + self.instruments.baro_error_m

    @property
    def ground_m(self) -> float:
        """The ground below, above the start."""
        return self.terrain(*self.lat_lon) - HOME_AMSL_M if self.terrain else 0.0

    def set_mode(self, mode: int) -> bool:
        needs_position = self.armed and mode in (GUIDED, LOITER, RTL, BRAKE)
        if mode not in MODES or (needs_position and not self.has_position):
            return False
        if mode != self.mode:
            self.mode, self.target, self.paused = mode, None, False
            self.target_altitude_m, self.above_ground = self.altitude_m, False
            self.ordered_velocity, self.in_takeoff = 0j, False
            self._rtl_stage, self._since_s = "climb", self.now_s
        return True

    def arm(self) -> bool:
        if not self.armed and (not self.has_position or self.mode in (RTL, LAND) or self.failsafes):
            self.texts.append("Arm: not ready")
            return False
        if not self.armed:
            self.armed, self._since_s = True, self.now_s
            self.instruments.baro_error_m = 0.0  # arming sets home
            if not self.home_locked:
                self.home, self.home_m = self.body.position, self.altitude_m
            self.target_altitude_m = self.altitude_m
        return True

    def take_off(self, altitude_m: float) -> bool:
        if not (self.armed and self.landed and self.mode == GUIDED):
            return False
        self.target_altitude_m, self.in_takeoff = self.home_m + altitude_m, True
        return True

    def go_to(self, point: complex, altitude_m: float, above_terrain: bool) -> None:
        """Take a position target. Like ArduCopter, it says nothing of one that it refuses."""
        base_m = self._base_m() if above_terrain else 0
        if (
            self.mode != GUIDED
            or base_m is None
            or not self.fence.holds(point, base_m + altitude_m - self.home_m, self.home, True)
        ):
            return
        if self.target is None:
            self._speed_m_s = self.params["WPNAV_SPEED"] * CM
        self.target, self.ordered_velocity, self.in_takeoff = point, 0j, False
        if not self.landed:
            self.target_altitude_m, self.above_ground = altitude_m, above_terrain
        else:
            self.target_altitude_m = self.altitude_m  # it replaces the take-off

    def fly_at(self, velocity: complex) -> None:
        if self.mode == GUIDED:
            self.in_takeoff = False
            self.target, self.ordered_velocity, self._ordered_s = None, velocity, self.now_s
            self.target_altitude_m, self.above_ground = self.altitude_m, False

    def set_speed(self, speed_m_s: float) -> bool:
        self._speed_m_s = speed_m_s
        return self.mode in (GUIDED, RTL)

    def step(self, dt_s: float) -> None:
        self.now_s += dt_s
        self.instruments.step(self.now_s)
        self._watch()
        self._watch_thrust()
        self._watch_traffic()
        if self.landed:
            self._wait_on_ground()
            return
        velocity, climb_m_s = self._rtl() if self.mode == RTL else self._steer()
        self.body.fly(velocity, self.params["WPNAV_ACCEL"] * CM, self._wind(dt_s), dt_s)
        self.body.climb(climb_m_s, self.params["SIM_ENGINE_MUL"], dt_s)
        if self.body.climb_m_s < 0 and self.body.altitude_m <= self.ground_m:
            self.body.rest(self.ground_m)
            self.landed, self._since_s = True, self.now_s
            self.target_altitude_m = self.altitude_m

    def _wait_on_ground(self) -> None:
        waited_s = self.now_s - self._since_s
        if self.armed and self.mode == GUIDED and self.target_altitude_m > self.altitude_m + 0.5:
            self.landed = waited_s < SPOOL_S
        elif waited_s > (LAND_DETECT_S if self.mode in (RTL, LAND) else DISARM_DELAY_S):
            self.armed = False

    def _steer(self) -> tuple[complex, float]:
        if self.mode == LAND:
            return 0j, self._descent_m_s()
        if self.mode != GUIDED or self.paused:
            return 0j, 0.0
        altitude_m = self.target_altitude_m + ((self._base_m() or 0) if self.above_ground else 0)
        if self.now_s - self._ordered_s > VELOCITY_TIMEOUT_S:
            self.ordered_velocity = 0j
        velocity = self.ordered_velocity
        if self.target is not None:
            velocity = self._toward(self.target, self._speed_m_s)
        return velocity, self._climb_to(altitude_m)

    def _rtl(self) -> tuple[complex, float]:
        params, body = self.params, self.body
        base_m = (self._base_m() or 0) if params["RTL_ALT_TYPE"] else self.home_m
        if self._rtl_stage == "climb":
            self.rtl_home, slope = self.home, params["RTL_CONE_SLOPE"]
            cone_m = slope * abs(body.position - self.home) if slope else math.inf
            wanted_m = base_m + min(params["RTL_ALT"] * CM, cone_m, self.fence.safe_ceiling_m)
            if abs(body.velocity) > 0.5 or self.altitude_m < wanted_m - 0.3:
                return 0j, self._climb_to(max(wanted_m, self.altitude_m))
            self._rtl_stage, self.target_altitude_m = "return", self.altitude_m - base_m
        if self._rtl_stage == "return" and abs(body.position - self.rtl_home) < 1:
            self._rtl_stage, self._since_s = "loiter", self.now_s
        velocity = self._toward(self.rtl_home, (params["RTL_SPEED"] or params["WPNAV_SPEED"]) * CM)
        loitered = self.now_s - self._since_s > params["RTL_LOIT_TIME"] / 1000
        if self._rtl_stage == "loiter" and loitered:
            return velocity, self._descent_m_s()
        return velocity, self._climb_to(self.target_altitude_m + base_m)

    def _toward(self, point: complex, speed_m_s: float) -> complex:
        return toward(point - self.body.position, speed_m_s, self.params["WPNAV_ACCEL"] * CM)

    def _climb_to(self, altitude_m: float) -> float:
        rise_m = altitude_m - self.altitude_m
        top_m_s = self.params["WPNAV_SPEED_UP" if rise_m > 0 else "WPNAV_SPEED_DN"] * CM
        return math.copysign(approach_m_s(abs(rise_m), top_m_s, CLIMB_ACCEL_M_S2), rise_m)

    def _descent_m_s(self) -> float:
        params = self.params
        low = self.altitude_m - self.home_m < params["LAND_ALT_LOW"] * CM + 1
        high_speed = params["LAND_SPEED_HIGH"] or params["WPNAV_SPEED_DN"]
        return -(params["LAND_SPEED"] if low else high_speed) * CM

    def _base_m(self) -> float | None:
        """The altitude that a height above the ground is counted from, if it is known."""
        params, range_m = self.params, self.instruments.range_m
        if params["RNGFND1_TYPE"] and params["WPNAV_RFND_USE"]:
            seen = range_m is not None and range_m < params["RNGFND1_MAX_CM"] * CM
            upright = math.cos(math.atan(abs(self.body.tilt) / GRAVITY_M_S2))
            return self.altitude_m - (range_m or 0) * upright if seen else None
        return self.ground_m if self.has_terrain_data else None

    def _wind(self, dt_s: float) -> complex:
        """The wind now. Gusts are a random walk that keeps returning to the mean."""
        if turbulence := self.params["SIM_WIND_TURB"]:
            kick = complex(self._random.gauss(), self._random.gauss()) * turbulence / 4
            self._gust += kick * math.sqrt(2 * dt_s / GUST_S) - self._gust * dt_s / GUST_S
        else:
            self._gust = 0j
        blowing_to = math.radians(-90 - self.params["SIM_WIND_DIR"])
        speed_m_s = self.params["SIM_WIND_SPD"]
        if full_from_m := self.params["SIM_WIND_T_ALT"]:  # the ground slows it, as in ArduPilot's
            speed_m_s *= math.sqrt(min(max(self.body.altitude_m / full_from_m, 0), 1))
        return cmath.rect(speed_m_s, blowing_to) + self._gust

    def _watch(self) -> None:
        params, options = self.params, int(self.params["FS_OPTIONS"])
        gcs_lost = params["FS_GCS_ENABLE"] and self._silent(self.gcs_heard_s, "FS_GCS_TIMEOUT")
        exempting = dict.fromkeys(PILOT_MODES, PILOT_MODES_EXEMPT) | {LAND: LANDING_EXEMPT}
        exempt = options & exempting.get(self.mode, 0)
        self._failsafe("GCS Failsafe", bool(gcs_lost), None if exempt else RTL)
        exempt = options & {GUIDED: RC_LOSS_CONTINUES_GUIDED, LAND: LANDING_EXEMPT}.get(
            self.mode, 0
        )
        rc_lost = self._silent(self.rc_heard_s, "RC_FS_TIMEOUT")
        self._failsafe("Radio Failsafe", rc_lost, None if exempt else RTL)
        low = self.instruments.low_packs
        action = max((int(params[f"{pack}_FS_LOW_ACT"]) for pack in low), default=0)
        self._failsafe("Battery Failsafe", bool(low), {1: LAND, 2: RTL}.get(action))
        self._failsafe("EKF variance", self.armed and not self.has_position, LAND)
        following = self.mode == GUIDED and self.target is not None and self.above_ground
        self._failsafe("Failsafe: Terrain data missing", following and self._base_m() is None, RTL)
        was_breached = self.breached
        # The floor is off for take-off and landing.
        under_way = self.mode == GUIDED and self.target is not None and abs(self.body.velocity) > 2
        above_home_m = self.altitude_m - self.home_m
        self.breached = not self.fence.holds(self.body.position, above_home_m, self.home, under_way)
        if self.breached and not was_breached and params["FENCE_ACTION"] and not self.landed:
            self.texts.append("Fence breached")
            self.set_mode(RTL)

    def _watch_thrust(self) -> None:
        weak = not self.landed and self.params["SIM_ENGINE_MUL"] < HOVER_THRUST_SHARE
        if weak and not self._weak:
            self.texts.append("Potential Thrust Loss (1)")
        self._weak = weak

    def _watch_traffic(self) -> None:
        near = self.params["AVD_ENABLE"] and self.now_s - self.traffic_s < TRAFFIC_GONE_S
        if near and "Avoid" not in self.failsafes:
            self._mode_before_traffic = self.mode
        elif not near and self.mode == AVOID_ADSB:
            self.set_mode(self._mode_before_traffic)
        self._failsafe("Avoid", bool(near), AVOID_ADSB)

    def _silent(self, heard_s: float | None, timeout: str) -> bool:
        return heard_s is not None and self.now_s - heard_s > self.params[timeout]

    def _failsafe(self, name: str, active: bool, mode: int | None) -> None:
        if not active:
            self.failsafes.discard(name)
        elif name not in self.failsafes:
            self.failsafes.add(name)
            self.texts.append(name)
            if self.landed:
                self.armed = False
            elif mode is not None and not self.set_mode(mode):
                self.set_mode(LAND)
