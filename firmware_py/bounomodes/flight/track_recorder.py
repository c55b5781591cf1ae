"""The take-off, the track, the turn for home and the landing, as records for the journal."""

import math

from bounomodes.flight.energy.budget import FlightBudget
from bounomodes.flight.guidance.survey import SurveyGuidance
from bounomodes.flight.states import IDLE, Reason, State
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages.records import Milestone, Phase, Record, Track

TRACK_PERIOD_S = 0.5


class TrackRecorder:
    """Writes down where the aircraft went. Nothing in flight depends on it."""

    def __init__(self, vehicle: Vehicle, budget: FlightBudget) -> None:
        self._vehicle, self._budget = vehicle, budget
        self._takeoff_s: float | None = None
        self._tracked_s = -math.inf
        self._records: list[Record] = []

    def on_transition(
        self, left: State, entered: State, reason: Reason | None, guidance: SurveyGuidance | None
    ) -> None:
        budget = self._budget
        if reason and entered is State.RETURNING and guidance:
            guidance.spare()  # which works the time home out
            self._records.append(budget.turn_home(reason, guidance.return_s))
        elif reason and entered is State.AWAITING_FAILSAFE and left in IDLE:
            self._records.append(budget.turn_home(reason, budget.unsteered_return_s))

    def records(self, phase: Phase) -> list[Record]:
        vehicle, charge = self._vehicle, self._budget.batteries.charge
        motion, takeoff_s = vehicle.motion, self._budget.timer.takeoff_s
        records, self._records = self._records, []
        if takeoff_s != self._takeoff_s:
            self._takeoff_s = takeoff_s
            if takeoff_s is None:
                records.append(Milestone(vehicle.now_s, "landing"))
            else:
                records.append(Milestone(takeoff_s, "takeoff"))
                records += [vehicle.site] if vehicle.site else []
        due = motion.time_s - self._tracked_s >= TRACK_PERIOD_S - 0.01
        if due and vehicle.armed and vehicle.navigating:
            self._tracked_s = motion.time_s
            east_m, north_m = (round(metres, 2) for metres in motion.point)
            percent = None if charge is None else round(100 * charge, 1)
            records.append(Track(motion.time_s, east_m, north_m, motion.altitude_m, phase, percent))
        return records
