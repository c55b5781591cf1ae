"""Close looks: which places deserve one, and the order in which a budget can visit them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bounomodes.planning.interface import Cell, Mask, Observation

MAX_LOOKS_A_PATCH = 4
# In cells that score 1: what one that is barely flagged counts for, and a patch's being in doubt.
FAINT_CELL, UNCERTAINTY_CELLS = 0.2, 1.0
CENTRING_STEPS = 3

Seconds = NDArray[np.float64]


class Look(NamedTuple):
    """A place for a close look."""

    worth: float  # in cells
    cell: Cell
    patch: int


def rank_looks(flagged: Mapping[Cell, Observation], allowed: Mask, spacing: float) -> list[Look]:
    """The places to look at, the largest or least certain patches first.

    Each patch's first look is at its middle. A large one has further looks, `spacing` cells apart,
    which count for less. Ground that has had a close look needs no other.
    """
    looks = []
    for number, patch in enumerate(patches(flagged)):
        cells, readings = np.array(patch), [flagged[cell] for cell in patch]
        strengths = np.array([max(2 * reading.score - 1, 0) for reading in readings])
        sizes, uncertainty = FAINT_CELL + (1 - FAINT_CELL) * strengths, 1 - strengths.mean()
        left, reachable = np.ones(len(patch), bool), allowed[tuple(cells.T)]
        looked = [reading.cell for reading in readings if reading.close]
        for cell in looked:
            left &= np.hypot(*(cells - cell).T) > spacing
        for earlier in range(bool(looked), MAX_LOOKS_A_PATCH):
            if not (choices := cells[left & reachable]).size:
                break
            near = left
            for _ in range(CENTRING_STEPS):  # towards the densest part, away from any straggle
                centre = np.average(cells[near], axis=0, weights=sizes[near])
                middle = choices[np.hypot(*(choices - centre).T).argmin()]
                near = left & (np.hypot(*(cells - middle).T) <= spacing)
            size = sizes[near].sum() / (2 + earlier) if earlier else sizes.sum()
            worth = float(size + UNCERTAINTY_CELLS * uncertainty)
            looks.append(Look(worth, (int(middle[0]), int(middle[1])), number))
            left &= ~near
    return sorted(looks, reverse=True)


def patches(flagged: Mapping[Cell, object]) -> Iterator[list[Cell]]:
    """The sets of cells that touch by a side or a corner."""
    left = set(flagged)
    for first in sorted(flagged):
        if first not in left:
            continue
        left.remove(first)
        patch = [first]
        for row, col in patch:
            near = left & {(row + down, col + right) for down in (-1, 0, 1) for right in (-1, 0, 1)}
            left -= near
            patch += sorted(near)
        yield patch


def order_looks(legs_s: Seconds, budget_s: float, planned: list[int]) -> list[int]:
    """A route through as many places as fit, none at the cost of one that ranks above it.

    `legs_s[a, b]` is the time from place a to place b. Places count from 1, in order of rank. Row 0
    is from the start, and column 0 is to the end. `planned` is what remains of an earlier route.
    """

    def total_s(route: list[int]) -> float:
        return float(legs_s[[0, *route], [*route, 0]].sum())

    def inserted(route: list[int], place: int) -> list[int]:
        before, after = [0, *route], [*route, 0]
        at = int((legs_s[before, place] + legs_s[place, after] - legs_s[before, after]).argmin())
        return [*route[:at], place, *route[at:]]

    route = list(planned)
    while route and total_s(route) > budget_s:
        route.remove(max(route))
    for place in range(1, len(legs_s)):
        if place not in route and total_s(longer := inserted(route, place)) <= budget_s:
            route = longer
            for moved in longer:  # each place to where it now fits best
                route = inserted([other for other in route if other != moved], moved)
    return route
