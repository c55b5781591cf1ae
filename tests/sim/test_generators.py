import numpy as np
import pytest

from bounomodes_sim.commands import bench
from bounomodes_sim.generators import KINDS, epidemic, generate, paper_field


def test_a_plant_is_infected_for_five_days_and_then_destroyed():
    first = epidemic((40, 40), 0, seed=1) < 1
    assert epidemic((40, 40), 4, seed=1)[first].tolist() == [0.5]
    assert epidemic((40, 40), 5, seed=1)[first].tolist() == [0]


def test_a_lone_plant_infects_a_quarter_of_its_four_neighbours_in_a_day():
    before, after = ((epidemic((600, 600), day, seed=0) < 1).sum() for day in (0, 1))
    assert after / before == pytest.approx(2, abs=0.15)


def test_the_papers_field_is_healthy_in_the_south():
    health = paper_field((100, 100), 15, seed=0)
    assert (health[50:] == 1).all()
    assert (health[:50] < 1).any()


@pytest.mark.parametrize(
    ("kind", "least", "most"),
    [
        ("epidemic", 0.75, 1),
        ("ragged", 0.5, 0.95),
        ("speckled", 0.15, 0.7),
        ("unclustered", 0, 0.25),
    ],
)
def test_kinds_differ_in_how_they_cluster(kind, least, most):
    anomalous = generate(kind, (80, 80), 3) < 1
    assert least < anomalous[:, 1:][anomalous[:, :-1]].mean() < most


def test_every_kind_is_repeatable_and_can_be_benchmarked():
    assert set(bench.KINDS) == set(KINDS)
    for kind in KINDS:
        assert np.array_equal(generate(kind, (20, 30), 1), generate(kind, (20, 30), 1))
