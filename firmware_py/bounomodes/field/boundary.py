"""A field's outline in longitude and latitude, however it was read."""

from dataclasses import dataclass, field

from shapely import Polygon


@dataclass(frozen=True)
class Field:
    """One connected field. Coordinates are (longitude, latitude) on WGS 84."""

    name: str
    outline: Polygon  # valid, with no holes
    keep_out: tuple[Polygon, ...] = ()  # holes and exclusion zones; they may cross the outline
    notes: tuple[str, ...] = field(default=(), compare=False)  # what reading its file assumed
