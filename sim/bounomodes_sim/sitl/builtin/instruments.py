"""What the built-in copter's instruments read, and how they can mislead it."""

import math
from collections.abc import Mapping

from bounomodes_sim.sitl.autopilot import VOLT_MULT
from bounomodes_sim.sitl.builtin.airframe import Airframe
from bounomodes_sim.sitl.builtin.params import AMP_PERVLT, PACKS

EKF_START_S = 5.0
EKF_COAST_S = 7.0  # how long it goes without GPS before it gives up
GLITCH_NOTICED_S, GLITCH_CLEARED_S = 1.0, 10.0
LOW_VOLTAGE_S = 10.0
RANGEFINDER_TIMEOUT_S = 0.5


class Instruments:
    """Two GPS receivers, a barometer, a rangefinder and two battery monitors."""

    def __init__(self, params: Mapping[str, float], body: Airframe) -> None:
        self._params, self._body = params, body
        self._now_s = self._gps_s = self._steady_s = 0.0
        self._glitch_s = self._ranged_s = -math.inf
        self._range_m = 0.0
        self._voltage_good_s = dict.fromkeys(PACKS, 0.0)
        self.baro_error_m = 0.0
        self.uncounted_mah = 0.0  # drawn before the count was last reset
        self.low_packs: set[str] = set()  # a battery failsafe stays set until a reboot

    def step(self, now_s: float) -> None:
        params = self._params
        self.baro_error_m += params["SIM_BARO_DRIFT"] * (now_s - self._now_s)
        self._now_s = now_s
        self._gps_s = now_s if self.has_gps else self._gps_s
        if not params["SIM_GPS_GLITCH_X"]:
            self._steady_s = now_s
        elif now_s - self._steady_s > GLITCH_NOTICED_S:
            self._glitch_s = now_s
        for pack in self.packs:
            if self.volts(pack) >= params[f"{pack}_LOW_VOLT"]:
                self._voltage_good_s[pack] = now_s
            left_mah = params[f"{pack}_CAPACITY"] - self.counted_mah(pack)
            sagged = now_s - self._voltage_good_s[pack] > LOW_VOLTAGE_S
            if sagged or 0 < params[f"{pack}_LOW_MAH"] > left_mah:
                self.low_packs.add(pack)

    def has_fix(self, receiver: int) -> bool:
        params = self._params
        off = params["SIM_GPS_DISABLE"]
        if receiver == 2:
            off = params["SIM_GPS2_DISABLE"] or not params["GPS2_TYPE"]
        return not off and self._now_s > EKF_START_S / 2

    @property
    def has_gps(self) -> bool:
        return self.has_fix(1) or self.has_fix(2)

    @property
    def has_position(self) -> bool:
        return self._now_s > EKF_START_S and self._now_s - self._gps_s < EKF_COAST_S

    @property
    def glitching(self) -> bool:
        return self._now_s - self._glitch_s < GLITCH_CLEARED_S

    def on_range(self, distance_m: float) -> None:
        self._range_m, self._ranged_s = distance_m, self._now_s

    @property
    def range_m(self) -> float | None:
        """The rangefinder's reading, in range or not, or None without one."""
        heard = self._now_s - self._ranged_s < RANGEFINDER_TIMEOUT_S
        return self._range_m if heard and self._params["RNGFND1_TYPE"] else None

    @property
    def packs(self) -> list[str]:
        return [pack for pack in PACKS if self._params[f"{pack}_MONITOR"]]

    def volts(self, pack: str) -> float:
        return self._params["SIM_BATT_VOLTAGE"] * self._params[f"{pack}_VOLT_MULT"] / VOLT_MULT

    def counted_mah(self, pack: str) -> float:
        return self.gain(pack) * (self._body.consumed_mah - self.uncounted_mah)

    def gain(self, pack: str) -> float:
        """The current that its monitor reads, for each ampere that flows."""
        return self._params[f"{pack}_AMP_PERVLT"] / AMP_PERVLT
