"""A sensor's scores, in the form that it hands them over and a journal stores them."""

import zlib
from contextlib import suppress

import msgspec

WHOLE = 250  # the share of a tile that is anomalous all over
UNKNOWN = 255
MAX_DEFLATED_TILES = 1_000_000
LEAST_ANOMALOUS, MOST_HEALTHY = 0.5, 0.499  # scores, which are kept to three decimals
OLDEST_READING_S = 14.0  # on arrival; the track that places a reading is kept for 15 s


class Tiles(msgspec.Struct, frozen=True, omit_defaults=True):
    """Equal tiles of a picture, top row first, each with the share of it that is anomalous."""

    cols: int
    stored: bytes = msgspec.field(name="shares")
    min_share: float | None = None  # of a cell, to call it anomalous; None: `sensor.vote_share`
    picture: int | None = None  # its number, if the sensor can keep it as a photograph
    deflated: bool = False  # `stored` is compressed by zlib

    def __post_init__(self) -> None:
        if self.deflated and (self.cols < 1 or len(self.shares) % self.cols):
            raise ValueError("the tiles do not fill their rows")

    @property
    def shares(self) -> bytes:
        """From 0 to `WHOLE`, or `UNKNOWN`."""
        if not self.deflated:
            return self.stored
        inflater = zlib.decompressobj()
        with suppress(zlib.error):
            shares = inflater.decompress(self.stored, MAX_DEFLATED_TILES)
            if inflater.eof:
                return shares
        raise ValueError("the tiles are damaged")

    def deflate(self) -> "Tiles":
        """The same tiles in less room, for a pipe and a journal."""
        return Tiles(self.cols, zlib.compress(self.shares), self.min_share, self.picture, True)

    def threshold(self, vote_share: float) -> float:
        return vote_share if self.min_share is None else self.min_share

    def flagged(self, vote_share: float) -> list[bool]:
        """For each tile, whether a cell that was like it all over would be anomalous."""
        least = max(WHOLE * self.threshold(vote_share), 1)
        return [least <= share != UNKNOWN for share in self.shares]


def score_of(value: float, threshold: float, anomalous: bool) -> float:
    """A value from 0 to 1 as a score, which has the threshold at a half whatever the sensor."""
    if not 0 < threshold < 1:  # the scale is not known, so only the side is
        return float(anomalous)
    span = 1 - threshold if anomalous else threshold
    return on_side(0.5 + 0.5 * (min(max(value, 0), 1) - threshold) / span, anomalous)


def on_side(score: float, anomalous: bool) -> float:
    """The nearest score that means that verdict."""
    return round(max(score, LEAST_ANOMALOUS) if anomalous else min(score, MOST_HEALTHY), 3)


def stored_score(anomalous: bool, graded: float | None) -> float:
    """The inverse of `if_graded`."""
    return float(anomalous) if graded is None else graded


def if_graded(score: float) -> float | None:
    """A score as a journal keeps it beside a flag, which says all there is to a 0 or a 1."""
    return score if 0 < score < 1 else None
