"""ArduCopter, as the flight code sees it."""

from collections.abc import Iterator

from shapely.geometry.base import BaseGeometry

from bounomodes.autopilot.ardupilot import failsafe, fence, settings
from bounomodes.autopilot.ardupilot.params import Params
from bounomodes.field.frame import Frame, Point
from bounomodes.flight.profile import Limits, Modes
from bounomodes.flight.safety.failure import Failure
from bounomodes.messages.events import Fact
from bounomodes.messages.setup import AutopilotConfig
from bounomodes.mission import Mission

MODES = Modes(guided=4, rtl=6)
DEFAULT_TILT_DEG = 30.0


class ArduPilotProfile:
    """An `AutopilotProfile` for Copter 4.6 and 4.7."""

    def __init__(self, config: AutopilotConfig, mission: Mission) -> None:
        self._config, self._mission, self._params = config, mission, Params(config.params)
        self.modes, self.limits = MODES, read_limits(self._params)

    def parameter(self, quantity: str) -> str:
        return self._params.name(quantity)

    def unsupported(self) -> Failure | None:
        if self._config.is_arducopter:
            return None
        return Failure("vehicle", "not an ArduPilot copter", "connect to ArduCopter 4.6+")

    def failsafe_failures(self, flags: dict[Fact, bool]) -> Iterator[Failure]:
        return failsafe.failures(self._config, flags)

    def setting_failures(self) -> Iterator[Failure]:
        return settings.failures(self._config, self._mission)

    def advice(self) -> str | None:
        return failsafe.advice(self._config)

    def inside_fence(self, frame: Frame, home: Point) -> BaseGeometry:
        return fence.inside_fence(self._config, frame, home)


def read_limits(params: Params) -> Limits:
    """A parameter that is 0 stands for another."""
    tilts_deg = params["tilt_limit_deg"] or DEFAULT_TILT_DEG, params["guided_tilt_limit_deg"]
    land_m_s = max(params["land_m_s"], 0.1)
    return Limits(
        accel_m_s2=max(params["accel_m_s2"], 0.5),
        tilt_deg=min(filter(None, tilts_deg)),
        climb_m_s=max(params["climb_m_s"], 0.1),
        descent_m_s=max(params["land_high_m_s"] or params["descent_m_s"], land_m_s),
        land_m_s=land_m_s,
        land_slow_below_m=params["land_slow_below_m"],
        rtl_m_s=max(params["rtl_m_s"] or params["cruise_m_s"], 0.1),
        rtl_altitude_m=params["rtl_altitude_m"],
        rtl_climb_m=params["rtl_climb_m"],
        rtl_loiter_s=params["rtl_loiter_s"],
        battery_monitored=bool(params["battery_monitor"]),
        battery_mah=params["battery_mah"],
        battery_low_mah=params["battery_low_mah"],
    )
