import numpy as np
import pytest
from scipy.special import expit

from bounomodes.errors import InputError
from bounomodes.planning.belief.map import kernel_belief
from bounomodes_export.estimate import probability_map
from bounomodes_sim.generators import generate, smooth_noise
from tests.support.grid_worlds import disk


def swept(truth, spacing):
    scores = np.full(truth.shape, np.nan)
    scores[spacing // 2 :: spacing] = truth[spacing // 2 :: spacing]
    return scores


def test_the_chances_are_calibrated_and_beat_the_kernel():
    kinds = ("epidemic", "rows", "clumps", "scales") * 2
    truths = np.array([generate(kind, (70, 130), seed) < 1 for seed, kind in enumerate(kinds)])
    inside = np.ones((70, 130), bool)
    ours, kernel = (
        np.array([probability_map(inside, swept(t, 7), model=model) for t in truths])
        for model in (None, kernel_belief)
    )
    assert np.mean((ours - truths) ** 2) < 0.97 * np.mean((kernel - truths) ** 2)
    for low, high in [(0, 0.1), (0.1, 0.3), (0.3, 0.6), (0.6, 0.9), (0.9, 1)]:
        chosen = (low <= ours) & (ours <= high)
        assert truths[chosen].mean() == pytest.approx(ours[chosen].mean(), abs=0.06)


def test_holes_get_no_chance_and_what_was_read_in_them_is_ignored():
    truth, inside = generate("ragged", (40, 40), 1) < 1, np.ones((40, 40), bool)
    inside[10:20, 10:20] = False
    chance = probability_map(inside, swept(truth, 5))
    assert chance.dtype == np.float32
    assert not chance[~inside].any()
    assert np.array_equal(chance, probability_map(inside, np.where(inside, swept(truth, 5), 1)))


def test_a_higher_score_gives_a_higher_chance():
    scores = swept(np.full((30, 30), 0.1), 6)
    chances = []
    for score in (0.3, 0.6, 0.9):
        scores[15, 10:20] = score
        chances.append(probability_map(np.ones((30, 30), bool), scores)[14, 15])
    assert chances[0] < chances[1] < chances[2]


def erring(truth, separation, seed):
    rng = np.random.default_rng(seed)
    noise = 0.8 * smooth_noise(truth.shape, rng, 2) + 0.6 * rng.normal(size=truth.shape)
    return expit(separation * (truth - 0.5) + noise)


def test_grades_with_clustered_errors_give_a_far_better_map_than_their_verdicts():
    truth = generate("epidemic", (80, 80), 3) < 1
    scores = erring(truth, 3, 0)
    chance = probability_map(np.ones_like(truth), scores)
    assert ((chance >= 0.5) != truth).sum() < 0.2 * ((scores >= 0.5) != truth).sum()
    assert chance.sum() == pytest.approx(truth.sum(), rel=0.2)


@pytest.mark.parametrize("kind", ["epidemic", "colonies", "rows"])
def test_a_whole_map_of_perfect_flags_is_right_in_every_cell(kind):
    truth = (generate(kind, (60, 60), 0) < 1) ^ (np.random.default_rng(0).random((60, 60)) < 0.02)
    assert np.array_equal(probability_map(np.ones_like(truth), truth * 1.0) >= 0.5, truth)


def test_a_close_look_outranks_the_sweep_and_the_cells_round_it():
    patch = disk((40, 40), (20, 20), 8)
    close = np.full(patch.shape, np.nan)
    close[20, 20], close[2, 2] = 0.45, 0.55
    chance = probability_map(np.ones_like(patch), 0.05 + 0.9 * patch, close=close)
    assert chance[2, 2] >= 0.5 > chance[20, 20]


def test_close_looks_show_how_far_to_trust_the_rest_of_the_sweep():
    truth = generate("rows", (60, 160), 0) < 1
    scores, west = erring(truth, 1.5, 0), np.arange(160) < 12
    flagged_far_away = (scores > 0.8) & (np.arange(160) > 100)  # in another tile
    chances = [
        probability_map(np.ones_like(truth), scores, close=np.where(west, seen, np.nan))
        for seen in (truth, np.roll(truth, 30, axis=0))
    ]
    borne_out, belied = (chance[flagged_far_away].mean() for chance in chances)
    assert borne_out > 1.3 * belied


@pytest.mark.parametrize(
    ("scores", "cause"), [(np.zeros((3, 4)), "field's shape"), (np.full((4, 4), 2.0), "0 to 1")]
)
def test_scores_that_make_no_sense_are_refused(scores, cause):
    with pytest.raises(InputError, match=cause):
        probability_map(np.ones((4, 4), bool), scores)
