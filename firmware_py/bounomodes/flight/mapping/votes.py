"""The vote among each cell's readings, in the air and in the grid simulator alike."""

from collections.abc import Iterable

from bounomodes.messages.records import Tally
from bounomodes.messages.scores import on_side
from bounomodes.planning.interface import Cell, Observation


class CellVotes:
    """Each cell's tally. It is anomalous if `vote_share` of its weight is, and any at all."""

    def __init__(self, vote_share: float, known: Iterable[Tally] = ()) -> None:
        self._vote_share = vote_share
        self.tallies = {(tally.row, tally.col): tally for tally in known}
        self.resumed = len(self.tallies)  # cells known from earlier flights
        self.found = sum(tally.anomalous for tally in self.tallies.values())

    def verdict(self, cell: Cell) -> bool | None:
        return self.tallies[cell].anomalous if cell in self.tallies else None

    def add(self, reading: Observation) -> bool:
        """Count a reading. Returns whether it gave its cell a first verdict, or changed it."""
        known = old = self.tallies.get(reading.cell) or Tally(*reading.cell, False, 0, 0, 0)
        if known.close and not reading.close:
            return False
        if reading.close and not known.close:  # it outranks them all, so the count begins again
            sweep_score = summed(known).score if known.weight else None
            old = Tally(*reading.cell, False, 0, 0, 0, True, sweep_score)
        weight = old.weight + reading.weight
        for_anomaly = old.anomalous_weight + reading.weight * reading.anomalous
        anomalous = for_anomaly > 0 and for_anomaly >= self._vote_share * weight
        mean = round((old.mean_score * old.weight + reading.score * reading.weight) / weight, 4)
        self.tallies[reading.cell] = Tally(
            *reading.cell, anomalous, weight, for_anomaly, mean, old.close, old.sweep_score
        )
        self.found += anomalous - known.anomalous
        return not known.weight or anomalous != known.anomalous


def summed(tally: Tally) -> Observation:
    """All of a cell's readings as one: their mean score, kept to the side that the vote took."""
    score = on_side(tally.mean_score, tally.anomalous)
    return Observation((tally.row, tally.col), score, tally.weight, tally.close)
