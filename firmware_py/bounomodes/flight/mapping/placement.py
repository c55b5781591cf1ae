"""Gives each reading its cells: those that the sensor was looking at when it was taken."""

from collections import deque

from bounomodes.field.airspace import Airspace
from bounomodes.field.frame import Point
from bounomodes.flight.context import FlightContext
from bounomodes.flight.mapping.cell_votes import CellVotes
from bounomodes.flight.mapping.projection import project
from bounomodes.flight.mapping.view import View
from bounomodes.messages.events import FrameReading, Reading
from bounomodes.messages.records import Exposure, PlacedReading, Verdict
from bounomodes.messages.setup import ResumeState
from bounomodes.messages.tiles import Tiles

MAX_WAITING = 100

Placed = PlacedReading | Verdict | Exposure


class ReadingPlacer:
    """Puts readings on the map, and drops those whose place is not known."""

    def __init__(self, context: FlightContext, resume: ResumeState) -> None:
        self._vehicle, self._sensor = context.vehicle, context.mission.sensor
        self._views, self._area = context.views, context.airspaces.area
        self.votes = CellVotes(self._sensor.vote_share, resume.cells)
        self._waiting: deque[tuple[float, bool | Tiles]] = deque(maxlen=MAX_WAITING)

    def offer(self, reading: Reading | FrameReading) -> None:
        vehicle = self._vehicle
        if reading.timely and vehicle.navigating and not vehicle.problems.get("link"):
            seen = reading.anomalous if isinstance(reading, Reading) else reading.tiles
            self._waiting.append((reading.time_s - self._sensor.latency_s, seen))

    def place(self, air: Airspace) -> list[Placed]:
        """A reading that needs the attitude waits for the first one after its exposure."""
        views, records = self._views, []
        while self._waiting and (not views.needed or self._waiting[0][0] <= views.known_until_s):
            taken_s, seen = self._waiting.popleft()
            view = views.view_at(taken_s)
            if isinstance(seen, Tiles):
                records += self._place_frame(taken_s, seen, view, air) if view else []
            elif not views.needed:
                records += self._place_flag(taken_s, seen, self._vehicle.point_at(taken_s), air)
            elif view and view.within(self._sensor.max_aside_deg, 0, 0):
                east_m, north_m = map(float, view.ground(0, 0))
                records += self._place_flag(taken_s, seen, (east_m, north_m), air)
        return records

    def _place_flag(
        self, taken_s: float, anomalous: bool, point: Point | None, air: Airspace
    ) -> list[Placed]:
        cell = air.grid.cell_at(point) if point else None
        if point is None or cell is None or not air.in_field[cell]:
            return []
        return [*self.votes.add_reading(taken_s, cell, point, anomalous)]

    def _place_frame(self, taken_s: float, tiles: Tiles, view: View, air: Airspace) -> list[Placed]:
        """Each cell in view gets one reading, which is recorded only if it makes a new verdict."""
        sensor, flagged = self._sensor, []
        records: list[Placed] = []
        min_share = sensor.vote_share if tiles.min_share is None else tiles.min_share
        for cell, point, share in project(tiles, view, air.grid, self._area, sensor.max_aside_deg):
            if not air.in_field[cell]:
                continue
            anomalous = share > 0 and share >= min_share
            voted = self.votes.add_reading(taken_s, cell, point, anomalous)
            records += voted if isinstance(voted[-1], Verdict) else []
            flagged += [cell] if anomalous and self.votes.verdicts[cell] else []
        if tiles.picture is not None:
            east_m, north_m, height_m, roll, pitch, yaw = (
                round(value, 2) for value in (*view.point, view.height_m, *view.angles_deg)
            )
            pose = east_m, north_m, height_m, (roll, pitch, yaw)
            records.append(Exposure(round(taken_s, 3), tiles.picture, *pose, tuple(flagged)))
        return records
