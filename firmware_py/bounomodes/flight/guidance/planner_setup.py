"""A flight's planner: its task, its prior, and seconds as the steps that it counts in."""

import zlib
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bounomodes.errors import InputError
from bounomodes.field.airspace import Airspace
from bounomodes.flight.energy.budget import FlightBudget, Speed
from bounomodes.flight.guidance.user_planner import GuardedPlanner, PlannerExchange
from bounomodes.flight.mapping.optics import Swath
from bounomodes.messages.setup import Setup
from bounomodes.mission import is_user_planner
from bounomodes.planning.bnm import Bnm
from bounomodes.planning.factory import Models, build_planner
from bounomodes.planning.interface import Cell, Floats, Task

FlightPlanner = Bnm | GuardedPlanner

BEARINGS = np.linspace(-np.pi, np.pi, 73)
UNKNOWN = 255  # the other values of a packed prior run from 0 to 254


def pack_prior(prior: Floats) -> bytes:
    levels = np.nan_to_num(np.rint(prior * (UNKNOWN - 1)), nan=UNKNOWN)
    return zlib.compress(levels.astype(np.uint8).tobytes())


def unpack_prior(packed: bytes, shape: tuple[int, ...]) -> Floats:
    try:
        data = zlib.decompressobj().decompress(packed, shape[0] * shape[1] + 1)
        levels = np.frombuffer(data, np.uint8).reshape(shape)
    except (zlib.error, ValueError):
        raise InputError("the prior in the journal's first line is damaged") from None
    return np.where(levels == UNKNOWN, np.nan, levels / (UNKNOWN - 1)).astype(np.float32)


def planner_for(
    setup: Setup, models: Models, exchange: PlannerExchange, task: Task
) -> FlightPlanner:
    """The planner that a setup describes, so that a flight and its replay build the same."""
    settings = setup.mission.planner
    prior = None if setup.prior is None else unpack_prior(setup.prior, task.allowed.shape)
    task = replace(task, goal=settings.goal, prior=prior)
    if is_user_planner(settings.name):
        return GuardedPlanner(task, exchange)
    return build_planner(settings.name, task, models)


def travel_s(legs: NDArray[np.complex128], speed_m_s: Speed) -> NDArray[np.float64]:
    """The time along each of many straight legs, east + north * 1j."""
    speeds_m_s = [speed_m_s(way) for way in np.exp(1j * BEARINGS)]
    return np.abs(legs) / np.interp(np.angle(legs), BEARINGS, speeds_m_s)


class PlannerSteps:
    """Seconds as one planner's steps. Its cost of getting home from each cell is fixed."""

    def __init__(self, budget: FlightBudget, air: Airspace) -> None:
        self._budget, self._air = budget, air
        east_m, north_m = air.grid.centres()
        to_home = complex(*air.home) - (east_m + 1j * north_m)
        self._along_rows = complex(*air.grid.position(0, 1)) - complex(*air.grid.position(0, 0))
        # The first wind estimate is pessimistic, and these costs are never revised, so they have
        # a floor. The turn for home still goes by the latest estimate.
        least_m_s = budget.flight.speed_m_s / 3
        exit_s = travel_s(to_home, lambda way: max(budget.wind.pessimistic_m_s(way), least_m_s))
        self._exit_steps = (exit_s / self._step_s).astype(np.float32)

    def task(self, start: Cell, spare_s: float, height_m: float, swath: Swath | None) -> Task:
        """The task of a sensor that sees a swath, or else only the cell below it."""
        budget = self._budget
        return Task(
            self._air.allowed,
            start,
            self.left(start, spare_s),
            turn_cost=budget.travel.turn_s * budget.flight.speed_m_s / self._air.grid.cell_m,
            exit_cost=self._exit_steps,
            along_rows=True,
            swath=swath.across if swath else 1,
            height_m=height_m,
            swath_along=swath.along if swath else None,
            to_see=self._air.in_field | self._air.allowed if swath else None,
        )

    def left(self, at: Cell, spare_s: float) -> float:
        """The steps left, with the way home added, since the planner sets that aside itself."""
        return max(spare_s, 0) / self._step_s + float(self._exit_steps[at])

    @property
    def _step_s(self) -> float:
        """The time to cross a cell, as the mean of a pass out and a pass back."""
        ways = self._along_rows, -self._along_rows
        return sum(abs(way) / self._budget.wind.speed_m_s(way) for way in ways) / 2
