import numpy as np
import pytest

from bounomodes.planning.interface import Observation
from bounomodes.planning.tour import order_looks, rank_looks

OPEN = np.ones((40, 40), bool)


def block(top, left, side, score=1.0, close=False):
    cells = [(top + row, left + col) for row, col in np.ndindex(side, side)]
    return {cell: Observation(cell, score, 1, close) for cell in cells}


def ranked(flagged, allowed=OPEN):
    return [look.cell for look in rank_looks(flagged, allowed, spacing=2.4)]


def test_the_largest_patch_comes_first_and_of_equal_ones_the_least_certain():
    flagged = block(0, 0, 1) | block(5, 5, 1, score=0.5) | block(10, 10, 3) | block(20, 20, 1, 0.9)
    assert ranked(flagged) == [(11, 11), (5, 5), (20, 20), (0, 0)]


def test_a_dense_patch_outranks_a_longer_string_of_single_plants_and_is_not_drawn_off_by_one():
    string = {(row, 30): Observation((row, 30), 0.52) for row in range(10)}
    tail = {(21, col): Observation((21, col), 0.52) for col in range(3, 10)}
    assert ranked(block(20, 0, 3, 0.8) | string)[0] == (21, 1)
    assert ranked(block(20, 0, 3, 0.8) | tail)[0] == (21, 1)


def test_a_huge_patch_has_several_looks_but_does_not_crowd_out_a_middling_one():
    first, second, *rest = ranked(block(0, 0, 21) | block(30, 30, 3))
    assert (first, second, len(rest)) == ((10, 10), (31, 31), 3)
    assert len({first, *rest}) == 4


def test_a_patch_that_has_had_its_look_gives_way_to_the_others():
    looked_at = block(10, 10, 3) | block(11, 11, 1, close=True)
    assert ranked(looked_at | block(0, 0, 1)) == [(0, 0)]


def test_no_look_is_planned_where_the_aircraft_may_not_descend():
    allowed = OPEN.copy()
    allowed[:2] = False
    assert ranked(block(0, 0, 3) | block(0, 9, 2), allowed) == [(2, 1)]


def legs_s(*places):
    points = np.array([0, *places], complex)
    return np.abs(points - points[:, None])


def test_places_are_visited_in_the_shortest_order_and_not_by_rank():
    assert order_looks(legs_s(10 + 10j, 10, 10j), 40.1, []) in ([2, 1, 3], [3, 1, 2])


def test_a_place_is_never_given_up_for_two_that_rank_below_it():
    assert order_looks(legs_s(10, -6, -7, -0.5), 21.5, []) in ([1, 4], [4, 1])


def test_with_less_time_than_was_planned_the_lowest_rank_is_dropped():
    assert order_looks(legs_s(10, -10, 10j), 41, [3, 1, 2]) in ([1, 2], [2, 1])
    assert order_looks(legs_s(10), 19, [1]) == []


@pytest.mark.parametrize("seed", range(20))
def test_a_route_fits_its_budget_and_visits_no_place_twice(seed):
    chance = np.random.default_rng(seed)
    legs = legs_s(*chance.uniform(0, 100, (25, 2)) @ (1, 1j)) * chance.uniform(1, 1.5, (26, 26))
    route = order_looks(legs, budget_s := chance.uniform(450, 600), [])
    assert legs[[0, *route], [*route, 0]].sum() <= budget_s
    assert 1 in route
    assert len(set(route)) == len(route)
