"""Routes inside a polygon with holes: the shortest, or a short one where the holes are many."""

import heapq
import math
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import LineString
from shapely.geometry.base import BaseGeometry

from bounomodes.field.frame import Point
from bounomodes.field.rings import polygons_of

# Routes run along the region's edge, where rounding could put them a hair outside it.
SLACK_M = 0.05
TOLERANCE_M = 0.1  # in simplifying an edge
MAX_EXACT_CORNERS = 300  # the exact search takes time that goes with their square
KEPT_GOALS = 4
# For a `Mesh`:
NODE_SPACING_M = 10.0  # along a long edge, so that what lies beside it has something to link to
MAX_NODES_A_RING = 1000
FIRST_TRIED = 12  # of the nearest nodes, as a route's first
LOOK_AHEAD = 12  # nodes, when cutting a route's corners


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
    def _mesh(self) -> "Mesh | None":
        if len(_reflex_corners(self._region)[0]) <= MAX_EXACT_CORNERS:
            return None
        return Mesh(self._region, _with_slack(self._region))


class RoutesTo:
    """The shortest way to one goal from anywhere in a region.

    Such a way bends only at corners that jut into the region, and only along lines tangent to
    them, so one search over those corners answers every later question.
    """

    def __init__(self, region: BaseGeometry, goal: Point) -> None:
        self._region = _with_slack(region)
        corners, before, after = _reflex_corners(region)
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


def _reflex_corners(region: BaseGeometry) -> tuple[NDArray[np.float64], ...]:
    """Each reflex corner, and the vectors from it to the vertices before and after it."""
    found = [np.empty((0, 6))]
    parts = polygons_of(shapely.orient_polygons(region))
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


class Mesh:
    """The vertices of a region, each linked to the neighbours that it can see.

    Neighbours are those of a Delaunay triangulation, so the links grow in step with the vertices.
    """

    def __init__(self, region: BaseGeometry, clear: BaseGeometry) -> None:
        """Lines may run anywhere inside `clear`, which is prepared and a hair larger."""
        self._clear = clear
        rings = shapely.get_rings(polygons_of(region))
        spacing_m = np.maximum(shapely.length(rings) / MAX_NODES_A_RING, NODE_SPACING_M)
        points, ring = shapely.get_coordinates(
            shapely.segmentize(rings, spacing_m), return_index=True
        )
        along = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
        edges = shapely.delaunay_triangles(shapely.multipoints(points), only_edges=True)
        across = shapely.get_coordinates(edges).reshape(-1, 2, 2)
        links = np.concatenate([along, across[self._are_clear(across)]])
        nodes, ends = np.unique(links.reshape(-1, 2) @ (1, 1j), return_inverse=True)
        self.nodes = np.column_stack([nodes.real, nodes.imag])
        pairs = np.unique(
            np.concatenate([ends.reshape(-1, 2), ends.reshape(-1, 2)[:, ::-1]]), axis=0
        )
        self._first_link = np.searchsorted(pairs[:, 0], np.arange(len(nodes) + 1))
        self._linked = pairs[:, 1]
        self._length_m = np.abs(nodes[pairs[:, 0]] - nodes[pairs[:, 1]])

    def links(self, node: int) -> list[tuple[int, float]]:
        """Each neighbour, and the distance to it."""
        span = slice(self._first_link[node], self._first_link[node + 1])
        return list(zip(self._linked[span].tolist(), self._length_m[span].tolist(), strict=True))

    def in_view(self, point: Point) -> list[tuple[int, float]]:
        """Some of the nearest nodes that a point can see, and the distances to them."""
        if not shapely.contains_xy(self._clear, *point):
            return []
        distance_m = np.hypot(*(self.nodes - point).T)
        count = FIRST_TRIED
        while True:
            near = np.argpartition(distance_m, min(count, len(distance_m) - 1))[: count + 1]
            near = np.sort(near[self.sees(point, self.nodes[near])])
            if near.size or count >= len(distance_m):
                return list(zip(near.tolist(), distance_m[near].tolist(), strict=True))
            count *= 4

    def sees(self, point: Point, targets: NDArray[np.float64]) -> NDArray[np.bool_]:
        return self._are_clear(np.stack([np.broadcast_to(point, targets.shape), targets], axis=1))

    def _are_clear(self, lines: NDArray[np.float64]) -> NDArray[np.bool_]:
        return np.asarray(shapely.contains_properly(self._clear, shapely.linestrings(lines)))


class MeshRoutesTo:
    """Ways to one goal along a mesh's links, with their corners cut wherever the line is clear."""

    def __init__(self, mesh: Mesh, goal: Point) -> None:
        self._mesh, self._goal = mesh, goal
        self._cost_m = [math.inf] * len(mesh.nodes)
        self._onward = [-1] * len(mesh.nodes)  # -1 is the goal
        queue = sorted((distance_m, node) for node, distance_m in mesh.in_view(goal))
        for cost_m, node in queue:
            self._cost_m[node] = cost_m
        while queue:
            cost_m, node = heapq.heappop(queue)
            if cost_m > self._cost_m[node]:
                continue
            for other, length_m in mesh.links(node):
                if cost_m + length_m < self._cost_m[other]:
                    self._cost_m[other], self._onward[other] = cost_m + length_m, node
                    heapq.heappush(queue, (cost_m + length_m, other))

    def route(self, start: Point) -> list[Point] | None:
        """The waypoints after `start`, ending at the goal, or None if there is no way."""
        if self._mesh.sees(start, np.array([self._goal]))[0]:
            return [self._goal]
        firsts = [(self._cost_m[node] + m, node) for node, m in self._mesh.in_view(start)]
        cost_m, node = min(firsts, default=(math.inf, -1))
        if math.isinf(cost_m):
            return None
        chain = [node]
        while (node := self._onward[node]) >= 0:
            chain.append(node)
        ahead = np.vstack([self._mesh.nodes[chain], self._goal])
        route = [start]
        while len(ahead):
            seen = np.flatnonzero(self._mesh.sees(route[-1], ahead[:LOOK_AHEAD]))
            farthest = seen[-1] if seen.size else 0  # the next is linked, so it is always clear
            route.append((float(ahead[farthest, 0]), float(ahead[farthest, 1])))
            ahead = ahead[farthest + 1 :]
        return route[1:]
