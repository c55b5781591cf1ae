"""From a file's own coordinate system to longitude and latitude on WGS 84."""

from dataclasses import replace

import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from bounomodes.errors import InputError
from bounomodes.field.drawing import Parcel
from bounomodes.field.rings import Ring


def to_degrees(parcels: list[Parcel], crs: str | None) -> list[Parcel]:
    """The parcels in degrees. `crs` is a code, WKT or a PROJ string; None changes nothing."""
    if crs is None or not parcels:
        return parcels
    try:
        source = pyproj.CRS.from_user_input(crs.strip())
        if not (source.is_projected or source.is_geographic):
            raise InputError(f"its coordinate system, {source.name!r}, has no place on Earth")
        # GIS files put east first, whatever order the system's definition gives.
        transformer = pyproj.Transformer.from_crs(source, "EPSG:4326", always_xy=True)
    except (ProjError, ValueError):
        raise InputError(f"unknown coordinate system {crs.strip()[:60]!r}") from None

    if not all(parcel.is_line for parcel in parcels):
        parcels = [parcel for parcel in parcels if not parcel.is_line or _is_ring(parcel.outer)]

    def convert(ring: Ring) -> Ring:
        tiny = len(ring) > 0 and np.abs(ring).max() <= 180 and np.ptp(ring, axis=0).max() < 1
        if tiny and source.is_projected:
            raise InputError(f"its coordinates look like degrees, not {source.name!r}")
        degrees = np.column_stack(transformer.transform(ring[:, 0], ring[:, 1]))
        if not np.isfinite(degrees).all():
            raise InputError(f"its coordinates lie outside {source.name!r}")
        return degrees

    return [replace(p, outer=convert(p.outer), holes=list(map(convert, p.holes))) for p in parcels]


def _is_ring(line: Ring) -> bool:
    """Whether a line is closed. Open ones beside polygons go unused, so need no converting."""
    return len(line) > 3 and bool((line[0] == line[-1]).all())
