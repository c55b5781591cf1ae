"""QGroundControl's .plan: its Survey polygons or, failing those, its inclusion fence."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from bounomodes.errors import InputError
from bounomodes.field import fence
from bounomodes.field.drawing import Drawing, Parcel
from bounomodes.field.rings import as_ring


def read_plan(document: dict[str, Any]) -> Drawing:
    fence_items = list(_fence_items(document.get("geoFence") or {}))
    match document.get("mission") or {"items": []}:
        case {"items": list(items)}:
            surveys = [
                Parcel("", as_ring(item.get("polygon"))[:, ::-1])
                for item in items
                if isinstance(item, dict) and str(item.get("complexItemType")).lower() == "survey"
            ]
        case _:
            raise InputError("not a valid plan: its mission has no items")
    if surveys:
        return replace(fence.read_zones(fence_items), parcels=surveys, all_surveyed=True)
    if not (zones := fence.read_fence(fence_items)).parcels:
        raise InputError("holds no polygon: the plan has no Survey and no inclusion fence")
    return zones


def _fence_items(geofence: Any) -> Iterator[fence.FenceItem]:
    if not isinstance(geofence, dict):
        raise InputError("not a valid plan: geoFence must be an object")
    polygons, circles = geofence.get("polygons") or [], geofence.get("circles") or []
    if not isinstance(polygons, list) or not isinstance(circles, list):
        raise InputError("not a valid plan: geoFence's polygons and circles must be lists")
    if geofence.get("polygon"):  # version 1 had one inclusion polygon and nothing else
        polygons = [{"inclusion": True, "polygon": geofence["polygon"]}]
    # A zone that cannot be read is refused, never skipped: it may be the one round the mast.
    for zone in (*polygons, *circles):
        match zone:
            case {"inclusion": bool(inside), "polygon": list(points)}:
                command = fence.INCLUSION_VERTEX if inside else fence.EXCLUSION_VERTEX
                yield from ((command, len(points), lat, lon) for lat, lon in as_ring(points))
            case {
                "inclusion": bool(inside),
                "circle": {"center": centre, "radius": int(radius_m) | float(radius_m)},
            }:
                command = fence.INCLUSION_CIRCLE if inside else fence.EXCLUSION_CIRCLE
                (lat, lon), (radius_m, _) = as_ring([centre, (radius_m, 0)])
                yield command, radius_m, lat, lon
            case _:
                raise InputError(f"not a valid plan: cannot read the fence zone {zone!r:.60}")
