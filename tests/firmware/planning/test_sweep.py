from dataclasses import replace

import numpy as np
import pytest

from bounomodes.planning import PLANNERS, make_planner
from bounomodes.planning.interface import Mode, Task
from bounomodes_sim.grid.simulator import simulate
from tests.support.grid_worlds import disk, flight_task, fly, gaps, open_field, straying


def mow(task, name="boustrophedon", **options):
    return fly(make_planner(name, task), task, **options)


def pass_rows(path, cells):
    return np.flatnonzero(np.bincount([row for row, _ in set(path)]) >= cells).tolist()


def test_passes_are_evenly_spaced_and_as_many_as_fit():
    # Four passes of 29 steps, and 17 steps north to the last of them.
    path, _, _ = mow(open_field(20, 30, 4 * 29 + 17))
    assert pass_rows(path, 30) == [2, 7, 12, 17]


def test_passes_follow_the_longer_side_unless_told_otherwise():
    path, _, _ = mow(open_field(30, 20, 4 * 29 + 17))
    assert pass_rows([cell[::-1] for cell in path], 30) == [2, 7, 12, 17]
    path, _, _ = mow(open_field(30, 20, 3 * 19 + 25, along_rows=True))
    assert len(pass_rows(path, 20)) == 3


def test_a_budget_of_one_step_a_cell_covers_the_field():
    path, _, _ = mow(open_field(9, 12, 9 * 12 - 1))
    assert len(set(path)) == 9 * 12


def test_a_pass_is_given_as_one_straight_run():
    _, plans, _ = mow(open_field(20, 30, 133), lookahead=1000)
    first = next(plan for plan in plans if plan.mode == Mode.SWEEP)
    assert first.cells == tuple((17, col) for col in range(1, 30))


def u_shape():
    allowed = np.ones((60, 60), bool)
    allowed[:45, 22:38] = False
    return allowed


@pytest.mark.parametrize("allowed", [u_shape(), u_shape().T, ~disk((60, 60), (30, 30), 15)])
@pytest.mark.parametrize("start", [(59, 0), (30, 5)])
def test_concave_fields_are_swept_evenly(allowed, start):
    start = start if allowed[start] else start[::-1]
    path, _, _ = mow(flight_task(allowed, start, 900))
    assert gaps(allowed, path).max() <= 5
    assert len(set(path)) > 0.88 * len(path)


@pytest.mark.parametrize("name", PLANNERS)
def test_the_far_end_is_kept_when_the_budget_halves(name):
    task = flight_task(np.ones((60, 60), bool), (59, 0), 1400)
    path, _, _ = mow(task, name, drift=lambda step, left: left / 2 if step == 200 else left)
    assert gaps(task.allowed, path).max() < 11


def test_the_sweep_tightens_when_the_budget_grows():
    task = open_field(60, 60, 400)
    path, _, _ = mow(task, drift=lambda step, left: left * 2 if step == 100 else left)
    spacings = np.diff(pass_rows(path, 50))
    assert spacings[0] <= 6


@pytest.mark.parametrize("seed", range(5))
def test_overshoots_drop_no_pass_and_send_the_aircraft_back_for_no_cell(seed):
    task = flight_task(np.ones((50, 50), bool), (49, 0), 600)
    stray = straying(np.random.default_rng(seed), task.allowed, 0.7)
    path, _, _ = mow(task, stray=stray)
    assert gaps(task.allowed, path).max() <= 6
    assert len(set(path)) > 0.95 * len(path)


def resume(name, task, earlier):
    planner = make_planner(name, task)
    for cell in earlier:
        planner.observe(cell, False)
    return fly(planner, task)[0]


@pytest.mark.parametrize("name", PLANNERS)
def test_a_resumed_survey_sweeps_the_remainder(name):
    allowed = np.ones((60, 60), bool)
    earlier = mow(flight_task(allowed, (59, 0), 900))[0][:400]
    path = resume(name, flight_task(allowed, (59, 0), 600), earlier)
    assert gaps(allowed, earlier).max() > 25
    assert gaps(allowed, earlier + path).max() < 7
    assert not set(pass_rows(earlier, 30)) & set(pass_rows(path, 30))


def test_a_second_flight_goes_between_the_passes_of_the_first():
    allowed = np.ones((41, 40), bool)
    earlier = [(row, col) for row in range(0, 41, 10) for col in range(40)]
    path = resume("boustrophedon", Task(allowed, (40, 0), 4 * 39 + 35, along_rows=True), earlier)
    assert pass_rows(path, 38) == [5, 15, 25, 35]


def test_a_resumed_survey_leaves_the_arm_that_is_done():
    allowed = u_shape()
    earlier = [(r, c) for r in range(2, 60, 4) for c in range(60 if r > 45 else 22)]
    path = resume("boustrophedon", flight_task(allowed, (59, 59), 330), earlier)
    assert not [cell for cell in path if cell[0] < 40 and cell[1] < 22]
    assert gaps(allowed, earlier + path).max() <= 5


def test_passes_are_a_swath_apart_when_all_fit():
    path, _, _ = mow(open_field(12, 30, 1000, swath=3))
    assert pass_rows(path, 20) == [1, 4, 7, 10]


@pytest.mark.parametrize(("budget", "last_col"), [(138, 37), (122, 35)])
def test_wide_passes_stop_half_a_swath_short_or_shorter_so_that_one_more_fits(budget, last_col):
    # Three whole passes take 105 steps, and the way to them and between them 27.
    path, _, _ = mow(open_field(30, 40, budget, swath=5))
    assert pass_rows(path, 25) == [4, 14, 24]
    assert max(col for _, col in path) == last_col


def test_a_wide_sweep_does_not_go_to_its_first_pass_with_half_its_view_outside():
    path, _, _ = mow(open_field(60, 40, 110, swath=9))
    assert all(col >= 4 for row, col in path if row == 45)


@pytest.mark.parametrize(("rows", "crosswise"), [(30, True), (15, False)])
def test_close_passes_run_across_a_field_that_is_not_too_narrow(rows, crosswise):
    path, _, _ = mow(open_field(rows, 80, 0.8 * rows * 80 / 5, swath=5, goal="map"), "bnm")
    down, along = np.abs(np.diff(path, axis=0)).sum(axis=0)
    assert (down > along) == crosswise


@pytest.mark.parametrize(("budget", "crosswise"), [(240, True), (560, False)])
def test_a_first_sweep_too_short_for_the_fields_length_runs_across_it(budget, crosswise):
    _, plans, _ = mow(open_field(50, 90, budget, swath=5), "bnm", lookahead=2)
    first, second = next(plan.cells for plan in plans if plan.mode == Mode.SWEEP)
    assert (first[1] == second[1]) == crosswise


@pytest.mark.parametrize(("goal", "share"), [("map", 0.75), ("find", 0.93)])
@pytest.mark.parametrize(("swath", "start_row"), [(1, 59), (3, 59), (3, 0)])
def test_with_most_of_a_full_sweep_paid_passes_close_up_over_anomalies(
    goal, share, swath, start_row
):
    truth, band = np.ones((60, 30)), slice(20, 40)
    truth[band, ::3] = 0
    task = open_field(60, 30, share * truth.size / swath, swath=swath, goal=goal)
    task = replace(task, start=(start_row, 0), along_rows=True)
    run, even = (simulate(truth, task, make_planner(n, task)) for n in ("bnm", "boustrophedon"))
    assert np.isfinite(run.scores).mean() > 0.95 * share
    assert np.isnan(run.scores[band]).mean() < 0.8 * np.isnan(even.scores[band]).mean()


@pytest.mark.parametrize("name", ["bnm", "boustrophedon"])
@pytest.mark.parametrize("top", range(4, 56, 10))
def test_a_lobe_between_two_passes_gets_one_of_its_own(name, top):
    allowed = np.zeros((64, 100), bool)
    allowed[:, :60] = allowed[top : top + 6] = True
    task = flight_task(allowed, (63, 0), 620)
    path, _, _ = fly(make_planner(name, task), task, disk(allowed.shape, (45, 25), 14))
    assert max(col for _, col in path) > 85
