from itertools import pairwise

import numpy as np
import pytest

from bounomodes.planning.moves import EAST, NORTH, WEST, straight_run
from bounomodes.planning.sweep.routing import Router
from tests.support.grid_worlds import random_cell, random_mask, steps_from


@pytest.mark.parametrize("seed", range(20))
def test_routes_stay_inside_and_are_nearly_shortest(seed):
    rng = np.random.default_rng(seed)
    allowed = random_mask(rng)
    router, start = Router(allowed), random_cell(rng, allowed)
    shortest = steps_from(start, allowed)
    for end in (random_cell(rng, allowed) for _ in range(10)):
        legs = pairwise([start, *router.route(start, end)])
        cells = [start, *(cell for leg in legs for cell in straight_run(*leg, 1000))]
        assert cells[-1] == end
        assert all(allowed[cell] for cell in cells)
        assert len(cells) - 1 <= 1.25 * shortest[end] + 2


@pytest.mark.parametrize(("heading", "corner"), [(NORTH, (5, 0)), (EAST, (9, 8)), (WEST, (5, 0))])
def test_an_open_route_is_one_l_that_begins_with_the_least_turning(heading, corner):
    assert Router(np.ones((10, 10), bool)).route((9, 0), (5, 8), heading) == [corner, (5, 8)]


def test_a_hole_is_passed_with_two_turns():
    allowed = np.ones((20, 20), bool)
    allowed[8:12, 5:15] = False
    assert Router(allowed).route((9, 0), (9, 19)) == [(7, 0), (7, 19), (9, 19)]
