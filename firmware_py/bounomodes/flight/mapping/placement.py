"""Gives each reading its cell: the one that the sensor was looking at when it was taken."""

from collections.abc import Callable

from bounomodes.field.airspace import Airspace
from bounomodes.flight.context import FlightContext
from bounomodes.flight.mapping.cell_votes import CellVotes
from bounomodes.messages.events import Reading
from bounomodes.messages.records import PlacedReading, Verdict
from bounomodes.messages.setup import ResumeState
from bounomodes.planning.interface import Cell


class ReadingPlacer:
    """Puts readings on the map, and drops those whose place is not known."""

    def __init__(self, context: FlightContext, resume: ResumeState) -> None:
        self._vehicle, self._sensor = context.vehicle, context.mission.sensor
        self.votes = CellVotes(self._sensor.vote_share, resume.cells)

    def place(
        self, reading: Reading, air: Airspace, on_verdict: Callable[[Cell], None]
    ) -> list[PlacedReading | Verdict]:
        vehicle = self._vehicle
        if not reading.timely or not vehicle.navigating or vehicle.problems.get("link"):
            return []
        taken_s = reading.time_s - self._sensor.latency_s
        point = vehicle.point_at(taken_s)
        cell = air.grid.cell_at(point) if point else None
        if point is None or cell is None or not air.in_field[cell]:
            return []
        records = self.votes.add_reading(taken_s, cell, point, reading.anomalous)
        if isinstance(records[-1], Verdict):
            on_verdict(cell)
        return records
