"""Take-off, landing and the track in between."""

import math

from bounomodes.flight.budget import Budget
from bounomodes.flight.vehicle import Vehicle
from bounomodes.journal.records import Milestone, Phase, Record, Track

TRACK_PERIOD_S = 0.5
LIFT_OFF_LEAD_S = 1.0  # the autopilot reports a take-off a little after it


class Logbook:
    def __init__(self, vehicle: Vehicle, budget: Budget, earlier_takeoff_s: float | None) -> None:
        self._vehicle, self._budget = vehicle, budget
        self._earlier_takeoff_s = earlier_takeoff_s
        self._grounded_s: float | None = None
        self._tracked_s = -math.inf
        self._records: list[Record] = []
        self.landed = False

    def update(self) -> None:
        vehicle, budget = self._vehicle, self._budget
        if vehicle.airborne and budget.takeoff_s is None:
            budget.takeoff_s = self._takeoff_s()
            self._records.append(Milestone(budget.takeoff_s, "takeoff"))
            self.landed = False
        elif not vehicle.armed and budget.takeoff_s is not None:
            budget.takeoff_s = None
            self._records.append(Milestone(vehicle.now_s, "landing"))
            self.landed = True
        if not vehicle.armed or vehicle.flags.get("airborne") is False:
            self._grounded_s = vehicle.now_s

    def take(self, phase: Phase) -> list[Record]:
        motion, charge = self._vehicle.motion, self._budget.gauge.charge
        records, self._records = self._records, []
        due = motion.time_s - self._tracked_s >= TRACK_PERIOD_S - 0.01
        if due and self._vehicle.armed and self._vehicle.navigating:
            self._tracked_s = motion.time_s
            east_m, north_m = (round(metres, 2) for metres in motion.point)
            percent = None if charge is None else round(100 * charge, 1)
            records.append(Track(motion.time_s, east_m, north_m, motion.altitude_m, phase, percent))
        return records

    def _takeoff_s(self) -> float:
        if self._grounded_s is not None:
            return round(self._grounded_s - LIFT_OFF_LEAD_S, 3)
        # We started in the air. With no journal to say since when, assume since the boot.
        earlier_s = self._earlier_takeoff_s
        return earlier_s if earlier_s is not None and earlier_s <= self._vehicle.now_s else 0.0
