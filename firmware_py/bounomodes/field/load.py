"""From a boundary file, or the autopilot's fence, to a `Field`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import shapely
from shapely.errors import GEOSException

from bounomodes.errors import InputError, located
from bounomodes.field.assembly import Assembly, Overlap, assemble
from bounomodes.field.boundary import Field
from bounomodes.field.drawing import Drawing, name_key, tidy_name
from bounomodes.field.fence import fence_zones, field_from_fence
from bounomodes.field.formats import MAX_FILE_BYTES, read_drawing, task_file_in
from bounomodes.field.rings import geodesic_area_m2
from bounomodes.files import read_bytes
from bounomodes.mission import HERE

__all__ = [
    "BoundaryFile",
    "area_m2",
    "fence_zones",
    "field_from_fence",
    "load_field",
    "read_fields",
]

MAX_LISTED = 10


def load_field(
    path: Path, pick: int | str | None = None, crs: str | None = None, overlap: Overlap = "keep-out"
) -> Field:
    """A file's only field, or the one that `pick` names or numbers (from 1)."""
    return BoundaryFile.read(path, crs, overlap).pick(pick)


def read_fields(path: Path, crs: str | None = None, overlap: Overlap = "keep-out") -> list[Field]:
    """A file's separate fields. `crs` serves only if the file does not name its own."""
    return BoundaryFile.read(path, crs, overlap).fields


def read_boundary(path: Path, crs: str | None) -> tuple[Path, Drawing]:
    """The file that a path stands for, and its polygons as they were drawn."""
    path = task_file_in(path)
    data = read_bytes(path, MAX_FILE_BYTES)
    with errors_in(path):
        return path, read_drawing(data, path, crs)


def area_m2(field: Field) -> float:
    """Geodesic area, net of holes and exclusion zones."""
    return geodesic_area_m2(field.outline.difference(shapely.union_all(field.keep_out)))


@dataclass(frozen=True)
class BoundaryFile:
    """A file as it was read, and the fields in it."""

    path: Path
    drawing: Drawing
    overlap: Overlap
    assembly: Assembly

    @classmethod
    def read(
        cls, path: Path, crs: str | None = None, overlap: Overlap = "keep-out"
    ) -> "BoundaryFile":
        return cls.assembled(*read_boundary(path, crs), overlap)

    @classmethod
    def assembled(cls, path: Path, drawing: Drawing, overlap: Overlap) -> "BoundaryFile":
        with errors_in(path):
            return cls(
                path, drawing, overlap, assemble(drawing, tidy_name(path.stem), None, overlap)
            )

    @property
    def fields(self) -> list[Field]:
        return self.assembly.fields

    @property
    def notes(self) -> tuple[str, ...]:
        return self.assembly.notes

    def pick(self, pick: int | str | None) -> Field:
        with errors_in(self.path):
            found = self.fields if pick is None else self._matching(pick)
            if len(found) == 1:
                return found[0]
            if pick is None:
                cause = f"holds {len(found)} separate fields"
            else:
                cause = f"{len(found) or 'no'} fields match {pick!r}"
            notes = "".join(f". Note: {note}" for note in self.notes[:1] if pick is None)
            raise InputError(
                f'{cause}; set field.pick to "{HERE}", a number or a name: '
                f"{listed(self.fields)}{notes}"
            )

    def _matching(self, pick: int | str) -> list[Field]:
        if isinstance(pick, int):
            return [self.fields[pick - 1]] if 1 <= pick <= len(self.fields) else []
        wanted = tidy_name(pick)
        parcel_names = [tidy_name(parcel.name) for parcel in self.drawing.parcels]
        for key in (str.casefold, name_key):  # as it is spelt, before as it might be
            if named := [field for field in self.fields if key(field.name) == key(wanted)]:
                return named
            # One of several adjoining parcels can be had by its own name.
            if wanted and key(wanted) in map(key, parcel_names):
                return assemble(self.drawing, pick, wanted, self.overlap).fields
        return self._matching(int(wanted)) if wanted.isdecimal() else []


def listed(fields: list[Field]) -> str:
    """The first few fields, for an error message."""
    entries = [
        f"{number} {field.name!r} ({area_m2(field) / 1e4:.1f} ha)"
        for number, field in enumerate(fields[:MAX_LISTED], 1)
    ]
    if (more := len(fields) - MAX_LISTED) > 0:
        entries.append(f"and {more} more, which bnm field lists")
    return ", ".join(entries)


@contextmanager
def errors_in(path: Path) -> Iterator[None]:
    try:
        with located(path):
            yield
    except GEOSException as error:
        raise InputError(f"{path}: a polygon is beyond repair: {error}") from None
