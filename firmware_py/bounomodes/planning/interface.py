"""What a planner is told and what it answers: cells, readings and a budget, nothing else."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

Cell = tuple[int, int]  # (row, col); row 0 is at the top
Mask = NDArray[np.bool_]
Floats = NDArray[np.float32]
Indices = NDArray[np.intp]
Window = tuple[slice, slice]
Goal = Literal["find", "map"]  # see the most anomalies, or make the best map


class Observation(NamedTuple):
    """Evidence about one cell: a single reading, or all of the cell's readings together."""

    cell: Cell
    score: float  # from 0 (healthy) to 1; the sensor's threshold lies at a half
    weight: float = 1.0  # how much it counts, in readings from the sweep's height
    close: bool = False  # from a close look, which outranks any number of the sweep's readings

    @property
    def anomalous(self) -> bool:
        return self.score >= 0.5


class Mode(StrEnum):
    """What the aircraft is doing."""

    SWEEP = "sweep"
    INSPECT = "inspect"
    TRANSIT = "transit"  # on the way to a pass or a patch


@dataclass(frozen=True)
class Task:
    """One flight's survey. Costs are in steps: the time to cross one cell without turning."""

    allowed: Mask
    start: Cell
    budget: float
    turn_cost: float = 0.0
    # The cost of getting home from each cell, to be kept in hand. None: stop anywhere.
    exit_cost: NDArray[np.float32] | None = None
    # True if passes must run along the rows. False lets them follow the longer side.
    along_rows: bool = False
    seed: int = 0
    # The side of the square of cells that the sensor sees round the aircraft.
    swath: int = 1
    goal: Goal = "find"
    # An earlier map, from 0 (healthy) to 1 (anomalous), and NaN where it says nothing.
    prior: Floats | None = None
    # The height from which the sensor sees that swath. None on a grid with no heights.
    height_m: float | None = None
    # The cells that it sees along a row, if fewer than `swath`, as a camera's short side does.
    swath_along: int | None = None
    # The cells to be seen, if more than `allowed`: a wide sensor also sees the field's margin.
    to_see: Mask | None = None


class Plan(NamedTuple("Plan", [("cells", tuple[Cell, ...]), ("mode", Mode)])):
    """Where to go next: allowed cells, each a 4-neighbour of the one before. None left: done.

    `height_m` is the height to fly them at, or None to stay at the present one. It is no item of
    the tuple, since released programs unpack a plan as `cells, mode`.
    """

    height_m: float | None = None

    def __new__(cls, cells: tuple[Cell, ...], mode: Mode, height_m: float | None = None) -> Self:
        plan = super().__new__(cls, cells, mode)
        plan.height_m = height_m
        return plan


class Planner(Protocol):
    """Decides a survey's path, one cell at a time."""

    @property
    def fault(self) -> str | None:
        """Why a network was given up, or None. The survey carries on without it."""

    def observe(self, cell: Cell, anomalous: bool) -> None:
        """Take a reading of any cell, from this flight or an earlier one. The latest stands."""

    def plan(self, at: Cell, budget_left: float, lookahead: int = 1) -> Plan:
        """Decide from the allowed cell `at`, which need not be the one last asked for.

        `at` may have no reading, and may be the same cell as in the last call. The first
        cell of the answer is the decision. Up to `lookahead` cells in all forecast the rest
        of the straight run that it begins, so that the aircraft need not brake in each cell.
        """
