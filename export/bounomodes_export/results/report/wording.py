"""Areas, distances and times for the page. It holds both systems of units, and shows one."""

from datetime import UTC, datetime

from markupsafe import Markup

from bounomodes.field.grid import Grid
from bounomodes_export.results.prescription.settings import ACRE_HA

MILE_M = 1609.344
_BOTH = Markup('<span class="metric">{}</span><span class="us">{}</span>')


def cells_area(grid: Grid | None, *cells: float) -> str:
    """One area, or a range from the first to the second."""
    if grid:
        return ground_area(*(count * grid.cell_m**2 for count in cells))
    return _span([f"{count:,.0f}" for count in cells], "cell" if max(cells) == 1 else "cells")


def ground_area(*areas_m2: float) -> str:
    if not max(areas_m2):
        return _BOTH.format("0 m²", "0 ac")
    if max(areas_m2) >= 1e4:
        metric = _span([f"{area / 1e4:,.2f}" for area in areas_m2], "ha")
    else:
        metric = _span([f"{area:,.{0 if max(areas_m2) >= 10 else 1}f}" for area in areas_m2], "m²")
    acres = [area / 1e4 / ACRE_HA for area in areas_m2]
    return _BOTH.format(
        metric, _span([f"{a:,.{3 if max(acres) < 0.1 else 2}f}" for a in acres], "ac")
    )


def clock(seconds: float) -> str:
    return "{}:{:02d}".format(*divmod(round(seconds), 60))


def distance(length_m: float) -> str:
    return _BOTH.format(f"{length_m / 1000:,.1f} km", f"{length_m / MILE_M:,.1f} miles")


def moment(unix_s: float) -> str:
    """A date and time in UTC, which the page's script turns into the reader's own time."""
    try:
        time = datetime.fromtimestamp(round(unix_s), UTC)
    except (ValueError, OverflowError, OSError):
        return "an unknown date"
    return Markup('<time datetime="{}">{}</time>').format(
        time.isoformat(), f"{time:%Y-%m-%d %H:%M} UTC"
    )


def _span(numbers: list[str], unit: str) -> str:
    return "\N{EN DASH}".join(dict.fromkeys(numbers)) + f" {unit}"
