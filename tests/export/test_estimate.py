import numpy as np

from bounomodes_export.estimate import adaptive_disk, nearest_observation

ROW = np.array([[0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]])


def test_each_cell_takes_the_nearest_observation():
    observed = np.array([[0, 1, 0, 0, 0, 0, 1]], bool)
    assert nearest_observation(ROW, observed, 1).tolist() == [[0.1] * 4 + [0.6] * 3]


def test_with_no_observation_all_is_unknown():
    assert (nearest_observation(ROW, np.zeros(ROW.shape, bool), 1) == 1).all()
    assert (adaptive_disk(ROW, [], 1) == 1).all()


def test_later_disks_paint_over_earlier_ones():
    # The radius is int(1 + sqrt(2 * 7 / (pi * 2))) = 2.
    assert adaptive_disk(ROW, [(0, 1), (0, 3)], 1).tolist() == [[0.1] + [0.3] * 5 + [1]]
    assert adaptive_disk(ROW, [(0, 3), (0, 1)], 1).tolist() == [[0.1] * 4 + [0.3] * 2 + [1]]


def test_disks_are_round_and_shrink_with_more_observations():
    # Radii of int(1 + sqrt(162 / (pi * n))): 3 for n = 8, and 1 for n = 60.
    assert (adaptive_disk(np.zeros((9, 9)), [(4, 4)] * 8, 1) == 0).sum() == 29
    assert (adaptive_disk(np.zeros((9, 9)), [(4, 4)] * 60, 1) == 0).sum() == 5
