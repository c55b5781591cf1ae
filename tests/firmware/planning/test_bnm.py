from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from bounomodes.errors import InputError
from bounomodes.planning import PLANNERS, make_planner
from bounomodes.planning.coverage import footprint
from bounomodes.planning.inspection import choice
from bounomodes.planning.interface import Mode
from bounomodes.planning.legacy import tactics
from bounomodes.policies.loader import load_policy
from bounomodes_sim.grid.simulator import simulate
from tests.support.grid_worlds import (
    disk,
    flight_task,
    fly,
    gaps,
    open_field,
    random_cell,
    random_mask,
    straying,
)

PATCH = disk((40, 40), (28, 20), 7)


def inspected(plans):
    return [plan for plan in plans if plan.mode == Mode.INSPECT]


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize("seed", range(15))
def test_never_outside_never_over_budget_and_ends(name, seed):
    rng = np.random.default_rng(seed)
    allowed = random_mask(rng)
    task = flight_task(allowed, random_cell(rng, allowed), allowed.sum() * rng.uniform(0, 1.2))
    task = replace(task, swath=(1, 1, 2, 3, 5)[seed % 5], goal=("find", "map")[seed % 2])
    anomalous = ndimage.gaussian_filter(rng.normal(size=allowed.shape), 2) > 0.08

    def drift(step, budget):
        jump = rng.choice([0.5, 1.5]) if step % 60 == 59 and step < 200 else 1
        return budget * jump + rng.normal(0, 0.2)

    fly(
        make_planner(name, task),
        task,
        anomalous,
        stray=straying(rng, allowed, 0.4),
        drift=drift,
        silent=lambda _: rng.random() < 0.1,
        lookahead=5,
    )


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize("seed", range(6))
def test_an_ample_budget_sees_every_cell_and_stops(name, seed):
    rng = np.random.default_rng(seed)
    allowed = random_mask(rng, 20)
    task = flight_task(allowed, random_cell(rng, allowed), 1e6)
    path, _, _ = fly(make_planner(name, task), task, disk(allowed.shape, (6, 6), 4))
    assert gaps(allowed, path).max() == 0
    assert len(path) <= 4 * allowed.sum()


@pytest.mark.parametrize("name", PLANNERS)
def test_uses_the_budget_and_keeps_the_way_home(name):
    task = flight_task(np.ones((40, 40), bool), (39, 5), 500)
    path, _, left = fly(make_planner(name, task), task, PATCH)
    assert 0 <= left - task.exit_cost[path[-1]] < 6


@pytest.mark.parametrize("name", ["bnm", "bnm-paper"])
def test_grazes_a_patch_that_the_sweep_only_crosses(name):
    task = open_field(40, 40, 400)
    found = {
        planner: sum(PATCH[c] for c in set(fly(make_planner(planner, task), task, PATCH)[0]))
        for planner in (name, "boustrophedon")
    }
    assert found[name] > 2 * found["boustrophedon"]


def test_grazing_does_not_starve_the_sweep():
    task = open_field(50, 50, 500)
    anomalous = np.zeros((50, 50), bool)
    anomalous[25:, 10:40] = True  # more than the whole budget could graze
    path, plans, _ = fly(make_planner("bnm", task), task, anomalous)
    assert len(inspected(plans)) > 100
    assert gaps(task.allowed, path).max() < 14


def test_inspection_in_flight_looks_ahead_and_seldom_turns():
    task = flight_task(np.ones((50, 50), bool), (49, 0), 900)
    path, plans, _ = fly(
        make_planner("bnm", task), task, disk((50, 50), (25, 25), 12), lookahead=99
    )
    turned = np.diff(path, 2, axis=0).any(axis=1)
    inspecting = [plan.mode == Mode.INSPECT for plan in plans[1:]]
    assert turned[inspecting].mean() < 1 / 3
    assert np.mean([len(plan.cells) for plan in inspected(plans)]) > 2


@pytest.mark.parametrize("name", PLANNERS)
def test_forecasts_and_repeated_calls_change_no_decision(name):
    task = open_field(40, 40, 300, turn_cost=1.2)
    planner = make_planner(name, task)
    plan_once = planner.plan
    planner.plan = lambda *call: plan_once(*call) and plan_once(*call)
    asked_twice = fly(planner, task, PATCH, lookahead=50)[0]
    assert asked_twice == fly(make_planner(name, task), task, PATCH)[0]


@pytest.mark.parametrize(("density", "most"), [(0, 1.2), (0.02, 1.6), (0.15, 1.4)])
def test_leaves_no_wide_gap_where_nothing_clusters(density, most):
    anomalous = np.random.default_rng(0).random((70, 70)) < density
    task = open_field(70, 70, 1200)
    ours, mower = (
        gaps(task.allowed, fly(make_planner(name, task), task, anomalous)[0])
        for name in ("bnm", "boustrophedon")
    )
    assert ours.mean() < most * mower.mean()
    assert ours.max() < 12


def raising(observation):
    raise RuntimeError("out of memory")


@pytest.mark.parametrize("name", ["bnm", "bnm-paper"])
@pytest.mark.parametrize(
    ("broken", "cause"),
    [(raising, "out of memory"), (lambda _: np.full(4, np.nan), "NaN"), (lambda o: o, "number")],
)
def test_a_failing_policy_leaves_the_survey_to_finish(name, broken, cause):
    shipped, calls = load_policy(name), []

    def policy(observation):
        calls.append(observation)
        return shipped(observation) if len(calls) <= 2 else broken(observation)

    policy.layout = shipped.layout
    task = open_field(40, 40, 400)
    planner = make_planner(name, task, policy)
    path, _, left = fly(planner, task, PATCH)
    assert cause in planner.fault
    assert len(calls) == 3
    assert left < 1
    assert gaps(task.allowed, path).max() < 11


@pytest.mark.parametrize("action", range(4))
def test_a_paper_policy_that_only_circles_or_pushes_on_cannot_hold_the_aircraft(action):
    task = open_field(40, 40, 400)
    planner = make_planner("bnm-paper", task, lambda _: np.eye(4, dtype=np.float32)[action])
    path, plans, _ = fly(planner, task, PATCH)
    fruitless = ""
    for step, plan in enumerate(plans, 1):
        find = PATCH[path[step]] and path[step] not in path[:step]
        fruitless += "x" if plan.mode == Mode.INSPECT and not find else " "
    assert 0 < max(map(len, fruitless.split())) <= 10


@pytest.mark.parametrize("layout", [None, tactics.LAYOUT, choice.LAYOUT])
@pytest.mark.parametrize("action", range(4))
def test_a_poor_policy_cannot_keep_the_planner_from_finishing(action, layout):
    def policy(_):
        return np.eye(27)[8 * action] if layout == tactics.LAYOUT else np.eye(4)[action]

    policy.layout = layout
    task = open_field(20, 20, 3000)
    planner = make_planner("bnm", task, policy)
    for cell in [(10, 9), (10, 10), (10, 11), *((0, col) for col in range(20))]:
        planner.observe(cell, cell[0] == 10)
    _, _, left = fly(planner, task, disk((20, 20), (10, 10), 5))
    assert left > 1000
    assert planner.fault is None


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize("step", [0, 90, 280])
def test_a_budget_that_falls_below_zero_ends_the_survey(name, step):
    task = open_field(40, 40, 400)
    path, _, _ = fly(
        make_planner(name, task), task, PATCH, drift=lambda now, left: -50 if now == step else left
    )
    assert len(path) == step + 2


def test_a_cell_with_no_reading_is_neither_healthy_nor_sought_again():
    task = open_field(10, 10, 1000)
    planner = make_planner("bnm", task)
    path, _, _ = fly(planner, task, silent=lambda _: True)
    assert len(path) == 100
    planner.observe((5, 5), True)
    assert np.isfinite(planner.inspector.belief.readings.sweep).sum() == 1


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize("swath", [2, 3, 5])
def test_a_wide_swath_sees_every_cell_in_fewer_steps_though_readings_are_missing(name, swath):
    task = open_field(30, 31, 10_000, swath=swath)
    path, _, _ = fly(make_planner(name, task), task)  # which reads only the cell below
    seen = np.zeros(task.allowed.shape, bool)
    for cell in path:
        seen[footprint(cell, swath)] = True
    assert seen.all()
    assert len(path) < 1.3 * seen.size / swath


def test_the_map_goal_keeps_to_the_outline_and_the_find_goal_fills_it():
    patch, core = disk((50, 50), (25, 25), 13), disk((50, 50), (25, 25), 9)
    inside = {}
    for goal in ("find", "map"):
        task = open_field(50, 50, 600, turn_cost=1.2, goal=goal)
        inside[goal] = sum(
            core[cell] for cell in set(fly(make_planner("bnm", task), task, patch)[0])
        )
    assert inside["find"] > 1.8 * inside["map"]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("laip", {}, "choose from bnm, "),
        ("bnm", {"goal": "spray"}, "choose from find, map"),
        ("boustrophedon", {"swath": 0}, "swath of 0"),
        ("bnm", {"swath": 1001}, "swath of 1001 cells is not from 1 to 1000"),
        ("bnm", {"swath": 3, "swath_along": 4}, "swath_along of 4"),
        ("bnm", {"to_see": np.ones((2, 2), bool)}, "the ground to see has"),
        ("bnm", {"prior": np.zeros((2, 2), np.float32)}, "the prior has"),
    ],
)
def test_a_task_that_makes_no_sense_is_refused(name, options, cause):
    with pytest.raises(InputError, match=cause):
        make_planner(name, open_field(3, 3, 5, **options))


def test_a_prior_that_proves_right_puts_off_the_sweep_and_a_wrong_one_does_not():
    patches = disk((60, 60), (48, 25), 8) | disk((60, 60), (15, 35), 11)
    swept = {}
    for name, prior in (("right", patches), ("wrong", patches[::-1, ::-1] & ~patches)):
        task = open_field(60, 60, 600, prior=prior.astype(np.float32))
        _, plans, _ = fly(make_planner("bnm", task), task, patches)
        swept[name] = sum(plan.mode == Mode.SWEEP for plan in plans)
    assert swept["right"] < 50 < 85 < swept["wrong"]


@pytest.mark.parametrize(("share", "choices"), [(0.25, 4), (0.5, 0)])
def test_a_wide_swaths_policy_is_asked_only_at_budgets_like_those_of_training(share, choices):
    calls = []

    def policy(features):
        calls.append(features)
        return np.eye(27)[0]

    policy.layout = tactics.LAYOUT
    task = open_field(40, 40, share * 1600 / 3, swath=3)
    fly(make_planner("bnm", task, policy), task, PATCH)
    assert len(calls) == choices


def test_a_cameras_belief_is_renewed_all_over_a_large_field():
    task = open_field(130, 240, 330, swath=45, swath_along=27, along_rows=True)
    patch, planner = disk((130, 240), (75, 200), 35), make_planner("bnm", task)
    run = simulate(np.where(patch, 0.0, 1.0), task, planner)
    assert planner.inspector.belief.chance[run.scores == 1].mean() > 0.8


def test_a_short_flight_whose_sweep_could_use_it_all_still_inspects():
    task = replace(flight_task(np.ones((40, 80), bool), (39, 0), 200), swath=3)
    patch, planner = disk((40, 80), (20, 25), 9), make_planner("bnm", task)
    run = simulate(np.where(patch, 0.0, 1.0), task, planner)
    assert np.nansum(run.scores) > 0.5 * patch.sum()
