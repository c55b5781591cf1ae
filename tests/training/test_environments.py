import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from PIL import Image

from bounomodes.errors import InputError
from bounomodes.planning import paper
from bounomodes.planning.inspection.stepping import Pose
from bounomodes.planning.moves import EAST, NORTH, SOUTH, WEST
from bounomodes_training.fields import Fields, generated_fields, users_fields
from bounomodes_training.paper_env import PaperEnv, pattern_reward

pytestmark = pytest.mark.slow

FIELDS = generated_fields("bnm-paper", count=3)


def test_the_gymnasium_contract():
    check_env(PaperEnv(FIELDS), skip_render_check=True)


@pytest.mark.parametrize(("task", "heading"), [(1, WEST), (2, EAST)])
def test_the_tasks_enter_from_the_right_and_the_left(task, heading):
    env = PaperEnv(FIELDS)
    env.set_task(task)
    observation, _ = env.reset(seed=0)
    assert observation[20:24].argmax() == heading  # s[5], the last action
    assert observation[16:20].argmax() == 3  # s[4], a newly found anomaly


@pytest.mark.parametrize(
    ("heading", "sequence", "reward"),
    [(NORTH, paper.CROSSING, 1), (EAST, paper.LEFT, -10), (SOUTH, paper.BROKEN, -1)],
)
def test_algorithm_4_from_state_4(heading, sequence, reward):
    before = Pose((5, 5), EAST, True, paper.LEFT, EAST)
    assert pattern_reward(before, heading, before._replace(sequence=sequence)) == reward


def test_the_prose_reward_adds_finds_and_revisits():
    def rewards(prose):
        env = PaperEnv(Fields([np.zeros((9, 9))], []), prose)
        env.set_task(2)
        env.reset(seed=2)
        return np.array([env.step(action)[1] for action in (EAST, WEST)])

    assert (rewards(True) - rewards(False)).tolist() == [1, -0.5]


def test_held_out_maps_are_never_drawn(tmp_path):
    def save(size):
        Image.fromarray(np.eye(size) == 0).save(tmp_path / f"{size}.png")

    save(10)
    with pytest.raises(InputError, match="two maps or more"):
        users_fields(tmp_path)
    for size in range(11, 18):
        save(size)
    fields, held_out = users_fields(tmp_path)
    assert list(held_out) == ["11.png", "15.png"]
    assert {len(health) for health in fields.training + fields.validation} == {
        10,
        12,
        13,
        14,
        16,
        17,
    }
