"""Gives a rehearsal's camera something to look at."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from bounomodes.errors import InputError
from bounomodes.flight.mapping.optics import CAMERA_SCHEME, uses_camera
from bounomodes.mission import Mission
from bounomodes.sensors.camera.sensor import check_camera_settings
from bounomodes.sensors.detectors import load_detector
from bounomodes_sim.sitl.camera.geotiff import open_ortho
from bounomodes_sim.sitl.camera.painting import painted_field
from bounomodes_sim.sitl.camera.simulated import ground_pixel_m
from bounomodes_sim.sitl.ground_truth import GroundTruth
from bounomodes_sim.sitl.scene import Scene

DIGEST_PIECES, DIGEST_PIECE_BYTES = 64, 1 << 16


def with_imagery(
    scene: Scene, mission: Mission, mission_file: Path, ortho: Path | None, mapped: bool, seed: int
) -> Scene:
    """`mapped` is whether the user gave the ground truth. With an ortho, no other is known."""
    if not uses_camera(mission.sensor):
        if ortho:
            raise InputError(
                f'--ortho: needs a camera; set url = "camera:green-on-brown" under [sensor] '
                f"in {mission_file}"
            )
        return scene
    detector, pixel_m = mission.sensor.url.removeprefix(CAMERA_SCHEME), ground_pixel_m(mission)
    check_camera_settings(mission.sensor, mission_file.parent)
    load_detector(detector, mission_file.parent, mission.sensor)  # to refuse a bad file now
    truth = scene.ground_truth
    if ortho is None:
        return replace(scene, imagery=painted_field(truth, detector, pixel_m, seed))
    return replace(
        scene,
        ground_truth=truth if mapped else GroundTruth(np.ones((1, 1)), truth.frame, scene.area),
        truth_known=mapped,
        imagery=open_ortho(ortho, truth.frame, scene.area.bounds, pixel_m),
        ortho_digest=_digest(ortho),
    )


def _digest(path: Path) -> str:
    """Of pieces spread through the file, since reading gigabytes would take a while."""
    digest, size = hashlib.sha256(), path.stat().st_size
    with path.open("rb") as file:
        for start in range(0, size, max(size // DIGEST_PIECES, DIGEST_PIECE_BYTES)):
            file.seek(start)
            digest.update(file.read(DIGEST_PIECE_BYTES))
    return digest.hexdigest()
