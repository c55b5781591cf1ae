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
FULL_SHARE = 0.9
# Guessing among these alone, a half-used 12S pack cannot pass for a full 11S one.
USUAL_CELL_COUNTS = (2, 3, 4, 6, 8, 12, 14, 24)


class BatteryEstimator:
    """One pack's charge as a share of capacity, and the rate at which this flight drains it."""

    def __init__(self, settings: BatterySettings, limits: PackLimits, earlier_a: float = 0) -> None:
        """`earlier_a` is the last flight's current, which stands in until this one's is known."""
        self._settings, self.limits = settings, limits
        self.resting_cell_v: float | None = None  # as last seen with the motors off
        self.reads_full = False  # likewise
        self._cells = settings.cells or 0
        self._heard_s, self._low = 0.0, False
        self._voltage_good_s = self._drained_s = 0.0
        self._used_mah: float | None = None
        self._uncounted_mah = 0.0  # what a reset of the count in flight has wiped out
        self._percent: int | None = None
        self._first: tuple[float, float] | None = None
        self._recent: deque[tuple[float, float]] = deque()
        self._drain_mah_s = self._earlier_mah_s = earlier_a / 3.6
        self._peak_mah_s = 0.0

    @property
    def reserve(self) -> float:
        """The share to land with, which is before the autopilot's own failsafe would cut in."""
        return max(self._settings.reserve_percent / 100, self._share(self.limits.low_mah))

    @property
    def charge(self) -> float | None:
        if self._used_mah is None:
            return None
        # Consumed charge is finer, but a smart battery's percentage knows of earlier use.
        by_percent = 1.0 if self._percent is None else (self._percent + 1) / 100
        return min(1 - self._share(self._used_mah), by_percent)

    @property
    def drain_per_s(self) -> float:
        """The share that a second of survey takes. 0 if no flight has shown it."""
        return self._share(self._drain_mah_s)

    @property
    def homeward_drain_per_s(self) -> float:
        return RETURN_DRAIN_MARGIN * self._share(self._peak_mah_s or self._earlier_mah_s)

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
        before_mah = self._used_mah or 0
        lost_mah = max(before_mah - battery.consumed_mah, self._uncounted_mah)
        self._uncounted_mah = lost_mah if armed else 0
        self._used_mah = used_mah = battery.consumed_mah + self._uncounted_mah
        self._percent = battery.percent
        if not armed:
            self.reads_full = (self.charge or 0) >= FULL_SHARE
        if not airborne or self._first is None or used_mah > before_mah:
            self._drained_s = now_s
        if airborne:
            self._measure_drain(now_s, used_mah)

    @property
    def fault(self) -> Reason | None:
        """Why the count of charge cannot be flown on."""
        if self._low:
            return Reason.BATTERY_FAILSAFE
        if self._heard_s - self._voltage_good_s > LOW_VOLTAGE_S:
            return Reason.LOW_VOLTAGE
        return Reason.NO_CURRENT if self._heard_s - self._drained_s > NO_DRAIN_S else None

    def in_hand(self, now_s: float, return_s: float, reserve_share: float = 1.0) -> float:
        """The share of the pack that is left, once the way home and the reserve are set aside."""
        if (charge := self.charge) is None:
            return math.inf
        # If the monitor falls silent, the battery is taken to go on draining.
        unmetered_s = return_s + (now_s - self._heard_s) / RETURN_DRAIN_MARGIN
        return charge - reserve_share * self.reserve - self.homeward_drain_per_s * unmetered_s

    def spare_s(self, now_s: float, return_s: float, reserve_share: float = 1.0) -> float:
        """The same, as seconds of survey."""
        in_hand = self.in_hand(now_s, return_s, reserve_share)
        return in_hand / self.drain_per_s if self.drain_per_s else math.copysign(math.inf, in_hand)

    def _share(self, charge_mah: float) -> float:
        return charge_mah / max(self.limits.capacity_mah, 1.0)

    def _measure_drain(self, now_s: float, used_mah: float) -> None:
        self._first = self._first or (now_s, used_mah)
        self._recent.append((now_s, used_mah))
        while len(self._recent) > 2 and now_s - self._recent[1][0] >= DRAIN_WINDOW_S:
            self._recent.popleft()
        then_s, then_mah = self._recent[0]
        if now_s - then_s < MIN_DRAIN_WINDOW_S:
            return
        recent_mah_s = max(used_mah - then_mah, 0) / (now_s - then_s)
        mean_mah_s = max(used_mah - self._first[1], 0) / (now_s - self._first[0])
        # Plan on the mean, but follow a real rise at once.
        self._drain_mah_s = max(mean_mah_s, 0.9 * recent_mah_s)
        self._peak_mah_s = max(self._peak_mah_s, recent_mah_s, mean_mah_s)


class Batteries:
    """All the flight batteries. The reserve is kept in each, so the emptiest sets the limit."""

    def __init__(
        self,
        settings: BatterySettings,
        limits: Mapping[int, PackLimits],
        earlier_a: Mapping[int, float],
    ) -> None:
        self.packs = {
            number: BatteryEstimator(settings, pack, earlier_a.get(number, 0))
            for number, pack in limits.items()
            if number not in settings.ignore
        }

    def set_limits(self, limits: Mapping[int, PackLimits]) -> None:
        """Take a new capacity or failsafe level. Monitors come and go only with a reboot."""
        for number, pack in self.packs.items():
            pack.limits = limits.get(number, pack.limits)

    def weakest(self, now_s: float, return_s: float) -> BatteryEstimator | None:
        """The pack that would turn the aircraft home first."""
        counted = (pack for pack in self.packs.values() if pack.charge is not None)
        return min(counted, key=lambda pack: pack.spare_s(now_s, return_s), default=None)

    @property
    def charge(self) -> float | None:
        return min((p.charge for p in self.packs.values() if p.charge is not None), default=None)

    @property
    def fault(self) -> Reason | None:
        return next(filter(None, (pack.fault for pack in self.packs.values())), None)

    def spare_s(self, now_s: float, return_s: float, reserve_share: float = 1.0) -> float:
        spares_s = (pack.spare_s(now_s, return_s, reserve_share) for pack in self.packs.values())
        return min(spares_s, default=math.inf)
