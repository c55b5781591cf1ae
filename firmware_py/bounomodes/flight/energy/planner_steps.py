"""Seconds of flight, as the steps that a planner counts in."""

import numpy as np

from bounomodes.field.airspace import Airspace
from bounomodes.flight.energy.budget import FlightBudget
from bounomodes.planning.interface import Cell, Task

BEARINGS = np.linspace(-np.pi, np.pi, 73)


class PlannerSteps:
    """Converts for one planner. Its cost of getting home from each cell is fixed at the start."""

    def __init__(self, budget: FlightBudget, air: Airspace) -> None:
        self._budget, self._air = budget, air
        east_m, north_m = air.grid.centres()
        to_home = complex(*air.home) - (east_m + 1j * north_m)
        self._along_rows = complex(*air.grid.position(0, 1)) - complex(*air.grid.position(0, 0))
        # The first wind estimate is pessimistic, and these costs are never revised, so they have
        # a floor. The turn for home still goes by the latest estimate.
        least_m_s = budget.flight.speed_m_s / 3
        ways = np.exp(1j * BEARINGS)
        speeds_m_s = [max(budget.wind.pessimistic_m_s(way), least_m_s) for way in ways]
        exit_s = np.abs(to_home) / np.interp(np.angle(to_home), BEARINGS, speeds_m_s)
        self._exit_steps = (exit_s / self._step_s).astype(np.float32)

    def task(self, start: Cell, spare_s: float, swath: int = 1) -> Task:
        budget = self._budget
        return Task(
            self._air.allowed,
            start,
            self.left(start, spare_s),
            turn_cost=budget.travel.turn_s * budget.flight.speed_m_s / self._air.grid.cell_m,
            exit_cost=self._exit_steps,
            along_rows=True,
            swath=swath,
        )

    def left(self, at: Cell, spare_s: float) -> float:
        """The planner sets its own estimate of the way home aside, so that is added here."""
        return max(spare_s, 0) / self._step_s + float(self._exit_steps[at])

    @property
    def _step_s(self) -> float:
        """The time to cross a cell, as the mean of a pass out and a pass back."""
        ways = self._along_rows, -self._along_rows
        return sum(abs(way) / self._budget.wind.speed_m_s(way) for way in ways) / 2
