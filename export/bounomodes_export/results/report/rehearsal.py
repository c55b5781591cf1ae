"""What `bnm sitl` leaves beside its journals for the report."""

from pathlib import Path

import msgspec

from bounomodes.errors import InputError
from bounomodes.planning.interface import Cell
from bounomodes.userfile import read_text

RECORD = "rehearsal.json"
MAX_FILE_BYTES = 200_000_000


class _Record(msgspec.Struct):
    """What a report needs of it."""

    no_data: list[tuple[int, int]] = []


def cells_without_truth(folder: Path) -> set[Cell]:
    """A simulated sensor cannot fall silent over them, so what it said there is to be dropped."""
    if not (path := folder / RECORD).exists():
        return set()
    try:
        return set(msgspec.json.decode(read_text(path, MAX_FILE_BYTES), type=_Record).no_data)
    except msgspec.DecodeError as error:
        raise InputError(f"{path}: not a record of bnm sitl: {error}") from None
