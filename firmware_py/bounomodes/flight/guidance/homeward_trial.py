"""Measures a headwind before the survey is given up for it."""

import math

from bounomodes.field.frame import Point
from bounomodes.flight.energy.wind import WindEstimator
from bounomodes.flight.vehicle import Vehicle

LEAST_TRIAL_S, LONGEST_TRIAL_S = 12.0, 25.0
BETWEEN_TRIALS_S = 90.0


class HomewardTrial:
    """A few seconds of flying towards home, to measure a headwind that has only been guessed.

    If the guess was right, nothing is lost, since the copter is already on its way.
    """

    def __init__(self, vehicle: Vehicle, wind: WindEstimator, home: Point) -> None:
        self._vehicle, self._wind, self._home = vehicle, wind, home
        self._began_s = -math.inf
        self.running = False

    @property
    def possible(self) -> bool:
        return self._vehicle.now_s - self._began_s > BETWEEN_TRIALS_S and self._uncertain

    def update(self, out_of_time: bool) -> bool:
        """Begin or end the trial, as is due. Returns whether it did either."""
        elapsed_s, was_running = self._vehicle.now_s - self._began_s, self.running
        if was_running:
            self.running = elapsed_s < (LONGEST_TRIAL_S if self._uncertain else LEAST_TRIAL_S)
        elif out_of_time and self.possible:
            self.running, self._began_s = True, self._vehicle.now_s
        return self.running != was_running

    @property
    def _uncertain(self) -> bool:
        """Whether the wind is in doubt, and home far enough off for that to matter."""
        way = complex(*self._home) - complex(*self._vehicle.motion.point)
        far = abs(way) > LONGEST_TRIAL_S * self._wind.optimistic_m_s(way)
        return far and self._wind.uncertain(way)
