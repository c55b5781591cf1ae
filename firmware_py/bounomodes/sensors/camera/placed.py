"""What the controller tells the camera's process."""

import msgspec

from bounomodes.field.grid import Grid
from bounomodes.messages.records import Exposure


class PlacedPicture(msgspec.Struct, frozen=True):
    """A picture that went on the map, and where photographs are kept: beside this journal."""

    exposure: Exposure
    grid: Grid
    journal: str
    unix_s: float
    budget_mb: float
