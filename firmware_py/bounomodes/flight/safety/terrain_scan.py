"""Asks the autopilot, before flight, how high the ground is under the field and the way home."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages import events as ev
from bounomodes.messages.commands import TerrainQuery

STEP_M = 25.0  # the autopilot's own data are 30 m apart at best
MAX_INNER_POINTS, MAX_EDGE_POINTS = 200, 100
QUERY_PERIOD_S, QUERIES_AT_ONCE = 0.1, 2
ROUND_PAUSE_S, RETRY_PAUSE_S = 1.0, 20.0  # it may first have to fetch them from the ground station
ROUNDS = 3
MOVED_M = 10.0

LatLon = tuple[float, float]


class Relief(NamedTuple):
    """The ground's height above the take-off's."""

    highest_m: float  # under the survey and its routes
    lowest_m: float
    highest_under_rtl_m: float  # under any straight line home
    complete: bool  # False if the autopilot has no data for some of it


class TerrainScan:
    """Samples the terrain on a lattice, and along the edges of the field and the way to it."""

    def __init__(self, vehicle: Vehicle, area: BaseGeometry) -> None:
        self._vehicle, self._area = vehicle, area
        self._ends: tuple[Point, ...] = ()  # the take-off and home, once places are chosen
        self._on_route: dict[LatLon, bool] = {}  # the take-off comes first
        self._rises_m: dict[LatLon, float] = {}
        self._takeoff_m: float | None = None
        self._armed = False
        self._queue: deque[LatLon] = deque()
        self._rounds, self._next_s = 0, -math.inf

    @property
    def busy(self) -> bool:
        """Whether answers are still expected."""
        if self._vehicle.terrain_height_m is None:
            return False
        return not self._ends or (bool(self._unanswered()) and self._rounds <= ROUNDS)

    @property
    def relief(self) -> Relief | None:
        rises_m = self._rises_m
        if not rises_m:
            return None
        flown_m = [rise_m for place, rise_m in rises_m.items() if self._on_route[place]]
        complete = len(rises_m) == len(self._on_route)
        return Relief(max(flown_m), min(flown_m), max(rises_m.values()), complete)

    def rises_from_home(self) -> Iterator[tuple[float, float]]:
        """Each known place's distance from home, and its height above the take-off."""
        for place, rise_m in self._rises_m.items():
            yield math.dist(self._vehicle.frame.to_metres(*place), self._ends[-1]), rise_m

    def cover(self, air: Airspace) -> None:
        """Choose the places to ask about, unless they were chosen for much the same flight."""
        start, site = air.home, self._vehicle.site
        took_off = self._vehicle.frame.to_metres(site.lat, site.lon) if site else start
        ends = (took_off if math.dist(took_off, start) > MOVED_M else start), air.home
        if self._ends and max(map(math.dist, self._ends, ends)) < MOVED_M:
            return
        self._ends, self._rounds = ends, 0
        ways = ([end, *(air.way_in(end) or [end])] for end in dict.fromkeys(ends))
        routes = [shapely.LineString(way) for way in ways]
        route = shapely.multilinestrings(routes)
        flown = shapely.union(self._area.buffer(1), route.buffer(1))
        hull = flown.convex_hull
        step_m = max(STEP_M, math.sqrt(hull.area / MAX_INNER_POINTS))
        west, south, east, north = hull.bounds
        lattice = np.mgrid[west + step_m / 2 : east : step_m, south + step_m / 2 : north : step_m]
        inner = [p for p in lattice.reshape(2, -1).T.tolist() if shapely.contains_xy(hull, *p)]
        edges = shapely.multilinestrings([*routes, self._area.convex_hull.boundary])
        count = min(
            math.ceil((route.length + self._area.convex_hull.length) / STEP_M), MAX_EDGE_POINTS
        )
        along = shapely.line_interpolate_point(edges, np.linspace(0, 1, count + 1), normalized=True)
        corners = shapely.get_coordinates(self._area.convex_hull.simplify(step_m / 4)).tolist()
        self._on_route, self._rises_m, self._takeoff_m = {}, {}, None
        for east_m, north_m in [
            ends[0],
            *corners,
            *shapely.get_coordinates(along).tolist(),
            *inner,
        ]:
            lat, lon = self._vehicle.frame.to_lat_lon((east_m, north_m))
            on_route = bool(shapely.contains_xy(flown, east_m, north_m))
            self._on_route[round(lat, 6), round(lon, 6)] = on_route
        self._queue.clear()

    def on_event(self, sample: ev.Event) -> None:
        if not isinstance(sample, ev.TerrainSample):
            return
        place = round(sample.lat, 6), round(sample.lon, 6)
        if sample.height_m is None or place not in self._on_route:
            return
        if place == next(iter(self._on_route)):
            self._takeoff_m = sample.height_m
        if self._takeoff_m is not None:
            self._rises_m[place] = sample.height_m - self._takeoff_m

    def queries(self) -> list[TerrainQuery]:
        now_s = self._vehicle.now_s
        if now_s < self._next_s - 0.01 or self._vehicle.terrain_height_m is None:
            return []
        if not self._queue:
            self._queue.extend(self._unanswered())
            self._rounds += bool(self._queue)
        # Arming shifts all of the autopilot's heights, so the first has to be asked for again.
        if self._queue and self._armed != self._vehicle.armed:
            self._armed, self._takeoff_m = self._vehicle.armed, None
        if (
            self._queue
            and self._takeoff_m is None
            and self._queue[0] != (first := next(iter(self._on_route)))
        ):
            self._queue.appendleft(first)
        batch = [self._queue.popleft() for _ in range(min(QUERIES_AT_ONCE, len(self._queue)))]
        pause_s = ROUND_PAUSE_S if self._rounds <= ROUNDS else RETRY_PAUSE_S
        self._next_s = now_s + (QUERY_PERIOD_S if self._queue else pause_s)
        return [TerrainQuery(*place) for place in batch]

    def _unanswered(self) -> list[LatLon]:
        return [place for place in self._on_route if place not in self._rises_m]
