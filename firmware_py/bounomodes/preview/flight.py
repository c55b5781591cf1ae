"""A flight as it would go over a healthy field, for a look before leaving the desk."""

import math
from dataclasses import dataclass, replace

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
from bounomodes.flight.mapping.optics import (
    Swath,
    field_of_view_deg,
    footprint_m,
    nominal_camera,
    odd_cells,
)
from bounomodes.flight.vehicle import Motion
from bounomodes.messages.events import Camera, PixelRange
from bounomodes.messages.geometry import from_rings, lay_out
from bounomodes.messages.setup import AutopilotConfig, Setup
from bounomodes.mission import Mission, is_user_planner
from bounomodes.planning import make_planner
from bounomodes.planning.coverage import footprint
from bounomodes.planning.interface import Cell, Mask, Task


@dataclass(frozen=True)
class Preview:
    """The grid, the first sweep and how long they take."""

    grid: Grid
    allowed: Mask
    flyable_m2: float
    unreachable_m2: float
    sweep: list[Point]  # its corners
    flight_s: float  # take-off to landing
    sweep_only_s: float  # the same with nothing to look closely at
    full_coverage_s: float  # to see every cell, with no limit of time
    batteries: int  # for that
    seen_share: float  # of the field, on the first battery
    height_m: float
    height_limit: str | None  # what keeps an automatic sweep from seeing it all
    swath: Swath | None
    camera: Camera  # that it assumes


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


def preview(field: Field, mission: Mission, taught: PixelRange | None = None) -> Preview:
    """Plan a flight, at ArduCopter's default speeds with no fence, no wind and enough battery."""
    air, home = default_home(field, mission)
    flight = mission.flight
    config = AutopilotConfig(1, True, DEFAULTS, ())
    setup = Setup(mission, *lay_out(field, mission.field), config)
    context = FlightContext(setup, choose_profile(setup))
    context.vehicle.motion = Motion(0, home, (0, 0), 0)
    context.vehicle.camera = camera = nominal_camera(mission.sensor, taught)
    budget, sweep = context.budget, context.sweep
    sweep.choose(air)
    height_m = sweep.height_m
    spare_s = budget.survey_s(air, height_m) or 0
    if spare_s <= 0:
        raise InputError(
            f"flight.budget_s: {flight.budget_s:g} s is too small to get home; "
            f"take-off and landing alone need {flight.budget_s - spare_s:.0f} s"
        )
    task = PlannerSteps(budget, air).task(air.nearest_cell(home), spare_s, height_m, sweep.swath)
    # The planner counts on less of a picture's length than it has, in case the camera leans.
    along_m = min(footprint_m(field_of_view_deg(mission.sensor) or (0, 0), height_m))
    along = min(odd_cells(along_m, mission), task.swath)
    task = replace(task, goal=mission.planner.goal)
    name = mission.planner.name  # a preview runs no code of the user's
    corners, steps, seen = _fly("boustrophedon" if is_user_planner(name) else name, task, along)
    step_s, end = air.grid.cell_m / flight.speed_m_s, air.grid.position(*corners[-1])
    return_s = budget.return_s(end, air.way_home(end) or [home], height_m)
    sweep_only_s = min(steps * step_s + budget.travel.climb_s(height_m) + return_s, flight.budget_s)
    if sweep.swath:
        every_cell_s = sweep.sweep_s(air, height_m)
    else:  # laying a pass along each row of a large grid would take too long
        passes = int((air.allowed & ~np.pad(air.allowed, ((0, 0), (1, 0)))[:, :-1]).sum())
        every_cell_s = (int(air.allowed.sum()) + 2 * passes * task.turn_cost) * step_s
    return Preview(
        air.grid,
        air.allowed,
        air.flyable_m2,
        air.unreachable_m2,
        [air.grid.position(*cell) for cell in corners],
        flight.budget_s if flight.close_m else sweep_only_s,
        sweep_only_s,
        every_cell_s + flight.budget_s - spare_s,
        max(math.ceil(every_cell_s / spare_s), 1),
        float((seen & air.in_field).sum() / air.in_field.sum()),
        height_m,
        None if sweep.covers else sweep.limit,
        sweep.swath,
        camera,
    )


def _fly(planner_name: str, task: Task, along: int) -> tuple[list[Cell], float, Mask]:
    """The corners of a planner's path over healthy ground, its cost in steps, and what it saw."""
    planner, at = make_planner(planner_name, task), task.start
    corners, heading, spent = [at], None, 0.0
    seen = np.zeros_like(task.allowed)
    while True:
        below = footprint(at, task.swath, along)
        for row, col in np.argwhere(task.allowed[below] & ~seen[below]).tolist():
            planner.observe((below[0].start + row, below[1].start + col), False)
        seen[below] = True
        if not (cells := planner.plan(at, task.budget - spent).cells):
            return [*corners, at], spent, seen
        move = (cells[0][0] - at[0], cells[0][1] - at[1])
        if move != heading and heading is not None:
            corners.append(at)
            spent += task.turn_cost
        at, heading, spent = cells[0], move, spent + 1
