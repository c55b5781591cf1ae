"""ArduCopter, as the flight code sees it."""

import math
from collections.abc import Iterator

import shapely
from shapely.geometry.base import BaseGeometry

from bounomodes.autopilot.ardupilot.failsafe import FailsafeSettings
from bounomodes.autopilot.ardupilot.params import BATTERY_MONITORS, PORTS, Params
from bounomodes.errors import InputError
from bounomodes.field.airspace import OPEN_AIR
from bounomodes.field.fence import fence_zones
from bounomodes.field.frame import Frame, Point
from bounomodes.flight.profile import Datums, Echoes, FenceHeight, Limits, Modes, PackLimits
from bounomodes.flight.safety.failure import Cause, Failure
from bounomodes.messages.events import Fact
from bounomodes.messages.setup import AutopilotConfig
from bounomodes.mission import Mission

MODE_NAMES = {
    **dict(enumerate(("STABILIZE", "ACRO", "ALT_HOLD", "AUTO", "GUIDED", "LOITER", "RTL"))),
    **{7: "CIRCLE", 9: "LAND", 16: "POSHOLD", 17: "BRAKE", 19: "AVOID_ADSB", 21: "SMART_RTL"},
    **{23: "FOLLOW", 24: "ZIGZAG", 27: "AUTO_RTL"},
}
MODES = Modes(guided=4, rtl=6, landing=(6, 9, 21, 27), avoiding=19, mission=3, names=MODE_NAMES)
ECHOES = Echoes(within_s=0.6, resend_s=0.4, longest_gap_s=1.5, refused_after_s=5.0)
# Bits of FENCE_TYPE.
CEILING, HOME_CIRCLE, POLYGONS, FLOOR = 1, 2, 4, 8
INCLUSION_UNION = 2  # a bit of FENCE_OPTIONS
USES_WPNAV = 64  # a bit of GUID_OPTIONS
ABOVE_SEA, ABOVE_HOME, ABOVE_ORIGIN, ABOVE_TERRAIN = range(4)  # FENCE_ALT_MAX_TP and _MIN_TP
PRIVATE_PORT = {"serial": 1024, "mav": 2}  # a bit of SERIALn_OPTIONS, and of MAVn_OPTIONS
SKIPPABLE_CHECKS = 0xFFDFE  # the bits of ARMING_SKIPCHK that a copter has
EXACT_BITS = 2**24  # a parameter travels as a float, which above this loses its low bits
LEAST_RTL_SLOPE = 0.5  # a lower RTL_CONE_SLOPE means none
AT_TAKEOFF = Datums()
DEFAULT_TILT_DEG = 30.0
MOST_TILT_DEG = 80.0  # beyond it ArduCopter will not arm
EKF_RECOVERY_S = 12.0  # it keeps its glitch flag for 10 s, after a second or two of settling


class ArduPilotProfile:
    """An `AutopilotProfile` for Copter 4.6 and 4.7."""

    def __init__(self, config: AutopilotConfig, mission: Mission) -> None:
        self._mission, self.modes, self.echoes = mission, MODES, ECHOES
        self.update(config, AT_TAKEOFF)

    def update(self, config: AutopilotConfig, datums: Datums) -> None:
        self._config, self._params = config, Params(config.params)
        self._failsafe = FailsafeSettings(config, self._mission.link.companion_id)
        self.watchdog = self._failsafe.watchdog()
        self.limits = read_limits(self._params, _fence_types(config), datums)

    def parameter(self, quantity: str) -> str:
        return self._params.name(quantity)

    def explains_refusal(self, text: str) -> bool:
        return "Arm: " in text

    def warns_of_thrust(self, text: str) -> bool:
        return text.startswith("Potential Thrust Loss")

    def unsupported(self) -> Failure | None:
        if self._config.is_arducopter:
            return None
        return Failure(Cause.NOT_A_COPTER)

    def failsafe_failures(self, flags: dict[Fact, bool]) -> Iterator[Failure]:
        return self._failsafe.failures(flags)

    def failsafe_masked(self) -> Failure:
        return self._failsafe.masked()

    def setting_failures(self) -> Iterator[Failure]:
        yield from self._failsafe.hazards()
        yield from _unsafe_settings(self._params, self._mission.flight.altitude_above)

    def advice(self, flags: dict[Fact, bool]) -> Iterator[str]:
        params = self._params
        yield from self._failsafe.advice(flags)
        if params["path_planner"] or params["proximity_sensor"]:
            yield "no obstacle avoidance in a survey; draw each obstacle as a hole or a fence"
        if not flags.get("broadcasts"):
            yield from _private_ports(params)

    def inside_fence(self, frame: Frame, home: Point) -> BaseGeometry:
        return _inside_fence(self._config, frame, home)


def read_limits(params: Params, fence_types: int = 0, datums: Datums = AT_TAKEOFF) -> Limits:
    """The limits that the parameters set. Several of them, when 0, defer to another."""
    accel_m_s2 = max(params["accel_m_s2"], 0.5)
    tilt_deg = params["tilt_limit_deg"] if params["tilt_limit_deg"] > 0 else DEFAULT_TILT_DEG
    tilts_deg = tilt_deg, max(params["guided_tilt_limit_deg"], 0), MOST_TILT_DEG
    land_m_s = max(params["land_m_s"], 0.1)
    ceiling, floor = FenceHeight(math.inf), FenceHeight(-math.inf)
    if fence_types & CEILING:
        ceiling = _fence_height(params, "ceiling", datums)
    if fence_types & FLOOR:
        floor = _fence_height(params, "floor", datums)
    rtl_datum_m = 0 if params["rtl_altitude_type"] else datums.home_m
    return Limits(
        accel_m_s2=accel_m_s2,
        braking_m_s2=accel_m_s2 / 2,
        reaction_s=0.5,  # the link, then the limit on jerk
        turn_factor=0.6,  # 1.2 s at 5 m/s on the defaults
        tilt_deg=min(filter(None, tilts_deg)),
        climb_m_s=max(params["climb_m_s"], 0.1),
        guided_descent_m_s=max(params["descent_m_s"], 0.1),
        descent_m_s=max(params["land_high_m_s"] or params["descent_m_s"], land_m_s),
        land_m_s=land_m_s,
        land_slow_below_m=params["land_slow_below_m"] + max(datums.home_m, 0),
        rtl_m_s=max(params["rtl_m_s"] or params["cruise_m_s"], 0.1),
        rtl_set_m=params["rtl_altitude_m"] + rtl_datum_m,
        rtl_ceiling_m=ceiling.height_m - params["fence_margin_m"],
        rtl_slope=params["rtl_slope"] if params["rtl_slope"] >= LEAST_RTL_SLOPE else math.inf,
        rtl_climb_m=params["rtl_climb_m"],
        rtl_loiter_s=params["rtl_loiter_s"],
        ceiling=ceiling,
        floor=floor,
        position_recovery_s=EKF_RECOVERY_S,
        packs={
            number: PackLimits(params[f"battery{number}_mah"], params[f"battery{number}_low_mah"])
            for number in BATTERY_MONITORS
            if params[f"battery{number}_monitor"]
        },
    )


def _fence_height(params: Params, side: str, datums: Datums) -> FenceHeight:
    frame = int(params.get(f"fence_{side}_frame", ABOVE_HOME))
    levels_m = {ABOVE_SEA: datums.sea_m, ABOVE_HOME: datums.home_m, ABOVE_ORIGIN: datums.origin_m}
    datum_m = levels_m.get(frame, 0.0)
    return FenceHeight(params[f"fence_{side}_m"] + datum_m, frame == ABOVE_TERRAIN, datum_m)


def _private_ports(params: Params) -> Iterator[str]:
    """The settings that may be why our port is cut off. Nothing tells us which port it is."""
    kind = "mav" if params.name("mav1_options") in params.raw else "serial"
    for quantity in (f"{kind}{number}_options" for number in PORTS):
        if (options := int(params[quantity])) & PRIVATE_PORT[kind]:
            name, value = params.name(quantity), options & ~PRIVATE_PORT[kind]
            yield f"{name} may hide BNM's texts; if that is the Pi's port, set it to {value}"


def _unsafe_settings(params: Params, above: str) -> Iterator[Failure]:
    skipping = params.name("arming_checks") == "ARMING_SKIPCHK"
    checks = int(params["arming_checks"])
    all_skipped = not ~checks & SKIPPABLE_CHECKS or abs(checks) > EXACT_BITS
    options, ranging = int(params["guided_options"]), params["follows_rangefinder"]
    stops = Cause.STOPS_TO_AVOID if params["path_planner"] else Cause.STOPS_AT_TARGETS
    for wrong, cause, quantity, value in (
        (all_skipped if skipping else not checks, Cause.CHECKS_OFF, "arming_checks", 1 - skipping),
        (above == "terrain" and params["rangefinder"] and ranging, Cause.FOLLOWS_RANGEFINDER,
         "follows_rangefinder", 0),
        (above == "rangefinder" and not ranging, Cause.IGNORES_RANGEFINDER,
         "follows_rangefinder", 1),
        (params["rtl_final_m"] != 0, Cause.RTL_HOVERS, "rtl_final_m", 0),
        (params["rally_points"] != 0, Cause.RTL_TO_RALLY_POINT, "rally_points", 0),
        (above != "home" and params["rtl_altitude_type"] != 1, Cause.RTL_IGNORES_TERRAIN,
         "rtl_altitude_type", 1),
        (options & USES_WPNAV, stops, "guided_options", options & ~USES_WPNAV),
    ):  # fmt: skip
        if wrong:
            yield Failure(cause, name=params.name(quantity), value=value)


def _fence_types(config: AutopilotConfig) -> int:
    """The kinds of fence that are on, or that will turn themselves on."""
    params = Params(config.params)
    on = config.fence_on or params["fence_enabled"] or params["fence_auto"]
    return int(params["fence_types"]) if on else 0


def unites_inclusions(config: AutopilotConfig) -> bool:
    return bool(int(Params(config.params)["fence_options"]) & INCLUSION_UNION)


def _inside_fence(config: AutopilotConfig, frame: Frame, home: Point) -> BaseGeometry:
    params = Params(config.params)
    if unknown := _fence_types(config) & ~(CEILING | HOME_CIRCLE | POLYGONS | FLOOR):
        raise InputError(f"the bits {unknown} of FENCE_TYPE are not understood")
    for quantity in ("fence_ceiling_frame", "fence_floor_frame"):
        if not ABOVE_SEA <= (frame_number := params[quantity]) <= ABOVE_TERRAIN:
            raise InputError(f"{params.name(quantity)} {frame_number:g} is not understood")
    inclusions: list[BaseGeometry] = [OPEN_AIR]
    exclusions: list[BaseGeometry] = []
    if _fence_types(config) & POLYGONS:
        inside, outside = fence_zones(config.fence)
        zones = [frame.project(zone).buffer(0) for zone in inside]
        inclusions += [shapely.union_all(zones)] if zones and unites_inclusions(config) else zones
        exclusions += [frame.project(zone).buffer(0) for zone in outside]
    if _fence_types(config) & HOME_CIRCLE:
        inclusions.append(shapely.Point(home).buffer(params["fence_radius_m"]))
    return shapely.intersection_all(inclusions).difference(shapely.union_all(exclusions))
