"""The vote among each cell's readings."""

from collections.abc import Iterable

from bounomodes.field.frame import Point
from bounomodes.messages.records import PlacedReading, Verdict
from bounomodes.planning.interface import Cell


class CellVotes:
    """Counts readings by cell, and keeps each cell's verdict."""

    def __init__(self, vote_share: float, known: Iterable[tuple[int, int, bool]]) -> None:
        self._vote_share = vote_share
        self.verdicts: dict[Cell, bool] = {(row, col): anomalous for row, col, anomalous in known}
        self.resumed = len(self.verdicts)  # cells known from earlier flights
        self.found = sum(self.verdicts.values())
        # Readings and anomalous readings. An earlier flight's verdict counts as one reading.
        self._votes = {cell: (1, int(anomalous)) for cell, anomalous in self.verdicts.items()}

    def add_reading(
        self, time_s: float, cell: Cell, point: Point, anomalous: bool
    ) -> list[PlacedReading | Verdict]:
        time_s = round(time_s, 3)
        records: list[PlacedReading | Verdict] = [
            PlacedReading(time_s, *cell, round(point[0], 2), round(point[1], 2), anomalous)
        ]
        count, flagged = self._votes.get(cell, (0, 0))
        count, flagged = self._votes[cell] = count + 1, flagged + anomalous
        verdict = flagged > 0 and flagged >= self._vote_share * count
        if verdict != self.verdicts.get(cell):
            self.found += verdict - self.verdicts.get(cell, False)
            self.verdicts[cell] = verdict
            records.append(Verdict(time_s, *cell, verdict))
        return records
