import numpy as np
import pytest

from bounomodes.errors import InputError
from bounomodes.planning.belief.map import kernel_belief
from bounomodes_export.estimate import probability_map
from bounomodes_sim.generators import generate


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


@pytest.mark.xfail(strict=True, reason="the shipped belief takes verdicts alone")
def test_a_higher_score_gives_a_higher_chance():
    scores = swept(np.full((30, 30), 0.1), 6)
    chances = []
    for score in (0.3, 0.6, 0.9):
        scores[15, 10:20] = score
        chances.append(probability_map(np.ones((30, 30), bool), scores)[14, 15])
    assert chances[0] < chances[1] < chances[2]


@pytest.mark.parametrize(
    ("scores", "cause"), [(np.zeros((3, 4)), "field's shape"), (np.full((4, 4), 2.0), "0 to 1")]
)
def test_scores_that_make_no_sense_are_refused(scores, cause):
    with pytest.raises(InputError, match=cause):
        probability_map(np.ones((4, 4), bool), scores)
