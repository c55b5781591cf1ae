"""Short routes among so many obstacles that the very shortest would take too long to find."""

import heapq
import math

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from bounomodes.field.frame import Point
from bounomodes.field.rings import polygons_of

NODE_SPACING_M = 10.0  # along a long edge, so that what lies beside it has something to link to
MAX_NODES_A_RING = 1000
FIRST_TRIED = 12  # of the nearest nodes, as a route's first
LOOK_AHEAD = 12  # nodes, when cutting a route's corners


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
