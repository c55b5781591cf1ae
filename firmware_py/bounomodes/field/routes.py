"""Routes inside a polygon with holes."""

import math
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from bounomodes.field.frame import Point
from bounomodes.field.mesh_routes import Mesh, MeshRoutesTo

# Routes run along the region's edge, where rounding could put them a hair outside it.
SLACK_M = 0.05
TOLERANCE_M = 0.1  # in simplifying an edge
MAX_EXACT_CORNERS = 300  # the exact search takes time that goes with their square
KEPT_GOALS = 4


class RouteFinder:
    """Routes between any two points of a region. It keeps its searches for the latest goals."""

    def __init__(self, region: BaseGeometry) -> None:
        self._region = region
        self._searches: dict[Point, RoutesTo | MeshRoutesTo] = {}

    def to(self, goal: Point) -> "RoutesTo | MeshRoutesTo":
        if goal not in self._searches:
            if len(self._searches) >= KEPT_GOALS:
                del self._searches[next(iter(self._searches))]
            mesh = self._mesh
            self._searches[goal] = (
                MeshRoutesTo(mesh, goal) if mesh else RoutesTo(self._region, goal)
            )
        return self._searches[goal]

    @cached_property
    def _mesh(self) -> Mesh | None:
        if len(_jutting_corners(self._region)[0]) <= MAX_EXACT_CORNERS:
            return None
        return Mesh(self._region, _with_slack(self._region))


class RoutesTo:
    """The shortest way to one goal from anywhere in a region.

    Such a way bends only at corners that jut into the region, and only along lines tangent to
    them, so one search over those corners answers every later question.
    """

    def __init__(self, region: BaseGeometry, goal: Point) -> None:
        self._region = _with_slack(region)
        corners, before, after = _jutting_corners(region)
        self._nodes = np.vstack([goal, corners])
        self._before = np.vstack([(0, 0), before])
        self._after = np.vstack([(0, 0), after])
        self._cost_m = np.full(len(self._nodes), np.inf)
        self._onward = np.zeros(len(self._nodes), int)
        self._search()

    def route(self, start: Point) -> list[Point] | None:
        """The waypoints after `start`, ending at the goal, or None if there is no way."""
        total_m = self._cost_m + np.hypot(*(self._nodes - start).T)
        for node in np.argsort(total_m, kind="stable"):
            if math.isinf(total_m[node]):
                break
            if self._region.covers(LineString([start, self._nodes[node]])):
                chain = [node]
                while chain[-1]:
                    chain.append(self._onward[chain[-1]])
                return [(float(x), float(y)) for x, y in self._nodes[chain]]
        return None

    def _search(self) -> None:
        self._cost_m[0] = 0
        unsettled = np.ones(len(self._nodes), bool)
        while (frontier := np.flatnonzero(unsettled & np.isfinite(self._cost_m))).size:
            node = frontier[np.argmin(self._cost_m[frontier])]
            unsettled[node] = False
            legs = self._nodes - self._nodes[node]
            via_m = self._cost_m[node] + np.hypot(*legs.T)
            better = np.flatnonzero(
                unsettled
                & (via_m < self._cost_m)
                & _tangent(legs, self._before, self._after)
                & _tangent(legs, self._before[node], self._after[node])
            )
            ends = self._nodes[better]
            lines = np.stack([np.broadcast_to(self._nodes[node], ends.shape), ends], axis=1)
            better = better[shapely.covers(self._region, shapely.linestrings(lines))]
            self._cost_m[better] = via_m[better]
            self._onward[better] = node


def shrink(region: BaseGeometry, margin_m: float) -> BaseGeometry:
    """The part of a region at least `margin_m` from its edge, with no needless corners."""
    shrunk = region.buffer(-margin_m - TOLERANCE_M, join_style="mitre", mitre_limit=1.5)
    return shrunk.simplify(TOLERANCE_M)


def _with_slack(region: BaseGeometry) -> BaseGeometry:
    grown = region.buffer(SLACK_M, join_style="mitre")
    shapely.prepare(grown)
    return grown


def _jutting_corners(region: BaseGeometry) -> tuple[NDArray[np.float64], ...]:
    """Each reflex corner, and the vectors from it to the vertices before and after it."""
    found = [np.empty((0, 6))]
    parts = [
        p for p in shapely.get_parts(shapely.orient_polygons(region)) if isinstance(p, Polygon)
    ]
    for ring in shapely.get_rings(parts) if parts else ():
        points = shapely.get_coordinates(ring)[:-1]
        before, after = np.roll(points, 1, axis=0) - points, np.roll(points, -1, axis=0) - points
        found.append(np.hstack([points, before, after])[_cross(before, after) > 0])
    return tuple(np.hsplit(np.vstack(found), 3))


def _tangent(
    legs: NDArray[np.float64], before: NDArray[np.float64], after: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Whether both of a corner's edges lie on one side of a leg through it."""
    return _cross(legs, before) * _cross(legs, after) >= -1e-3


def _cross(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
