"""The autopilot's clock as seen from here, and how stale our view of the aircraft is."""

import math
from collections import deque

REBOOT_STEP_S = 3.0  # datagrams may arrive out of order, but not by this much


class AutopilotClock:
    """The autopilot's time: its timestamps, carried on between them by the monotonic clock.

    A link that stalls or lags then shows at once, as timestamps that have fallen behind.
    """

    def __init__(self, monotonic_s: float) -> None:
        self.now_s = 0.0
        self.stamp_s: float | None = None  # the newest, from any message that has one
        self._round_trips_s: deque[float] = deque(maxlen=2)
        self._monotonic_s = monotonic_s

    def advance(self, monotonic_s: float) -> None:
        self.now_s += monotonic_s - self._monotonic_s
        self._monotonic_s = monotonic_s

    def rebooted(self, stamp_s: float) -> bool:
        return self.stamp_s is not None and stamp_s < self.stamp_s - REBOOT_STEP_S

    def stamp(self, stamp_s: float) -> None:
        self.now_s = stamp_s if self.stamp_s is None else max(self.now_s, stamp_s)
        self.stamp_s = max(stamp_s, self.stamp_s or 0)

    def synchronise(self, answered_s: float, asked_monotonic_s: float) -> None:
        """Take a TIMESYNC answer. It bounds the clock, which removes any drift."""
        self._round_trips_s.append(self._monotonic_s - asked_monotonic_s)
        latest_s = max(answered_s + self._round_trips_s[-1], self.stamp_s or 0)
        self.now_s = min(max(self.now_s, answered_s + self.round_trip_s / 2), latest_s)

    @property
    def round_trip_s(self) -> float:
        """The better of the last two, since one may include a pause of our own."""
        return min(self._round_trips_s, default=0.0)

    @property
    def staleness_s(self) -> float:
        return math.inf if self.stamp_s is None else self.now_s - self.stamp_s


class Every:
    """A timer that is true when first asked, and then once a period."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._last_s = -math.inf

    def __call__(self, now_s: float) -> bool:
        due = abs(now_s - self._last_s) >= self._period_s - 1e-6
        if due:
            self._last_s = now_s
        return due
