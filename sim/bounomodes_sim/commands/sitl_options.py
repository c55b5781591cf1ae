"""The options of `bnm sitl` that need reading."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from bounomodes.errors import InputError

if TYPE_CHECKING:
    from bounomodes.field.boundary import Field
    from bounomodes_sim.sitl.autopilot import Terrain


def parse_terrain(
    slope: str | None, dem: Path | None, home: tuple[float, float], field: "Field"
) -> "Terrain | None":
    if slope is None and dem is None:
        return None
    from bounomodes_sim.sitl import terrain

    if slope is not None and dem:
        raise InputError("--slope: cannot go with --dem")
    if dem:
        return terrain.load_dem(
            dem, home, [(lat, lon) for lon, lat, *_ in field.outline.exterior.coords]
        )
    try:
        percent, bearing_deg, *_ = (*map(float, str(slope).replace("%", "").split(",", 1)), 90.0)
    except ValueError:
        percent = bearing_deg = math.nan
    if not (abs(percent) <= 100 and 0 <= bearing_deg <= 360):
        raise InputError(f"--slope {slope}: expected a percentage, and perhaps a bearing: 10,45")
    return terrain.slope(home, percent, bearing_deg)


def parse_lat_lon(text: str) -> tuple[float, float]:
    try:
        lat, lon = map(float, text.split(","))
    except ValueError:
        lat = lon = math.nan
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(f"--home {text}: expected LAT,LON in decimal degrees")
    return lat, lon


def parse_param(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    try:
        value = float(number)
    except ValueError:
        value = math.nan
    if not name.isidentifier() or not math.isfinite(value):
        raise InputError(f"--param {text}: expected NAME=NUMBER")
    return name.upper(), value
