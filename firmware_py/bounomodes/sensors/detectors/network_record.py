"""What a taught network's file says of itself. A plan needs it, and has no image library."""

import math
from pathlib import Path
from typing import Annotated, Any

import msgspec

from bounomodes.errors import InputError
from bounomodes.messages.events import PixelRange

FORMAT = 1
RECORD_KEY = "bnm.detector"  # in the ONNX metadata
FEWEST_PIXELS = 4  # across a thing of `smallest_cm`; with 3, nearly all are lost

Centimetres = Annotated[float, msgspec.Meta(gt=0, le=100_000)]


class NetworkRecord(msgspec.Struct, frozen=True):
    """A taught network's threshold and scale."""

    format: int
    threshold: Annotated[float, msgspec.Meta(gt=0, le=1)]
    finest_cm: Centimetres  # across a pixel of its teaching pictures
    coarsest_cm: Centimetres

    @property
    def least_seen_cm(self) -> int:
        return math.ceil(FEWEST_PIXELS * self.finest_cm)

    @property
    def range(self) -> PixelRange:
        return PixelRange(self.finest_cm, self.coarsest_cm)


def read_record(path: Path, session: Any) -> NetworkRecord | None:
    """None for a model that `bnm teach` did not write."""
    metadata = session.get_modelmeta().custom_metadata_map
    if RECORD_KEY not in metadata:
        return None
    try:
        table = msgspec.json.decode(metadata[RECORD_KEY], type=dict[str, Any])
        if (version := table.get("format")) != FORMAT:
            raise InputError(f"{path}: this bnm reads detector format {FORMAT}, not {version!r}")
        return msgspec.convert(table, NetworkRecord)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: not a detector written by bnm teach: {error}") from None
