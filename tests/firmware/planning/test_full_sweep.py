from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import ndimage

from bounomodes.planning import PLANNERS, make_planner
from bounomodes.planning.coverage import footprint
from bounomodes.planning.interface import Mode
from bounomodes.planning.moves import distance, heading_to, quarter_turns, straight_run
from bounomodes.planning.sweep import full_sweep
from bounomodes_sim.grid.simulator import simulate
from tests.support.grid_worlds import (
    disk,
    flight_task,
    fly,
    open_field,
    random_cell,
    random_mask,
    straying,
)

PATCH = disk((60, 80), (40, 30), 12)


def seen_on(path, task):
    seen = np.zeros(task.allowed.shape, bool)
    for cell in path:
        seen[footprint(cell, task.swath, task.swath_along)] = True
    return seen


def cells_of(corners):
    return corners[:1] + [cell for leg in pairwise(corners) for cell in straight_run(*leg, 10**6)]


def cost_of(corners, task):
    headings = [heading_to(*leg) for leg in pairwise(corners)]
    turns = sum(quarter_turns(*pair) for pair in pairwise(headings))
    home = 0 if task.exit_cost is None else task.exit_cost.item(corners[-1])
    return sum(distance(*leg) for leg in pairwise(corners)) + task.turn_cost * turns + home


def with_budget(task, share, seen=None):
    return replace(task, budget=share * cost_of(full_sweep(task, seen), task))


def camera_task():
    """A field of 60 x 80 cells with a hole, whose margin of two cells cannot be flown."""
    field = ~disk((60, 80), (22, 50), 9)
    task = flight_task(ndimage.binary_erosion(field, iterations=2), (57, 2), 0)
    return replace(task, turn_cost=5, swath=11, swath_along=7, to_see=field)


def ragged_task(rng):
    allowed, swath = random_mask(rng, 40), int(rng.integers(1, 12))
    task = flight_task(allowed, random_cell(rng, allowed), 1e6)
    to_see = ndimage.binary_dilation(allowed, iterations=3)
    return replace(task, swath=swath, swath_along=int(rng.integers(swath) + 1), to_see=to_see)


def in_reach(task):
    return seen_on(map(tuple, np.argwhere(task.allowed)), task) & task.to_see


def test_a_camera_stops_half_its_short_side_from_the_ends():
    task = open_field(18, 40, 0, swath=9, swath_along=5)
    assert full_sweep(task) == [(17, 0), (13, 0), (13, 37), (4, 37), (4, 2)]


def test_passes_run_the_short_way_if_that_is_cheaper():
    task = open_field(11, 15, 0, swath=5)
    free, by_rows = (cells_of(full_sweep(replace(task, along_rows=rows))) for rows in (False, True))
    assert len(free) < len(by_rows)
    assert seen_on(free, task).all()


@pytest.mark.parametrize("seed", range(25))
def test_the_corners_stay_inside_and_see_all_that_is_in_reach_and_unseen(seed):
    rng = np.random.default_rng(seed)
    task = ragged_task(rng)
    seen = ndimage.gaussian_filter(rng.normal(size=task.allowed.shape), 3) > (0, 9)[seed % 2]
    path = cells_of(full_sweep(task, seen))
    assert path[0] == task.start
    assert all(task.allowed[cell] for cell in path)
    assert (seen | seen_on(path, task))[in_reach(task)].all()


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize("seed", range(8))
def test_an_aircraft_that_strays_still_sees_all_that_is_in_reach(name, seed):
    rng = np.random.default_rng(seed)
    task = ragged_task(rng)
    patch, stray = disk(task.allowed.shape, (6, 6), 5), straying(rng, task.allowed, 0.4)
    path, _, _ = fly(make_planner(name, task), task, patch, stray=stray)
    assert seen_on(path, task)[in_reach(task)].all()


@pytest.mark.parametrize("name", ["bnm", "boustrophedon"])
@pytest.mark.parametrize("goal", ["find", "map"])
@pytest.mark.parametrize("swath", [1, 4, 5])
@pytest.mark.parametrize("share", [1.001, 3])
def test_a_budget_that_pays_for_the_full_sweep_flies_it_and_stops(name, goal, swath, share):
    task = with_budget(open_field(23, 31, 0, turn_cost=1.2, swath=swath, goal=goal), share)
    run = simulate(np.where(disk((23, 31), (15, 9), 6), 0.0, 1.0), task, make_planner(name, task))
    assert run.path == cells_of(full_sweep(task))
    assert np.isfinite(run.scores).all()


def test_the_papers_planner_inspects_whatever_the_budget():
    task = open_field(60, 80, 20_000)
    _, plans, _ = fly(make_planner("bnm-paper", task), task, PATCH)
    assert any(plan.mode == Mode.INSPECT for plan in plans)


@pytest.mark.parametrize("gusts", [(0.9, 1 / 0.9), (1.3, 1 / 1.3)])
def test_a_budget_that_comes_and_goes_leaves_the_full_sweep_as_it_is(gusts):
    task = with_budget(camera_task(), 1.05)
    calm, _, _ = fly(make_planner("bnm", task), task, PATCH)
    factors = dict(zip((50, 90, 200, 230), gusts * 2, strict=True))
    path, _, _ = fly(
        make_planner("bnm", task), task, PATCH, drift=lambda at, left: left * factors.get(at, 1)
    )
    assert path == calm
    assert seen_on(path, task)[task.to_see].all()


def test_a_budget_that_grows_goes_over_to_the_full_sweep():
    task = with_budget(camera_task(), 0.4)
    path, plans, left = fly(
        make_planner("bnm", task), task, PATCH, drift=lambda at, left: left * (1 + 4 * (at == 20))
    )
    assert seen_on(path, task)[task.to_see].all()
    assert all(plan.mode != Mode.INSPECT for plan in plans[21:])
    assert left > task.budget


def test_a_budget_that_halves_gives_the_full_sweep_up_and_still_reaches_the_far_end():
    task = with_budget(open_field(60, 80, 0, swath=3), 1)
    path, _, _ = fly(
        make_planner("bnm", task), task, drift=lambda at, left: left / (1 + (at == 99))
    )
    assert min(row for row, _ in path) < 8


def test_after_a_battery_swap_only_the_rest_is_flown():
    task = camera_task()
    whole = cells_of(full_sweep(task))
    seen = seen_on(whole[: len(whole) * 2 // 3], task) & task.to_see
    task = with_budget(task, 1.05, seen)
    planner = make_planner("bnm", task)
    for row, col in np.argwhere(seen).tolist():
        planner.observe((row, col), bool(PATCH[row, col]))
    path, _, _ = fly(planner, task, PATCH)
    assert (seen | seen_on(path, task))[task.to_see].all()
    assert len(path) < 0.55 * len(whole)


def test_a_very_wide_swath_is_flown_to_the_end_of_its_budget():
    swath = 400
    shape = (swath * 3 // 2, swath * 3 // 2)
    task = open_field(*shape, swath * 1.5, swath=swath, swath_along=swath // 2)
    path, _, left = fly(make_planner("bnm", task), task, np.ones(shape, bool), lookahead=9)
    assert left < 1
    assert seen_on(path[::20], task).mean() > 0.4


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize("seed", range(44, 56))
def test_short_of_a_full_sweep_a_camera_stays_inside_and_spends_its_budget(name, seed):
    rng = np.random.default_rng(seed)
    task = replace(ragged_task(rng), goal=("find", "map")[seed % 2])
    if seed % 3 == 0:
        task = replace(task, along_rows=False, swath_along=None)
    task = with_budget(task, rng.uniform(0.3, 1))
    anomalous = ndimage.gaussian_filter(rng.normal(size=task.allowed.shape), 2) > 0.08
    stray = straying(rng, task.allowed, 0.2)
    path, _, left = fly(make_planner(name, task), task, anomalous, stray=stray, lookahead=5)
    seen_all = seen_on(path, task)[in_reach(task)].all()
    assert seen_all or left - task.exit_cost[path[-1]] < 2 + 2 * task.turn_cost
