"""A mission's field, set up for a rehearsal: its ground truth, imagery, home and fence."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError
from bounomodes.field.boundary import Field
from bounomodes.field.fence import FenceItem
from bounomodes.field.grid import Grid
from bounomodes.flight.mapping.optics import uses_camera
from bounomodes.journal.lines import journal_paths
from bounomodes.link.codec import mavlink
from bounomodes.messages.geometry import from_rings, lay_out
from bounomodes.mission import CAMERA_SCHEME, Mission
from bounomodes.preview.flight import default_home
from bounomodes.sensors.camera.sensor import check_camera_settings
from bounomodes.sensors.detectors import load_detector
from bounomodes_export.results.report.from_journal import REHEARSAL_FILE
from bounomodes_sim import outputs
from bounomodes_sim.generators import epidemic
from bounomodes_sim.sitl.camera.geotiff import open_ortho
from bounomodes_sim.sitl.camera.imagery import Imagery
from bounomodes_sim.sitl.camera.painting import painted_field
from bounomodes_sim.sitl.ground_truth import GroundTruth

EXAMPLE_MISSION = Path(__file__).parent.parent / "example" / "mission.toml"
EXAMPLE_CAMERA_MISSION = EXAMPLE_MISSION.with_name("camera.toml")
EPIDEMIC_DAY = 11
DIGEST_PIECES, DIGEST_PIECE_BYTES = 64, 1 << 16


@dataclass(frozen=True)
class Scene:
    """The simulated field."""

    grid: Grid
    area: BaseGeometry  # in the grid's metres
    keep_out: BaseGeometry
    ground_truth: GroundTruth
    home: tuple[float, float]  # latitude and longitude
    imagery: Imagery | None = None  # what a camera sees
    ortho_digest: str = ""
    truth_known: bool = True  # False for an ortho with no map


def set_scene(
    field: Field,
    mission: Mission,
    health: NDArray[np.floating[Any]] | None = None,
    home: tuple[float, float] | None = None,
    seed: int = 0,
) -> Scene:
    """The scene for a field. With no `health` map, an epidemic is grown on its cells."""
    survey, keep_out_m = lay_out(field, mission.field)
    grid, area = survey.grid, from_rings(survey.area_m)
    frame = grid.frame()
    if health is None:
        west, south, east, north = area.bounds
        rows, cols = (max(round(side / grid.cell_m), 4) for side in (north - south, east - west))
        health = epidemic((rows, cols), EPIDEMIC_DAY, seed)
    home = home or frame.to_lat_lon(default_home(field, mission)[1])
    home = round(home[0], 7), round(home[1], 7)
    return Scene(grid, area, from_rings(keep_out_m), GroundTruth(health, frame, area), home)


def fence_items(field: Field) -> list[FenceItem]:
    """A field as an inclusion polygon and exclusion polygons."""
    zones = [
        (mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION, field.outline),
        *((mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION, zone) for zone in field.keep_out),
    ]
    return [
        (command, len(zone.exterior.coords) - 1.0, round(lat, 7), round(lon, 7))
        for command, zone in zones
        for lon, lat, *_ in zone.exterior.coords[:-1]
    ]


def with_imagery(
    scene: Scene, mission: Mission, mission_file: Path, ortho: Path | None, mapped: bool, seed: int
) -> Scene:
    """The scene with something for a camera to see. An ortho has no truth unless `mapped`."""
    if not uses_camera(mission.sensor):
        if ortho:
            raise InputError(
                f'--ortho: needs a camera; set url = "camera:green-on-brown" under [sensor] '
                f"in {mission_file}"
            )
        return scene
    detector = mission.sensor.url.removeprefix(CAMERA_SCHEME)
    check_camera_settings(mission.sensor, mission_file.parent)
    load_detector(detector, mission_file.parent, mission.sensor)  # to refuse a bad file now
    truth = scene.ground_truth
    if ortho is None:
        return replace(scene, imagery=painted_field(truth, detector, seed))
    return replace(
        scene,
        ground_truth=truth if mapped else GroundTruth(np.ones((1, 1)), truth.frame, scene.area),
        truth_known=mapped,
        imagery=open_ortho(ortho, truth.frame, scene.area.bounds),
        ortho_digest=_digest(ortho),
    )


def _digest(path: Path) -> str:
    """A hash of pieces spread through the file, since reading gigabytes would take a while."""
    digest, size = hashlib.sha256(), path.stat().st_size
    with path.open("rb") as file:
        for start in range(0, size, max(size // DIGEST_PIECES, DIGEST_PIECE_BYTES)):
            file.seek(start)
            digest.update(file.read(DIGEST_PIECE_BYTES))
    return digest.hexdigest()


def no_data_cells(scene: Scene) -> list[list[int]]:
    """The row and column of each cell of the field that the map says nothing about."""
    unknown = np.isnan(scene.ground_truth.health_at(*scene.grid.centres()))
    cells: list[list[int]] = np.argwhere(unknown & scene.grid.cells_in(scene.area)).tolist()
    return cells


def claim_for_truth(out: Path, scene: Scene) -> None:
    """Record the folder's ground truth, or refuse another: a second flight is a battery swap."""
    outputs.claim_folder(out, "bnm sitl", REHEARSAL_FILE, [])
    if not is_same_truth(out, scene):
        raise InputError(
            f"{out}: was flown over another ground truth; give the same field, --map, "
            "--ortho, --anomalous and --seed, or another --out"
        )
    record = {"truth": _truth_digest(scene), "no_data": no_data_cells(scene)}
    outputs.write_record(out / REHEARSAL_FILE, "bnm sitl", record, stale=[])


def _truth_digest(scene: Scene) -> str:
    anomalous = scene.ground_truth.anomalous(*scene.grid.centres())
    rest = repr(no_data_cells(scene)) + scene.ortho_digest
    return hashlib.sha256(np.packbits(anomalous).tobytes() + rest.encode()).hexdigest()


def is_same_truth(out: Path, scene: Scene) -> bool:
    """Whether any flights in a folder were flown over this scene."""
    if not journal_paths(out):
        return True
    if (out / REHEARSAL_FILE).exists():
        with suppress(ValueError, AttributeError):
            recorded = json.loads((out / REHEARSAL_FILE).read_bytes()).get("truth")
            return bool(recorded == _truth_digest(scene))
        return False
    anomalous = scene.ground_truth.anomalous(*scene.grid.centres())
    # The first release kept only the number of anomalous cells.
    count = int((anomalous & scene.grid.cells_in(scene.area)).sum())
    for figures in out.glob("truth-*.json"):
        with suppress(ValueError, KeyError, TypeError):
            if json.loads(figures.read_bytes())["anomalous_in_field"] != count:
                return False
    return True
