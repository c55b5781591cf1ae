"""A flight as it would go over a healthy field, for a look before leaving the desk."""

from dataclasses import dataclass

import numpy as np

from bounomodes.autopilot import choose_profile
from bounomodes.autopilot.ardupilot.params import DEFAULTS
from bounomodes.errors import InputError
from bounomodes.field.airspace import OPEN_AIR, Airspace
from bounomodes.field.boundary import Field
from bounomodes.field.frame import Point
from bounomodes.field.grid import Grid
from bounomodes.flight.context import FlightContext
from bounomodes.flight.guidance.planner_setup import PlannerSteps
from bounomodes.flight.mapping.optics import swath_cells
from bounomodes.messages.geometry import from_rings, lay_out
from bounomodes.messages.setup import AutopilotConfig, Setup
from bounomodes.mission import Mission
from bounomodes.planning import make_planner
from bounomodes.planning.coverage import footprint
from bounomodes.planning.interface import Mask


@dataclass(frozen=True)
class Preview:
    """The grid, the first sweep and how long they take."""

    grid: Grid
    allowed: Mask
    flyable_m2: float
    unreachable_m2: float
    sweep: list[Point]  # its corners
    flight_s: float  # take-off to landing
    full_coverage_s: float  # to see every cell, with no limit of time
    seen_m2: float  # by the first sweep


def default_home(field: Field, mission: Mission) -> tuple[Airspace, Point]:
    """The airspace for a take-off from the cell nearest the grid's lower left corner."""
    survey, keep_out_m = lay_out(field, mission.field)
    grid = survey.grid
    shapes = from_rings(survey.area_m), from_rings(keep_out_m), OPEN_AIR
    corner = grid.position(grid.rows - 1, 0)
    air = Airspace(grid, *shapes, mission.field.margin_m, corner)
    if not air.allowed.any():
        raise InputError(
            f"field {field.name!r}: no cell fits in it; reduce field.cell_m or field.margin_m"
        )
    home = grid.position(*air.nearest_cell(corner))
    return Airspace(grid, *shapes, mission.field.margin_m, home), home


def preview(field: Field, mission: Mission) -> Preview:
    """Plan a flight, at ArduCopter's default speeds with no fence, no wind and enough battery."""
    air, home = default_home(field, mission)
    flight = mission.flight
    config = AutopilotConfig(1, True, DEFAULTS, ())
    setup = Setup(mission, *lay_out(field, mission.field), config)
    context = FlightContext(setup, choose_profile(setup))
    budget, height_m = context.budget, context.height_m
    spare_s = budget.survey_s(home, 0, air) or 0
    if spare_s <= 0:
        raise InputError(
            f"flight.budget_s: {flight.budget_s:g} s is too small to get home; "
            f"take-off and landing alone need {flight.budget_s - spare_s:.0f} s"
        )
    at = air.nearest_cell(home)
    task = PlannerSteps(budget, air).task(at, spare_s, height_m, swath_cells(mission, height_m))
    planner = make_planner(mission.planner.name, task)
    step_s = air.grid.cell_m / flight.speed_m_s
    corners, heading, spent = [at], None, 0.0
    seen = np.zeros_like(air.allowed)
    while cells := planner.plan(at, task.budget - spent).cells:
        below = footprint(at, task.swath)
        for row, col in np.argwhere(air.allowed[below] & ~seen[below]).tolist():
            planner.observe((below[0].start + row, below[1].start + col), False)
        seen[below] = True
        move = (cells[0][0] - at[0], cells[0][1] - at[1])
        if move != heading and heading is not None:
            corners.append(at)
            spent += task.turn_cost
        at, heading, spent = cells[0], move, spent + 1
    end = air.grid.position(*at)
    return_s = budget.return_s(end, air.way_home(end) or [home], height_m)
    ends_s = budget.travel.climb_s(height_m) + return_s
    passes = int((air.allowed & ~np.pad(air.allowed, ((0, 0), (1, 0)))[:, :-1]).sum())
    return Preview(
        air.grid,
        air.allowed,
        air.flyable_m2,
        air.unreachable_m2,
        [air.grid.position(*cell) for cell in [*corners, at]],
        min(spent * step_s + ends_s, flight.budget_s),
        (int(air.allowed.sum()) + 2 * passes * task.turn_cost) * step_s / task.swath + ends_s,
        float((seen & air.in_field).sum() * air.grid.cell_m**2),
    )
