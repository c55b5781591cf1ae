"""Gives each reading its cells: those that the sensor was looking at when it was taken."""

import math
from collections import deque
from collections.abc import Callable

from shapely.geometry.base import BaseGeometry

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.guidance.close_looks import CloseLooks
from bounomodes.flight.mapping.projection import PARTS, SeenCell, project
from bounomodes.flight.mapping.view import View, ViewHistory
from bounomodes.flight.mapping.votes import CellVotes, summed
from bounomodes.flight.vehicle import Vehicle
from bounomodes.messages.events import FrameReading, Reading
from bounomodes.messages.records import Exposure, PlacedReading, Record, Verdict, Votes
from bounomodes.messages.scores import Tiles, if_graded, on_side, score_of, stored_score
from bounomodes.mission import SensorSettings
from bounomodes.planning.interface import Cell, Observation

MAX_WAITING = 100
WHOLLY_SEEN = 0.95
MANY_THINGS = 20  # squares of `smallest_cm` in a cell, for the highest score
VOTES_PERIOD_S = 2.0  # a power cut loses no more than this of a camera's votes


class ReadingPlacer:
    """Puts readings on the map, and drops those whose place is not known."""

    def __init__(
        self,
        vehicle: Vehicle,
        views: ViewHistory,
        sensor: SensorSettings,
        area: BaseGeometry,
        votes: CellVotes,
        tell_planner: Callable[[Observation], None],
    ) -> None:
        self._vehicle, self._views, self._sensor, self._area = vehicle, views, sensor, area
        self._votes, self._tell_planner = votes, tell_planner
        self._waiting: deque[Reading | FrameReading] = deque(maxlen=MAX_WAITING)
        # By cell: the parts seen closely, their count over all pictures, and the sum of shares.
        self._close_views: dict[Cell, tuple[int, int, float]] = {}
        self._unrecorded: set[Cell] = set()
        self._recorded_s = -math.inf

    def offer(self, reading: Reading | FrameReading) -> None:
        if reading.timely and self._vehicle.navigating and not self._vehicle.link_down:
            self._waiting.append(reading)

    def place(self, air: Airspace, tour: CloseLooks | None) -> list[Record]:
        """Place what can be. One that needs the attitude waits for the first after its exposure.

        With a `tour`, the aircraft is at its height, and frames are close readings.
        """
        views, records = self._views, []
        while self._waiting:
            taken_s = self._waiting[0].time_s - self._sensor.latency_s
            if views.needed and taken_s > views.known_until_s:
                break
            reading, view = self._waiting.popleft(), views.view_at(taken_s)
            if isinstance(reading, FrameReading):
                if view:
                    records += self._place_frame(taken_s, reading.tiles, view, air, tour)
            elif not views.needed:
                records += self._place_flag(taken_s, reading, self._vehicle.point_at(taken_s), air)
            elif view and view.within(self._sensor.max_aside_deg, 0, 0):
                east_m, north_m = map(float, view.ground(0, 0))
                records += self._place_flag(taken_s, reading, (east_m, north_m), air)
        return records

    def records(self, last: bool) -> list[Votes]:
        """The tallies that have changed, for the report and for the flight after this one."""
        now_s = self._vehicle.now_s
        if not (self._unrecorded and (last or now_s - self._recorded_s >= VOTES_PERIOD_S)):
            return []
        cells, self._unrecorded, self._recorded_s = sorted(self._unrecorded), set(), now_s
        return [Votes(now_s, tuple(self._votes.tallies[cell] for cell in cells))]

    def _place_flag(
        self, taken_s: float, reading: Reading, point: Point | None, air: Airspace
    ) -> list[Record]:
        cell = air.grid.cell_at(point) if point else None
        if point is None or cell is None or not air.in_field[cell]:
            return []
        score = stored_score(reading.anomalous, reading.score)
        return self._vote(taken_s, Observation(cell, score), point)

    def _place_frame(
        self, taken_s: float, tiles: Tiles, view: View, air: Airspace, tour: CloseLooks | None
    ) -> list[Record]:
        """Give each cell in view one reading, which is recorded only if it makes a new verdict."""
        sensor, flagged = self._sensor, []
        records: list[Record] = []
        threshold = tiles.threshold(sensor.vote_share)
        for seen in project(tiles, view, air.grid, self._area, sensor.max_aside_deg):
            cell, share = seen.cell, self._close_share(seen) if tour else self._high_share(seen)
            if share is None or not air.in_field[cell]:
                continue
            anomalous = share > 0 and share >= threshold
            score = score_of(share, threshold, anomalous)
            if anomalous and not threshold and sensor.smallest_cm:  # graded by how many there are
                things = share * (air.grid.cell_m / (sensor.smallest_cm / 100)) ** 2
                score = on_side(0.5 + 0.5 * min(things / MANY_THINGS, 1), anomalous)
            reading = Observation(cell, score, 1, tour is not None)
            voted = self._vote(taken_s, reading, seen.point)
            records += voted if isinstance(voted[-1], Verdict) else []
            flagged += [cell] if anomalous and self._votes.verdict(cell) else []
        close = tour is not None and tour.claims(taken_s)
        if tiles.picture is not None:
            east_m, north_m, height_m, roll, pitch, yaw = (
                round(value, 2) for value in (*view.point, view.height_m, *view.angles_deg)
            )
            pose = east_m, north_m, height_m, (roll, pitch, yaw)
            records.append(Exposure(round(taken_s, 3), tiles.picture, *pose, tuple(flagged), close))
        return records

    def _high_share(self, seen: SeenCell) -> float | None:
        """A cell's share by one picture. None if too little of it is in view."""
        return seen.share if seen.mostly or (self._sensor.smallest_cm and seen.share) else None

    def _close_share(self, seen: SeenCell) -> float | None:
        """A cell's share by all its close pictures. None until they have shown the whole of it.

        They overrule the sweep, and the trouble may be in any part of the cell.
        """
        old_parts, old_count, total = self._close_views.get(seen.cell, (0, 0, 0.0))
        parts, count = old_parts | seen.parts, old_count + seen.parts.bit_count()
        total += seen.share * seen.parts.bit_count()
        self._close_views[seen.cell] = parts, count, total
        whole = parts.bit_count() >= WHOLLY_SEEN * PARTS**2
        return total / count if whole or (self._sensor.smallest_cm and total) else None

    def _vote(self, taken_s: float, reading: Observation, point: Point) -> list[Record]:
        new_verdict, tally = self._votes.add(reading), self._votes.tallies[reading.cell]
        self._unrecorded.add(reading.cell)
        self._tell_planner(summed(tally))
        where = round(taken_s, 3), *reading.cell
        place = round(point[0], 2), round(point[1], 2)
        evidence = reading.anomalous, if_graded(reading.score), reading.weight, reading.close
        placed = PlacedReading(*(*where, *place, *evidence))
        return [placed, Verdict(*where, tally.anomalous)] if new_verdict else [placed]
