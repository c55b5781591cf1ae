import numpy as np
import pytest

from bounomodes_sim.commands.options import PLANNER
from bounomodes_sim.generators import epidemic
from bounomodes_sim.grid.planners import make_any_planner
from bounomodes_sim.grid.scores import found_share, visited_mask
from bounomodes_sim.grid.simulator import Noise, simulate, whole_field
from tests.support.grid_worlds import disk, flight_task, fly, random_cell, random_mask, straying

TRUTH = epidemic((60, 60), 12, seed=2)


def survey(name, truth=TRUTH, budget=600, **options):
    task = whole_field(truth, budget)
    return simulate(truth, task, make_any_planner(name, task), **options)


@pytest.mark.parametrize("name", PLANNER.choices)
def test_changing_only_unvisited_cells_does_not_change_the_path(name):
    path = survey(name).path
    changed = np.where(visited_mask(TRUTH.shape, path), TRUTH, TRUTH < 1)
    assert len(path) == 601
    assert survey(name, changed).path == path


@pytest.mark.parametrize("name", ["random-waypoint", "glr-sd", "laip"])
@pytest.mark.parametrize("seed", range(6))
def test_baselines_keep_to_the_mask_and_the_budget(name, seed):
    rng = np.random.default_rng(seed)
    allowed = random_mask(rng)
    task = flight_task(allowed, random_cell(rng, allowed), 200)
    anomalous = rng.random(allowed.shape) < 0.3
    planner = make_any_planner(name, task)
    fly(planner, task, anomalous, stray=straying(rng, allowed, 0.2), lookahead=5)


@pytest.mark.parametrize("name", ["bnm", "bnm-paper", "bnm-scripted", "laip"])
def test_adaptive_planners_find_far_more_than_the_lawnmower(name):
    ours, mower = (found_share(TRUTH, survey(n).path) for n in (name, "boustrophedon"))
    assert ours > 1.8 * mower


def test_glr_sd_reaches_every_block_when_the_budget_allows():
    visited = visited_mask((32, 64), survey("glr-sd", np.ones((32, 64)), 900).path)
    assert visited.reshape(8, 4, 16, 4).any(axis=(1, 3)).mean() > 0.95


def test_the_sensor_errs_at_the_given_rates():
    truth = np.ones((60, 60))
    truth[:30] = 0
    run = survey("boustrophedon", truth, 3599, noise=Noise(0.02, 0.1))
    readings, sick = np.array(run.readings), truth[tuple(np.array(run.path).T)] < 1
    assert readings[~sick].mean() == pytest.approx(0.02, abs=0.01)
    assert readings[sick].mean() == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("name", ["bnm", "bnm-paper"])
def test_a_vote_that_changes_after_the_first_reading_counts(name):
    patch = np.where(disk((40, 40), (28, 20), 7), 0.0, 1.0)
    seldom_flagged = Noise(false_negative=0.7, readings=40, vote_share=0)
    late, at_once = (survey(name, patch, 400, noise=noise) for noise in (seldom_flagged, Noise()))
    assert np.array_equal(late.scores == 1, np.isfinite(late.scores) & (patch < 1))
    assert found_share(patch, late.path) > 0.95 * found_share(patch, at_once.path) > 0.6


def test_with_a_swath_bnm_sees_far_more_anomalies_than_the_lawnmower():
    task = whole_field(TRUTH, 300, 1.2, swath=3)
    ours, mower = (
        simulate(TRUTH, task, make_any_planner(n, task)) for n in ("bnm", "boustrophedon")
    )
    assert np.isfinite(mower.scores).mean() == pytest.approx(0.24, abs=0.02)
    assert np.nansum(ours.scores) > 2 * np.nansum(mower.scores)
