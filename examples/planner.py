"""A planner that flies round each find, and otherwise heads for the widest gap in its map.

bnm sim --planner examples/planner.py:Greedy
bnm sitl --planner examples/planner.py:Greedy
"""

from collections import deque

import numpy as np
from scipy import ndimage

from bounomodes.planning.interface import Cell, Mode, Plan, Task


class Greedy:
    def __init__(self, task: Task) -> None:
        self.allowed = {(row, col) for row, col in np.argwhere(task.allowed).tolist()}
        self.unseen = task.allowed.copy()
        self.found = np.zeros_like(task.allowed)
        self.route: list[Cell] = []
        self.mode = Mode.SWEEP

    def observe(self, cell: Cell, anomalous: bool) -> None:
        self.unseen[cell], self.found[cell] = False, anomalous
        if anomalous:
            self.route = []

    def plan(self, at: Cell, budget_left: float, lookahead: int = 1) -> Plan:
        self.unseen[at] = False  # even if the sensor gave no reading there
        if at not in self.route[:-1]:  # it has arrived, or has been blown off the route
            wanted, self.mode = self.unseen & ndimage.binary_dilation(self.found), Mode.INSPECT
            if not wanted.any():
                gap = ndimage.distance_transform_edt(np.pad(self.unseen, 1))[1:-1, 1:-1]
                wanted, self.mode = self.unseen & (gap == gap.max()), Mode.SWEEP
            self.route = self.shortest_route(at, wanted)
        ahead = self.route[self.route.index(at) + 1 :]
        return Plan(tuple(ahead[:lookahead]), self.mode)

    def shortest_route(self, start: Cell, wanted: np.ndarray) -> list[Cell]:
        """From `start` to the nearest wanted cell. With none in reach, it stays there."""
        routes, reached = deque([[start]]), {start}
        while routes:
            route = routes.popleft()
            row, col = route[-1]
            if wanted[row, col]:
                return route
            for cell in ((row, col + 1), (row, col - 1), (row - 1, col), (row + 1, col)):
                if cell in self.allowed and cell not in reached:
                    reached.add(cell)
                    routes.append([*route, cell])
        return [start]
