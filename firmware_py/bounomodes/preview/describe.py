"""A boundary file and a preview of its flight, in figures and words."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from bounomodes.field.assembly import zone_counts
from bounomodes.field.boundary import Field
from bounomodes.field.farm import Farm
from bounomodes.field.frame import Frame
from bounomodes.field.load import BoundaryFile, area_m2
from bounomodes.field.rings import geodesic_area_m2
from bounomodes.flight.mapping.optics import (
    camera_ceiling,
    field_of_view_deg,
    footprint_m,
    smallest_seen_cm,
    uses_camera,
)
from bounomodes.mission import Mission
from bounomodes.preview.sketch import text_sketch

if TYPE_CHECKING:  # a listing should not have to load the planner
    from bounomodes.preview.flight import Preview

MAX_NOTES = 10
JOB_COLUMNS = "      Height  Seen  Minutes  Batteries  Field"


def facts(ground: BoundaryFile | Farm) -> dict[str, Any]:
    contents = ground.contents if isinstance(ground, Farm) else ground
    zones = zone_counts(ground.fields)
    fields = [
        {
            "number": number,
            "name": field.name,
            "area_m2": round(area_m2(field), 1),
            "centroid": _centroid([field]),
            "keep_out_zones": zones[number - 1],
        }
        for number, field in enumerate(ground.fields, 1)
    ]
    return {
        "polygons": len(contents.drawing.parcels) - contents.assembly.obstacles,
        "area_m2": round(sum(map(area_m2, ground.fields)), 1),
        "centroid": _centroid(ground.fields),
        "fields": fields,
        "notes": list(ground.notes),
    }


def listing(ground: BoundaryFile | Farm) -> str:
    known = facts(ground)
    total = f"{_count(known['polygons'], 'polygon')}, {_count(len(known['fields']), 'field')}"
    lines = [f"{total}, {known['area_m2'] / 1e4:,.2f} ha"]
    for field in known["fields"]:
        lat, lon = field["centroid"]
        zones = field["keep_out_zones"]
        lines.append(
            f"{field['number']:>4} {field['area_m2'] / 1e4:>9,.2f} ha at {lat:.5f}, {lon:.5f}  "
            + field["name"]
            + (f" ({_count(zones, 'keep-out zone')})" if zones else "")
        )
    lines += [f"Note: {note}" for note in known["notes"][:MAX_NOTES]]
    if (more := len(known["notes"]) - MAX_NOTES) > 0:
        lines.append(f"Note: --json gives {more:,} more notes")
    return "\n".join(lines)


def flight_summary(field: Field, mission: Mission, flight: "Preview") -> str:
    grid, settings = flight.grid, mission.flight
    sweep_m = np.hypot(*np.diff(flight.sweep, axis=0).T).sum()
    lines = [
        text_sketch(field, grid, flight.sweep),
        "",
        f"Grid    {grid.rows:,} x {grid.cols:,} cells of {grid.cell_m:g} m, rows on a bearing of "
        f"{grid.bearing_deg:g} degrees; {int(flight.allowed.sum()):,} can be flown",
        f"Area    {flight.flyable_m2 / 1e4:,.2f} of {area_m2(field) / 1e4:,.2f} ha can be flown, "
        f"keeping {mission.field.margin_m:g} m from the edge and from obstacles",
        f"Sweep   {sweep_m / 1000:.1f} km with {_count(max(0, len(flight.sweep) - 2), 'turn')}, "
        "if nothing is found",
        f"Flight  {flight.sweep_only_s / 60:.1f} of {settings.budget_s / 60:.1f} min at "
        f"{settings.speed_m_s:g} m/s"
        + (f"; close looks from {settings.close_m:g} m use the rest" if settings.close_m else ""),
        f"Seen    one battery sees {flight.seen_share * area_m2(field) / 1e4:,.2f} ha, "
        f"{flight.seen_share:.0%} of the field",
        f"All     every cell would take {flight.full_coverage_s / 60:,.0f} min, on "
        f"{flight.batteries:,} {'battery' if flight.batteries == 1 else 'batteries'}",
        *_picture_lines(mission, flight),
        *(f"Warning {warning}" for warning in _warnings(mission, flight)),
    ]
    if flight.unreachable_m2 > 0:
        lines.append(f"Cut off {flight.unreachable_m2:,.0f} m2 cannot be reached")
    return "\n".join(lines)


def job(mission: Mission, flight: "Preview") -> dict[str, Any]:
    """The plan of a mission, for programs."""
    return {
        "height_m": flight.height_m,
        "smallest_cm": _smallest_cm(mission, flight),
        "seen_share": round(flight.seen_share, 3),
        "minutes": round(flight.flight_s / 60, 1),
        "sweep_minutes": round(flight.sweep_only_s / 60, 1),
        "batteries": flight.batteries,
        "warnings": _warnings(mission, flight),
    }


def job_line(field: dict[str, Any]) -> str:
    """A row under `JOB_COLUMNS`, from a field's facts with their `job` or `error`."""
    if (job := field.get("job")) is None:
        return f"{field['number']:>4}  cannot fly {field['error']}"
    return (
        f"{field['number']:>4} {job['height_m']:>5g} m {job['seen_share']:>5.0%} "
        f"{job['minutes']:>8.1f} {job['batteries']:>10,}  {field['name']}"
    ) + "".join(f"\n      Warning: {warning}" for warning in job["warnings"])


def _picture_lines(mission: Mission, flight: "Preview") -> list[str]:
    if (fov_deg := field_of_view_deg(mission.sensor)) is None or flight.swath is None:
        return []
    cells, chosen = flight.swath.across, mission.flight.altitude_m == "auto"
    across_m, along_m = footprint_m(fov_deg, flight.height_m)
    lines = [
        f"Height  {flight.height_m:g} m" + (', chosen by "auto"' if chosen else ""),
        f"Swath   {_count(cells, 'cell')}, {cells * mission.field.cell_m:g} m; a picture shows "
        f"{across_m:.1f} x {along_m:.1f} m",
    ]
    if smallest_cm := _smallest_cm(mission, flight):
        lines.append(f"Detail  the smallest thing seen is {smallest_cm:g} cm across")
    return lines


def _smallest_cm(mission: Mission, flight: "Preview") -> float | None:
    if not uses_camera(sensor := mission.sensor):
        return None
    return round(smallest_seen_cm(sensor, flight.camera, flight.height_m), 1)


def _warnings(mission: Mission, flight: "Preview") -> list[str]:
    warnings = []
    if flight.height_limit:
        warnings.append(
            f"the field is too large to see whole, so it will graze from {flight.height_m:g} m; "
            f"the limit is {flight.height_limit}"
        )
    ceiling = camera_ceiling(mission, flight.camera)
    if flight.height_m > ceiling.height_m:
        warnings.append(
            f"preflight will refuse this height: {ceiling.cause} allows "
            f"{math.floor(ceiling.height_m)} m"
        )
    return warnings


def _centroid(fields: list[Field]) -> list[float]:
    """Latitude and longitude, of the outlines with their holes left in."""
    outlines = [field.outline for field in fields]
    centres = shapely.get_coordinates(shapely.centroid(outlines))
    areas = list(map(geodesic_area_m2, outlines))
    lon, lat = np.average(centres, axis=0, weights=areas)
    if len(fields) > 1:  # they may be far enough apart for a mean of degrees to be out
        frame = Frame(lat, lon)
        metres = [frame.to_metres(lat, lon) for lon, lat in centres]
        east_m, north_m = np.average(metres, axis=0, weights=areas)
        lat, lon = frame.to_lat_lon((east_m, north_m))
    return [round(float(lat), 7), round(float(lon), 7)]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
