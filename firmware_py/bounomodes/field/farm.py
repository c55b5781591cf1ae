"""The fields of a mission with `field.pick = "here"`, and which of them a place belongs to."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import shapely

from bounomodes.errors import InputError
from bounomodes.field.boundary import Field
from bounomodes.field.drawing import name_key
from bounomodes.field.load import BoundaryFile, listed
from bounomodes.field.rings import metres_per_degree


class NearField(NamedTuple):
    """A field, and how far its edge is from a place. Inside it, that is negative."""

    name: str
    distance_m: float


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say which field an `InputError` is about, unless it says so itself."""
    try:
        yield
    except InputError as error:
        label = f"field {name!r}: "
        raise InputError(label + str(error).removeprefix(label)) from None


class Farm:
    """Fields that each have a name of their own."""

    def __init__(
        self,
        contents: BoundaryFile,
        fields: list[Field],
        faults: Mapping[str, str],
        notes: tuple[str, ...],
    ) -> None:
        self.contents, self.fields, self.notes = contents, fields, notes
        # Such a field stays among the others, or a neighbour would be flown in its place.
        self.faults = faults  # why one cannot be flown, by its name
        self.by_name = {field.name: field for field in fields}
        self._bounds = shapely.bounds([field.outline for field in fields])

    def flyable(self, name: str) -> Field:
        if fault := self.faults.get(name):
            raise InputError(f"field {name!r}: {fault}")
        return self.by_name[name]

    def named(self, pick: str) -> str:
        """The name of the field that a user means by its number from 1, or its name."""
        if pick.isdecimal() and 1 <= int(pick) <= len(self.fields):
            return self.fields[int(pick) - 1].name
        for field in self.fields:
            if name_key(field.name) == name_key(pick):
                return field.name
        raise InputError(f"--pick: no field matches {pick!r}: {listed(self.fields)}")

    def nearest_two(self, lat: float, lon: float) -> tuple[NearField, NearField]:
        """With only one field, the second is infinitely far."""
        here, scale = np.array([lon, lat]), metres_per_degree(lat)
        outside = np.maximum(self._bounds[:, :2] - here, here - self._bounds[:, 2:]).clip(0)
        least_m = np.hypot(*(outside * scale).T)
        found = [NearField("", math.inf)] * 2
        for index in np.argsort(least_m, kind="stable"):
            if least_m[index] > max(found[1].distance_m, 0):
                break
            field = self.fields[index]
            outline = shapely.transform(field.outline, lambda points: (points - here) * scale)
            edge_m = outline.exterior.distance(shapely.Point(0, 0))
            near = NearField(field.name, -edge_m if shapely.contains_xy(outline, 0, 0) else edge_m)
            found = sorted([*found, near], key=lambda each: each.distance_m)[:2]
        return found[0], found[1]
