import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from PIL import Image
from stable_baselines3.common import env_checker

from bounomodes.errors import InputError
from bounomodes.planning import make_planner
from bounomodes.policies.loader import load_policy
from bounomodes_sim.grid.simulator import simulate
from bounomodes_training.learners import ByInspection
from tests.support.grid_worlds import disk

pytestmark = pytest.mark.slow

PATCHES = disk((40, 40), (28, 20), 7) | disk((40, 40), (8, 10), 6) | disk((40, 40), (12, 32), 5)
HEALTH = np.where(PATCHES, 0.0, 1.0)


def make(**options):
    return gymnasium.make("bounomodes_training:Bounomodes/Inspect-v0", **options)


def survey(env, seed=0):
    """Each step's reward and move, as the shipped policy flies it."""
    policy, (observation, _), over, steps = load_policy("bnm"), env.reset(seed=seed), False, []
    while not over:
        observation, reward, over, _, info = env.step(policy(observation).argmax())
        assert observation in env.observation_space
        steps.append((reward, info["move"]))
    return steps


def test_both_checkers_pass_it():
    env_checker.check_env(make())
    check_env(make().unwrapped, skip_render_check=True)


@pytest.mark.parametrize(("goal", "swath"), [("find", 1), ("map", 1), ("find", 2), ("map", 3)])
def test_a_policy_flies_the_same_path_in_training_as_in_the_planner(goal, swath):
    env = make(maps=HEALTH, goal=goal, swath=swath, budget_share=0.3, false_negative=0.05)
    assert len(survey(env)) > 10
    truth, task, noise = env.unwrapped.survey
    flown = simulate(truth, task, make_planner("bnm", task), noise)
    assert np.array_equal(flown.path, env.unwrapped.simulator.run.path)


def test_it_pays_her_reward_for_what_a_move_did():
    env = make(maps=HEALTH, reward=lambda move: 10 * move.finds, swath=1, turn_cost=2)
    steps = survey(env)
    assert all(reward == 10 * move.finds for reward, move in steps)
    assert {move.finds for _, move in steps} == {0, 1}
    assert all(move.steps == pytest.approx(1 + move.turn_moves) for _, move in steps)
    assert all((move.expected > 0) == (move.new_cells > 0) for _, move in steps)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)


@pytest.mark.parametrize("rate", [0, 0.5])
def test_it_takes_her_files_and_her_sensor(tmp_path, rate):
    Image.fromarray(~PATCHES).save(tmp_path / "field.png")
    env = make(maps=tmp_path, false_negative=rate, swath=1, budget_share=0.3)
    survey(env)
    truth, scores = env.unwrapped.survey.truth, env.unwrapped.simulator.run.scores
    assert (truth < 1).sum() == PATCHES.sum()
    assert np.nanmean(scores[truth < 1]) == pytest.approx(1 - rate, abs=0.3 * rate)


def test_training_cuts_a_survey_into_its_inspections():
    whole = make(maps=np.tile(HEALTH, (2, 2)), goal="find", swath=1, budget_share=0.15)
    ends = [move.ends_inspection for _, move in survey(whole)]
    env, policy = ByInspection(whole.unwrapped), load_policy("bnm")
    observation, _ = env.reset(seed=0)
    assert sum(ends) > 1
    for expected in ends:
        observation, _, ended, _, _ = env.step(policy(observation).argmax())
        assert ended == expected
        if ended:
            observation, _ = env.reset()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reward": 1}, "reward is 1"),
        ({"goal": "spray"}, "expected find or map"),
        ({"false_positive": 5}, "from 0 to 1"),
        ({"false_negative": float("nan")}, "false_negative is nan"),
        ({"swath": 1.5}, "whole number"),
        ({"budget_share": "15%"}, "budget_share is '15%'"),
        ({"maps": []}, "none has an anomaly"),
        ({"maps": PATCHES}, "True could mean either"),
        ({"maps": [255 * HEALTH]}, r"maps\[0\]: expected rows of health"),
        ({"maps": HEALTH[:5]}, "8 a side"),
        ({"maps": "no-such-map.png"}, "no-such-map.png"),
        ({"maps": HEALTH, "budget_share": 0.001}, "came to an inspection"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        make(**options).reset(seed=0)
