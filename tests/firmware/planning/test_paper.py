import math

import numpy as np
import pytest

from bounomodes.planning import make_planner, paper
from bounomodes.planning.coverage import ANOMALOUS, HEALTHY, Coverage
from bounomodes.planning.inspection.stepping import Pose
from bounomodes.planning.interface import Mode
from bounomodes.planning.moves import EAST, NORTH, WEST, ahead
from tests.support.grid_worlds import disk, fly, open_field


def test_the_state_space_is_the_papers():
    assert math.prod(paper.VALUE_COUNTS) == 73_728


def test_the_eight_integers():
    coverage = Coverage(np.ones((2, 3), bool))
    for cell, state in {(1, 1): ANOMALOUS, (1, 0): HEALTHY, (1, 2): ANOMALOUS}.items():
        coverage.record(cell, state)
    pose = Pose((1, 1), WEST, True, paper.CROSSING, WEST)
    assert paper.state_vector(coverage, pose) == (0, 2, 3, 1, 3, 3, 5, 1)
    assert paper.state_vector(coverage, pose._replace(fresh=False))[4] == 1
    assert paper.state_vector(coverage, pose._replace(cell=(1, 0)))[4] == 2
    assert paper.state_vector(coverage, pose._replace(cell=(1, 0), fresh=False))[4] == 0


@pytest.mark.parametrize(("entry", "heading"), [((10, 4), EAST), ((10, 16), WEST)])
def test_the_pattern_mows_a_round_cluster_from_its_lower_edge(entry, heading):
    cluster = disk((21, 21), (10, 10), 6.4)
    coverage, encoder = Coverage(np.ones((21, 21), bool)), paper.PaperEncoder()
    pose = encoder.begin(entry, heading)
    for _ in range(180):
        heading = paper.pattern_heading(pose)
        cell = ahead(pose.cell, heading)
        coverage.record(cell, ANOMALOUS if cluster[cell] else HEALTHY)
        pose = encoder.moved(coverage, pose, cell, heading, True)
        if cell[0] < 3:
            break
    assert (coverage.states == ANOMALOUS).sum() > 0.85 * cluster.sum()


def test_a_move_off_the_pattern_breaks_it():
    coverage = Coverage(np.ones((9, 9), bool))
    crossing = Pose((4, 4), EAST, True, paper.CROSSING, EAST)
    assert paper.PaperEncoder().moved(coverage, crossing, (3, 4), NORTH, True).sequence == 12


def test_one_new_anomaly_starts_an_inspection_that_lasts_the_allowance():
    task = open_field(30, 30, 200)
    lone = np.zeros((30, 30), bool)
    lone[fly(make_planner("bnm-paper", task), task)[0][50]] = True
    _, plans, _ = fly(make_planner("bnm-paper", task), task, lone)
    steps = [step for step, plan in enumerate(plans) if plan.mode == Mode.INSPECT]
    assert steps == list(range(50, 50 + paper.NOVELTY_ALLOWANCE))
