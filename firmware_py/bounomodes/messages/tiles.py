"""A picture's verdicts, in the form that sensors hand over and a journal stores."""

import msgspec

WHOLE = 250  # the share of a tile that is anomalous all over
UNKNOWN = 255


class Tiles(msgspec.Struct, frozen=True, omit_defaults=True):
    """Equal tiles of a picture, top row first, each with the share of it that is anomalous."""

    cols: int
    shares: bytes  # from 0 to `WHOLE`, or `UNKNOWN`
    min_share: float | None = None  # of a cell, to call it anomalous; None: `sensor.vote_share`
    picture: int | None = None  # its number, if the sensor can keep it as a photograph
