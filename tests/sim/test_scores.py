import numpy as np
import pytest

from bounomodes_sim.grid import scores


def test_a_miss_costs_a_hundred_false_alarms():
    truth = np.array([[1, 1, 0.5, 0]])
    assert scores.s_eca(truth, truth) == 0
    assert scores.s_eca(truth, np.array([[0.5, 1, 0.5, 0]])) == pytest.approx(-0.25 / 4)
    assert scores.s_eca(truth, np.ones((1, 4))) == pytest.approx(-(25 + 100) / 4)


def test_found_counts_a_cell_once():
    assert scores.found_share(np.array([[1, 0.5, 0, 0]]), [(0, 0), (0, 1), (0, 1)]) == 1 / 3


def test_patches_are_five_cells_or_more_and_join_at_corners():
    truth = np.ones((9, 9))
    truth[range(5), range(5)] = truth[8, :5] = truth[0, 8] = 0
    assert scores.patches_reached(truth, [(2, 2), (0, 8)]) == 0.5


def test_turns():
    assert scores.count_turns([(0, 0)]) == 0
    assert scores.count_turns([(0, 0), (0, 1), (0, 2), (1, 2), (0, 2)]) == 2


def test_the_scores_of_a_map_of_chances():
    truth = np.array([[0, 0, 1, 0, 1, 1, 1, 1]], float)
    chance = np.array([[1, 0.9, 0.6, 0.2, 0.1, 0, 0, 0]], np.float32)
    expected = {"wrong": 2 / 3, "brier": 1.02 / 8 / (15 / 64), "spray": 4 / 8, "cover": 1}
    assert scores.map_scores(truth, chance) == pytest.approx(expected)
