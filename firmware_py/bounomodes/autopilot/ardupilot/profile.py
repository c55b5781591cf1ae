"""ArduCopter, as the flight code sees it."""

import math
from collections.abc import Iterator

import shapely
from shapely.geometry.base import BaseGeometry

from bounomodes.autopilot.ardupilot.failsafe import FailsafeSettings
from bounomodes.autopilot.ardupilot.params import BATTERY_MONITORS, Params
from bounomodes.errors import InputError
from bounomodes.field.airspace import OPEN_AIR
from bounomodes.field.fence import fence_zones
from bounomodes.field.frame import Frame, Point
from bounomodes.flight.profile import Echoes, Limits, Modes, PackLimits
from bounomodes.flight.safety.failure import Cause, Failure
from bounomodes.messages.events import Fact
from bounomodes.messages.setup import AutopilotConfig
from bounomodes.mission import Mission

MODE_NAMES = {
    **dict(enumerate(("STABILIZE", "ACRO", "ALT_HOLD", "AUTO", "GUIDED", "LOITER", "RTL"))),
    **{7: "CIRCLE", 9: "LAND", 16: "POSHOLD", 17: "BRAKE", 19: "AVOID_ADSB", 21: "SMART_RTL"},
    **{23: "FOLLOW", 24: "ZIGZAG", 27: "AUTO_RTL"},
}
MODES = Modes(guided=4, rtl=6, landing=(6, 9, 21, 27), names=MODE_NAMES)
ECHOES = Echoes(within_s=0.6, resend_s=0.4, longest_gap_s=1.5, refused_after_s=5.0)
# Bits of FENCE_TYPE.
CEILING, HOME_CIRCLE, POLYGONS, FLOOR = 1, 2, 4, 8
INCLUSION_UNION = 2  # a bit of FENCE_OPTIONS
USES_WPNAV = 64  # a bit of GUID_OPTIONS
DEFAULT_TILT_DEG = 30.0
EKF_RECOVERY_S = 12.0  # it keeps its glitch flag for 10 s, after a second or two of settling


class ArduPilotProfile:
    """An `AutopilotProfile` for Copter 4.6 and 4.7."""

    def __init__(self, config: AutopilotConfig, mission: Mission) -> None:
        self._config, self._mission, self._params = config, mission, Params(config.params)
        self._failsafe = FailsafeSettings(config, mission.link.companion_id)
        self.modes, self.echoes, self.watchdog = MODES, ECHOES, self._failsafe.watchdog()
        self.limits = read_limits(self._params, _fence_types(config))

    def parameter(self, quantity: str) -> str:
        return self._params.name(quantity)

    def explains_refusal(self, text: str) -> bool:
        return "Arm: " in text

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
        return self._failsafe.advice(flags)

    def inside_fence(self, frame: Frame, home: Point) -> BaseGeometry:
        return _inside_fence(self._config, frame, home)


def read_limits(params: Params, fence_types: int = 0) -> Limits:
    """The limits that the parameters set. Several of them, when 0, defer to another."""
    accel_m_s2 = max(params["accel_m_s2"], 0.5)
    tilts_deg = params["tilt_limit_deg"] or DEFAULT_TILT_DEG, params["guided_tilt_limit_deg"]
    land_m_s = max(params["land_m_s"], 0.1)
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
        land_slow_below_m=params["land_slow_below_m"],
        rtl_m_s=max(params["rtl_m_s"] or params["cruise_m_s"], 0.1),
        rtl_altitude_m=params["rtl_altitude_m"],
        rtl_climb_m=params["rtl_climb_m"],
        rtl_loiter_s=params["rtl_loiter_s"],
        ceiling_m=params["fence_ceiling_m"] if fence_types & CEILING else math.inf,
        floor_m=params["fence_floor_m"] if fence_types & FLOOR else -math.inf,
        position_recovery_s=EKF_RECOVERY_S,
        packs={
            number: PackLimits(params[f"battery{number}_mah"], params[f"battery{number}_low_mah"])
            for number in BATTERY_MONITORS
            if params[f"battery{number}_monitor"]
        },
    )


def _unsafe_settings(params: Params, above: str) -> Iterator[Failure]:
    skipping = params.name("arming_checks") == "ARMING_SKIPCHK"
    options, ranging = int(params["guided_options"]), params["follows_rangefinder"]
    for wrong, cause, quantity, value in (
        (params["arming_checks"] == -skipping, Cause.CHECKS_OFF, "arming_checks", 1 - skipping),
        (above == "terrain" and params["rangefinder"] and ranging, Cause.FOLLOWS_RANGEFINDER,
         "follows_rangefinder", 0),
        (above == "rangefinder" and not ranging, Cause.IGNORES_RANGEFINDER,
         "follows_rangefinder", 1),
        (params["rtl_final_m"] != 0, Cause.RTL_HOVERS, "rtl_final_m", 0),
        (params["rally_points"] != 0, Cause.RTL_TO_RALLY_POINT, "rally_points", 0),
        (above != "home" and params["rtl_altitude_type"] != 1, Cause.RTL_IGNORES_TERRAIN,
         "rtl_altitude_type", 1),
        (options & USES_WPNAV, Cause.STOPS_AT_TARGETS, "guided_options", options & ~USES_WPNAV),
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
    if unknown := _fence_types(config) & ~(CEILING | HOME_CIRCLE | POLYGONS | FLOOR):
        raise InputError(f"the bits {unknown} of FENCE_TYPE are not understood")
    inclusions: list[BaseGeometry] = [OPEN_AIR]
    exclusions: list[BaseGeometry] = []
    if _fence_types(config) & POLYGONS:
        inside, outside = fence_zones(config.fence)
        zones = [frame.project(zone).buffer(0) for zone in inside]
        inclusions += [shapely.union_all(zones)] if zones and unites_inclusions(config) else zones
        exclusions += [frame.project(zone).buffer(0) for zone in outside]
    if _fence_types(config) & HOME_CIRCLE:
        inclusions.append(shapely.Point(home).buffer(Params(config.params)["fence_radius_m"]))
    return shapely.intersection_all(inclusions).difference(shapely.union_all(exclusions))
