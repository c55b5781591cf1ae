"""Modes, arming, the fence and the failsafes."""

import cmath
import math
from collections.abc import Mapping

import shapely
from pymavlink.dialects.v20 import all as mavlink
from shapely.geometry.base import BaseGeometry

from bounomodes.field.airspace import OPEN_AIR
from bounomodes.field.fence import FenceItem
from bounomodes.field.frame import Frame
from bounomodes.field.load import fence_zones
from bounomodes_sim.sitl.autopilot import HOME_AMSL_M, VOLT_MULT, Terrain
from bounomodes_sim.sitl.builtin.airframe import CLIMB_ACCEL_M_S2, Airframe, approach_m_s, toward

STABILIZE, ALT_HOLD, GUIDED, LOITER, RTL, LAND, BRAKE = (
    getattr(mavlink, f"COPTER_MODE_{name}")
    for name in ("STABILIZE", "ALT_HOLD", "GUIDED", "LOITER", "RTL", "LAND", "BRAKE")
)
PILOT_MODES = (STABILIZE, ALT_HOLD, LOITER)
MODES = (*PILOT_MODES, GUIDED, RTL, LAND, BRAKE)

# MAVLink does not define FS_OPTIONS, so these bits are as ArduCopter documents them.
LANDING_EXEMPT, PILOT_MODES_EXEMPT = 1 << 3, 1 << 4

CM = 0.01
AMP_PERVLT = 17.0  # at which the current reads true
EKF_START_S = 5.0
EKF_COAST_S = 7.0  # how long it goes without GPS before it gives up
SPOOL_S = 2.0
DISARM_DELAY_S = 10.0
LAND_DETECT_S = 2.0

PARAMS = {
    "WPNAV_SPEED": 1000.0,
    "WPNAV_SPEED_UP": 250.0,
    "WPNAV_SPEED_DN": 150.0,
    "WPNAV_ACCEL": 250.0,
    "RTL_ALT": 1500.0,
    "RTL_LOIT_TIME": 5000.0,
    "LAND_SPEED": 50.0,
    "LAND_ALT_LOW": 1000.0,
    **dict.fromkeys(("RTL_SPEED", "RTL_ALT_FINAL", "RTL_CLIMB_MIN", "RTL_ALT_TYPE"), 0.0),
    **dict.fromkeys(("LAND_SPEED_HIGH", "RALLY_TOTAL", "GUID_OPTIONS", "FS_GCS_ENABLE"), 0.0),
    **dict.fromkeys(("BATT_MONITOR", "BATT_LOW_MAH", "BATT_FS_LOW_ACT"), 0.0),
    **dict.fromkeys(("FENCE_ENABLE", "FENCE_AUTOENABLE"), 0.0),
    **dict.fromkeys(("SIM_WIND_SPD", "SIM_GPS_DISABLE"), 0.0),
    "SIM_SPEEDUP": 1.0,
    "SIM_WIND_DIR": 180.0,
    "SIM_BATT_VOLTAGE": 12.6,
    "BATT_VOLT_MULT": VOLT_MULT,
    "BATT_AMP_PERVLT": AMP_PERVLT,
    "SYSID_MYGCS": 255.0,
    "FS_GCS_TIMEOUT": 5.0,
    "FS_OPTIONS": float(PILOT_MODES_EXEMPT),
    "ANGLE_MAX": 3000.0,
    "PSC_ANGLE_MAX": 0.0,
    "RNGFND1_TYPE": 0.0,
    "WPNAV_RFND_USE": 1.0,
    "ARMING_CHECK": 1.0,
    "BATT_CAPACITY": 3300.0,
    "FENCE_TYPE": 7.0,
    "FENCE_ACTION": 1.0,
    "FENCE_RADIUS": 300.0,
    "FENCE_ALT_MAX": 100.0,
}


class Copter:
    """Flies the airframe as the present mode says."""

    def __init__(self, frame: Frame, params: Mapping[str, float], terrain: Terrain) -> None:
        self.frame, self.params, self._terrain = frame, dict(params), terrain
        self.body = Airframe()
        self.now_s = 0.0
        self.mode, self.armed, self.landed = STABILIZE, False, True
        self.paused = self.breached = self.fence_commanded = False
        self.failsafes: set[str] = set()
        self.texts: list[str] = []
        self.target: complex | None = None
        self.gcs_heard_s: float | None = None
        self.fence_items: list[FenceItem] = []
        self._fence: BaseGeometry = OPEN_AIR
        self._target_altitude_m, self._above_terrain = 0.0, False
        self._speed_m_s = 0.0
        self._gps_s = self._since_s = 0.0
        self._rtl_stage = "climb"

    @property
    def has_gps(self) -> bool:
        return not self.params["SIM_GPS_DISABLE"] and self.now_s > EKF_START_S / 2

    @property
    def has_position(self) -> bool:
        return self.now_s > EKF_START_S and self.now_s - self._gps_s < EKF_COAST_S

    @property
    def fence_on(self) -> bool:
        return self.fence_commanded or bool(self.params["FENCE_ENABLE"])

    @property
    def lat_lon(self) -> tuple[float, float]:
        return self.frame.to_lat_lon((self.body.position.real, self.body.position.imag))

    @property
    def ground_m(self) -> float:
        """The ground below, above home."""
        return self._terrain(*self.lat_lon) - HOME_AMSL_M

    def set_fence(self, items: list[FenceItem]) -> None:
        inside, outside = ([self.frame.project(z) for z in zones] for zones in fence_zones(items))
        self.fence_items = items
        self._fence = shapely.intersection_all([OPEN_AIR, *inside]) - shapely.union_all(outside)

    def set_mode(self, mode: int) -> bool:
        needs_position = self.armed and mode in (GUIDED, LOITER, RTL, BRAKE)
        if mode not in MODES or (needs_position and not self.has_position):
            return False
        if mode != self.mode:
            self.mode, self.target, self.paused = mode, None, False
            self._target_altitude_m, self._above_terrain = self.body.altitude_m, False
            self._rtl_stage, self._since_s = "climb", self.now_s
        return True

    def arm(self) -> bool:
        if not self.armed and (not self.has_position or self.mode in (RTL, LAND) or self.failsafes):
            self.texts.append("Arm: not ready")
            return False
        if not self.armed:
            self.armed, self._since_s = True, self.now_s
            self._target_altitude_m = self.body.altitude_m
        return True

    def take_off(self, altitude_m: float) -> bool:
        if not (self.armed and self.landed and self.mode == GUIDED):
            return False
        self._target_altitude_m = altitude_m
        return True

    def go_to(self, point: complex, altitude_m: float, above_terrain: bool) -> None:
        """Like ArduCopter, say nothing of a target that is refused."""
        if self.mode != GUIDED or not self._inside_fence(point, altitude_m):
            return
        if self.target is None:
            self._speed_m_s = self.params["WPNAV_SPEED"] * CM
        self.target = point
        if not self.landed:
            self._target_altitude_m, self._above_terrain = altitude_m, above_terrain
        else:
            self._target_altitude_m = self.body.altitude_m  # it replaces the take-off

    def set_speed(self, speed_m_s: float) -> bool:
        self._speed_m_s = speed_m_s
        return self.mode in (GUIDED, RTL)

    def step(self, dt_s: float) -> None:
        self.now_s += dt_s
        self._gps_s = self.now_s if self.has_gps else self._gps_s
        self._watch()
        if self.landed:
            self._wait_on_ground()
            return
        velocity, climb_m_s = self._rtl() if self.mode == RTL else self._steer()
        blowing_to = math.radians(-90 - self.params["SIM_WIND_DIR"])
        wind = cmath.rect(self.params["SIM_WIND_SPD"], blowing_to)
        self.body.fly(velocity, self.params["WPNAV_ACCEL"] * CM, wind, dt_s)
        self.body.climb(climb_m_s, dt_s)
        if self.body.climb_m_s < 0 and self.body.altitude_m <= self.ground_m:
            self.body.rest(self.ground_m)
            self.landed, self._since_s = True, self.now_s
            self._target_altitude_m = self.body.altitude_m

    def _wait_on_ground(self) -> None:
        waited_s = self.now_s - self._since_s
        if self.armed and self.mode == GUIDED and self._target_altitude_m > self.body.altitude_m:
            self.landed = waited_s < SPOOL_S
        elif waited_s > (LAND_DETECT_S if self.mode in (RTL, LAND) else DISARM_DELAY_S):
            self.armed = False

    def _steer(self) -> tuple[complex, float]:
        if self.mode == LAND:
            return 0j, self._descent_m_s()
        if self.mode != GUIDED or self.paused:
            return 0j, 0.0
        altitude_m = self._target_altitude_m + (self.ground_m if self._above_terrain else 0)
        velocity = 0j if self.target is None else self._toward(self.target, self._speed_m_s)
        return velocity, self._climb_to(altitude_m)

    def _rtl(self) -> tuple[complex, float]:
        params, body = self.params, self.body
        base_m = self.ground_m if params["RTL_ALT_TYPE"] else 0
        if self._rtl_stage == "climb":
            # Near home it climbs less: no higher than three times its distance.
            wanted_m = base_m + min(params["RTL_ALT"] * CM, 3 * abs(body.position))
            if abs(body.velocity) > 0.5 or body.altitude_m < wanted_m - 0.3:
                return 0j, self._climb_to(max(wanted_m, body.altitude_m))
            self._rtl_stage, self._target_altitude_m = "return", body.altitude_m - base_m
        if self._rtl_stage == "return" and abs(body.position) < 1:
            self._rtl_stage, self._since_s = "loiter", self.now_s
        velocity = self._toward(0j, (params["RTL_SPEED"] or params["WPNAV_SPEED"]) * CM)
        loitered = self.now_s - self._since_s > params["RTL_LOIT_TIME"] / 1000
        if self._rtl_stage == "loiter" and loitered:
            return velocity, self._descent_m_s()
        return velocity, self._climb_to(self._target_altitude_m + base_m)

    def _toward(self, point: complex, speed_m_s: float) -> complex:
        return toward(point - self.body.position, speed_m_s, self.params["WPNAV_ACCEL"] * CM)

    def _climb_to(self, altitude_m: float) -> float:
        rise_m = altitude_m - self.body.altitude_m
        top_m_s = self.params["WPNAV_SPEED_UP" if rise_m > 0 else "WPNAV_SPEED_DN"] * CM
        return math.copysign(approach_m_s(abs(rise_m), top_m_s, CLIMB_ACCEL_M_S2), rise_m)

    def _descent_m_s(self) -> float:
        params = self.params
        low = self.body.altitude_m < params["LAND_ALT_LOW"] * CM + 1
        high_speed = params["LAND_SPEED_HIGH"] or params["WPNAV_SPEED_DN"]
        return -(params["LAND_SPEED"] if low else high_speed) * CM

    def _inside_fence(self, point: complex, altitude_m: float) -> bool:
        kinds = int(self.params["FENCE_TYPE"]) if self.fence_on else 0
        in_polygons = shapely.contains_xy(self._fence, point.real, point.imag)
        return not (
            (kinds & mavlink.FENCE_TYPE_ALT_MAX and altitude_m > self.params["FENCE_ALT_MAX"])
            or (kinds & mavlink.FENCE_TYPE_CIRCLE and abs(point) > self.params["FENCE_RADIUS"])
            or (kinds & mavlink.FENCE_TYPE_POLYGON and not in_polygons)
        )

    def _watch(self) -> None:
        params = self.params
        silent_s = 0.0 if self.gcs_heard_s is None else self.now_s - self.gcs_heard_s
        gcs_lost = bool(params["FS_GCS_ENABLE"]) and silent_s > params["FS_GCS_TIMEOUT"]
        exempting = dict.fromkeys(PILOT_MODES, PILOT_MODES_EXEMPT) | {LAND: LANDING_EXEMPT}
        exempt = int(params["FS_OPTIONS"]) & exempting.get(self.mode, 0)
        self._failsafe("GCS Failsafe", gcs_lost, None if exempt else RTL)
        left_mah = params["BATT_CAPACITY"] - self.body.consumed_mah
        low = 0 < params["BATT_LOW_MAH"] > left_mah
        self._failsafe(
            "Battery Failsafe", low, {1: LAND, 2: RTL}.get(int(params["BATT_FS_LOW_ACT"]))
        )
        self._failsafe("EKF variance", self.armed and not self.has_position, LAND)
        was_breached = self.breached
        self.breached = not self._inside_fence(self.body.position, self.body.altitude_m)
        if self.breached and not was_breached and params["FENCE_ACTION"] and not self.landed:
            self.texts.append("Fence breached")
            self.set_mode(RTL)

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
