"""The policy of `bnm` chooses the moves, and its file holds the script's constants."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pytest

from bounomodes.errors import InputError
from bounomodes.planning import make_planner
from bounomodes.planning.inspection import choice
from bounomodes.planning.legacy.constants import ReleasedTuning
from bounomodes.planning.tuning import DEFAULTS
from bounomodes.policies.constants import as_plain, read_tunings
from bounomodes.policies.loader import SHIPPED, TUNING_KEY, load_policy
from bounomodes_sim.grid.simulator import simulate
from tests.support.grid_worlds import disk, fly, open_field

PATCH = disk((40, 40), (28, 20), 7) | disk((40, 40), (9, 14), 6)
SAMPLES = Path(__file__).parents[2] / "samples"


def path_of(name, policy=None, **options):
    task = open_field(40, 40, 450 / options.get("swath", 1), turn_cost=1.2, **options)
    planner = make_planner(name, task, policy)
    path, _, _ = fly(planner, task, PATCH)
    assert planner.fault is None
    return path


def steering(function):
    function.layout = choice.LAYOUT
    return function


@pytest.mark.parametrize(("goal", "swath"), [("find", 1), ("map", 1), ("find", 3)])
def test_a_policy_that_takes_the_searchs_best_move_flies_the_scripts_path(goal, swath):
    best = steering(lambda observation: -observation[choice.SHORTFALLS])
    script = path_of("bnm-scripted", goal=goal, swath=swath)
    assert path_of("bnm", best, goal=goal, swath=swath) == script


def test_the_shipped_policy_chooses_other_moves_than_the_search():
    shipped, shortfalls = load_policy("bnm"), []

    def watched(observation):
        values = shipped(observation)
        shortfalls.append(observation[choice.SHORTFALLS][values.argmax()])
        return values

    path_of("bnm", steering(watched))
    assert len(shortfalls) > 150
    assert 0.01 < np.mean(np.array(shortfalls) > 0) < 0.5


@pytest.mark.parametrize("action", [choice.RIGHT, choice.LEFT])
def test_a_turn_is_to_the_side_that_the_policy_chose(action):
    steps = np.diff(path_of("bnm", steering(lambda _: np.eye(4)[action])), axis=0)
    (down, east), (next_down, next_east) = steps[:-1].T, steps[1:].T
    rights = np.sum(east * next_down - down * next_east)
    assert rights > 15 if action == choice.RIGHT else rights < -15


def test_a_failing_policy_leaves_the_moves_to_the_search():
    task = open_field(40, 40, 450, turn_cost=1.2)
    planner = make_planner("bnm", task, steering(lambda _: np.full(4, np.nan)))
    path, _, _ = fly(planner, task, PATCH)
    assert planner.fault
    assert path == path_of("bnm-scripted")


@pytest.mark.parametrize("release", ["format-1", "04f03e1"])
def test_a_released_policy_flies_with_the_constants_of_its_release(release):
    policy, task = load_policy("bnm", SAMPLES / release / "bnm.onnx"), open_field(40, 40, 450)
    assert policy.tunings == ReleasedTuning().by_kind()
    run = simulate(np.where(PATCH, 0.0, 1.0), task, planner := make_planner("bnm", task, policy))
    assert planner.fault is None
    assert np.nansum(run.scores) > 0.6 * PATCH.sum()


def with_constants(path, text):
    model = onnx.load(SHIPPED / "bnm.onnx")
    next(entry for entry in model.metadata_props if entry.key == TUNING_KEY).value = text
    onnx.save(model, path)
    return load_policy("bnm", path)


@pytest.mark.parametrize("name", ["bnm", "bnm-scripted"])
def test_a_planner_flies_with_the_constants_in_its_policys_file(tmp_path, name):
    shipped = load_policy("bnm").tunings
    tunings = {**shipped, "map": replace(shipped["map"], sweep_share=0.7)}
    policy = with_constants(tmp_path / "mine.onnx", json.dumps(as_plain(tunings)))
    assert path_of(name, policy, goal="map") != path_of(name, goal="map")
    assert path_of(name, policy) == path_of(name)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('{"find"', "{find", "no JSON"),
        ('"map-wide"', '"wide"', "have 'wide', which is none of"),
        ('"inset": 0.27, ', "", "for find lack inset"),
        ("0.925", "1", "discount for find is 1; expected a number above 0 and below 1"),
        ("0.925", "NaN", "discount for find is nan"),
        ("1.12", '"1.12"', "leave for find is '1.12'"),
    ],
)
def test_bad_constants_are_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        with_constants(tmp_path / "mine.onnx", json.dumps(as_plain(DEFAULTS)).replace(old, new))


def test_the_first_format_of_tuning_json_is_read_and_a_later_one_is_refused(tmp_path):
    path, constants = tmp_path / "tuning.json", vars(ReleasedTuning(map_sweep_share=0.5))
    path.write_text(json.dumps({"format": 1, "tuning": constants}))
    assert [tuning.sweep_share for tuning in read_tunings(path).values()] == [0.34, 0.5, 0.34, 0.4]
    path.write_text(json.dumps({"format": 3, "tuning": {}}))
    with pytest.raises(InputError, match="format 3, but"):
        read_tunings(path)
