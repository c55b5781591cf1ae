"""How long the battery will last before its reserve, as measured in flight."""

import math
from collections import deque
from collections.abc import Mapping

from bounomodes.flight.profile import PackLimits
from bounomodes.flight.states import Reason
from bounomodes.messages.events import Battery
from bounomodes.mission import BatterySettings

DRAIN_WINDOW_S = 12.0
MIN_DRAIN_WINDOW_S = 4.0
RETURN_DRAIN_MARGIN = 1.15  # the way home may be further upwind than anything flown so far
LOW_VOLTAGE_S = 3.0  # a gust or a climb sags the voltage for less than this
NO_DRAIN_S = 45.0  # a monitor that counts in whole percents steps more often than this
FULL_CELL_V = 4.25
# Guessing among these alone, a half-used 12S pack cannot pass for a full 11S one.
USUAL_CELL_COUNTS = (2, 3, 4, 6, 8, 12, 14, 24)


class BatteryEstimator:
    """One pack's charge as a share of capacity, and the rate at which this flight drains it."""

    def __init__(self, settings: BatterySettings, limits: PackLimits) -> None:
        self._settings, self.limits = settings, limits
        self._capacity_mah = max(limits.capacity_mah, 1.0)
        # Land before the autopilot's own low-battery failsafe would cut in.
        failsafe_share = limits.low_mah / self._capacity_mah
        self.reserve = max(settings.reserve_percent / 100, failsafe_share)
        self.charge: float | None = None
        self.resting_cell_v: float | None = None  # as last seen with the motors off
        self.reads_full = False  # likewise
        self._cells = settings.cells or 0
        self._heard_s, self._low = 0.0, False
        self._voltage_good_s = self._drained_s = 0.0
        self._used = 0.0
        self._first: tuple[float, float] | None = None
        self._recent: deque[tuple[float, float]] = deque()
        self._drain_per_s = 0.0
        self._peak_drain_per_s = 0.0

    def update(self, now_s: float, battery: Battery, armed: bool, airborne: bool) -> None:
        self._heard_s, self._low = now_s, battery.low
        if self._settings.cells is None:
            fitting = (count for count in USUAL_CELL_COUNTS if battery.volts <= count * FULL_CELL_V)
            self._cells = max(self._cells, next(fitting, USUAL_CELL_COUNTS[-1]))
        cell_v = battery.volts / self._cells
        if not armed:
            self.resting_cell_v = cell_v
        if cell_v >= self._settings.min_cell_v:
            self._voltage_good_s = now_s
        if battery.consumed_mah is None:
            return
        used = battery.consumed_mah / self._capacity_mah
        # Consumed charge is finer, but a smart battery's percentage knows of earlier use.
        self.charge = min(1 - used, 1.0 if battery.percent is None else (battery.percent + 1) / 100)
        if not armed:
            self.reads_full = self.charge >= 0.9
        if not airborne or self._first is None or used > self._used:
            self._drained_s = now_s
        self._used = used
        if airborne:
            self._measure_drain(now_s, used)

    @property
    def fault(self) -> Reason | None:
        """Why the count of charge cannot be flown on."""
        if self._low:
            return Reason.BATTERY_FAILSAFE
        if self._heard_s - self._voltage_good_s > LOW_VOLTAGE_S:
            return Reason.LOW_VOLTAGE
        return Reason.NO_CURRENT if self._heard_s - self._drained_s > NO_DRAIN_S else None

    def spare_s(self, now_s: float, return_s: float, reserve_share: float = 1.0) -> float:
        """Seconds of survey left, once the way home and the reserve are set aside."""
        if self.charge is None:
            return math.inf
        # If the monitor falls silent, the battery is taken to go on draining.
        unmetered_s = now_s - self._heard_s + RETURN_DRAIN_MARGIN * return_s
        spare = self.charge - reserve_share * self.reserve - self._peak_drain_per_s * unmetered_s
        if not self._drain_per_s:
            return math.copysign(math.inf, spare)
        return spare / self._drain_per_s

    def _measure_drain(self, now_s: float, used: float) -> None:
        self._first = self._first or (now_s, used)
        self._recent.append((now_s, used))
        while len(self._recent) > 2 and now_s - self._recent[1][0] >= DRAIN_WINDOW_S:
            self._recent.popleft()
        then_s, used_then = self._recent[0]
        if now_s - then_s < MIN_DRAIN_WINDOW_S:
            return
        recent_per_s = max(used - used_then, 0) / (now_s - then_s)
        mean_per_s = max(used - self._first[1], 0) / (now_s - self._first[0])
        # Plan on the mean, but follow a real rise at once.
        self._drain_per_s = max(mean_per_s, 0.9 * recent_per_s)
        self._peak_drain_per_s = max(self._peak_drain_per_s, recent_per_s, mean_per_s)


class Batteries:
    """All the flight batteries. The reserve is kept in each, so the emptiest sets the limit."""

    def __init__(self, settings: BatterySettings, limits: Mapping[int, PackLimits]) -> None:
        self.packs = {
            number: BatteryEstimator(settings, pack)
            for number, pack in limits.items()
            if number not in settings.ignore
        }

    @property
    def charge(self) -> float | None:
        return min((p.charge for p in self.packs.values() if p.charge is not None), default=None)

    @property
    def fault(self) -> Reason | None:
        return next(filter(None, (pack.fault for pack in self.packs.values())), None)

    def spare_s(self, now_s: float, return_s: float, reserve_share: float = 1.0) -> float:
        spares_s = (pack.spare_s(now_s, return_s, reserve_share) for pack in self.packs.values())
        return min(spares_s, default=math.inf)
