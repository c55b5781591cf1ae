"""Tries the way home before giving up the survey for a headwind that has only been guessed."""

import math

from bounomodes.field.frame import Point
from bounomodes.flight.context import FlightContext

LEAST_S, LONGEST_S = 12.0, 25.0
AGAIN_AFTER_S = 90.0


class HomewardTrial:
    """It costs next to nothing: if the guess was right, the copter is already on its way."""

    def __init__(self, context: FlightContext, home: Point) -> None:
        self._vehicle, self._wind, self._home = context.vehicle, context.wind, home
        self._began_s = -math.inf
        self.running = False

    @property
    def possible(self) -> bool:
        return self._vehicle.now_s - self._began_s > AGAIN_AFTER_S and self._unsure

    def update(self, out_of_time: bool) -> bool:
        """True if the trial has just begun or ended."""
        elapsed_s, was_running = self._vehicle.now_s - self._began_s, self.running
        if was_running:
            self.running = elapsed_s < LEAST_S or (elapsed_s < LONGEST_S and self._unsure)
        elif out_of_time and self.possible:
            self.running, self._began_s = True, self._vehicle.now_s
        return self.running != was_running

    @property
    def _unsure(self) -> bool:
        """Whether the wind is in doubt, and home far enough off for that to matter."""
        way = complex(*self._home) - complex(*self._vehicle.motion.point)
        return abs(way) > LONGEST_S * self._wind.optimistic_m_s(way) and self._wind.unsure(way)
