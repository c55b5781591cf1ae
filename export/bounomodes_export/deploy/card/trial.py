"""Runs what a mission names, at the desk, as the Pi will."""

from collections.abc import Collection
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from bounomodes.errors import InputError
from bounomodes.messages.scores import UNKNOWN
from bounomodes.mission import (
    AUTOPILOT_FENCE,
    CAMERA_SCHEME,
    Mission,
    SensorSettings,
    beside,
    find_user_planner,
    load_mission,
)
from bounomodes.onboard.loaded_mission import load_mission_files
from bounomodes.places import is_relative
from bounomodes.prior.load import try_prior
from bounomodes.sensors import check_sensor_url
from bounomodes.sensors.camera.sensor import check_camera_settings
from bounomodes.sensors.detectors import SHIPPED, detector_file, load_detector
from bounomodes.sensors.detectors.model_file import open_model
from bounomodes.service.named_files import NamedFile, named_files
from bounomodes.user_planner.process import import_problem

PICTURE_SIZE = 1280, 720


def try_mission(mission_file: Path) -> tuple[list[str], list[str]]:
    """Try a card's mission. Returns notes to show, and the files that could not be tried."""
    mission = load_mission(mission_file)
    check_sensor_url(mission.sensor.url)
    elsewhere = [named for named in named_files(mission) if _leaves_folder(named.name)]
    for named in named_files(mission):
        if named not in elsewhere and not beside(mission_file, named.name).exists():
            raise missing(mission_file, named)
    notes = try_plan(mission_file, mission, elsewhere)
    untried = [named.name for named in elsewhere]
    notes += [f"{name} is not on the card, so it must be on the Pi" for name in untried]
    if not any(named.key == "name" for named in elsewhere):
        # Only a note, since the cure may be to copy a file of data to the card afterwards.
        planner = find_user_planner(mission.planner.name, mission_file)
        if planner and (problem := import_problem(planner)):
            notes.append(f"the card will only sweep until {planner.file.name} imports: {problem}")
    if mission.sensor.url.startswith(CAMERA_SCHEME):
        name, folder = mission.sensor.url.removeprefix(CAMERA_SCHEME), mission_file.parent
        name = SHIPPED[0] if name in untried else name  # the other settings are checked still
        check_camera_settings(replace(mission.sensor, url=CAMERA_SCHEME + name), folder)
        file = detector_file(name, folder)
        if file and find_spec("PIL"):
            notes.append(_try_detector(name, folder, mission.sensor))
        elif file:
            if file.suffix.lower() == ".onnx":
                open_model(file)
            untried.append(name)
            notes.append(f"to try {name} here, install bounomodes[camera] and run this again")
    return notes, untried


def try_plan(mission_file: Path, mission: Mission, absent: Collection[NamedFile]) -> list[str]:
    """Lay out the field, and run the policy and the prior, bar absent files. Returns notes."""
    keys = {named.key for named in absent}
    field = (
        replace(mission.field, boundary=AUTOPILOT_FENCE) if "boundary" in keys else mission.field
    )
    planner = replace(mission.planner, **dict.fromkeys(keys & {"policy", "prior"}))
    if "name" in keys:
        planner = replace(planner, name="bnm-scripted")  # which takes the same keys as a user's
    loaded = load_mission_files(mission_file, replace(mission, field=field, planner=planner))
    if planner.prior and field.boundary == AUTOPILOT_FENCE:
        try_prior(mission_file, planner)
    return [f"the card cannot fly {fault}" for fault in loaded.check_farm()]


def missing(mission_file: Path, named: NamedFile) -> InputError:
    file = beside(mission_file, named.name)
    return InputError(f"{mission_file}: {named.section}.{named.key}: no such file: {file}")


def _leaves_folder(name: str) -> bool:
    return not is_relative(name) or name.startswith(("~/", "../", "..\\"))


def _try_detector(name: str, folder: Path, settings: SensorSettings) -> str:
    from bounomodes.sensors.detectors.model import trial_pictures

    detector = load_detector(name, folder, settings)
    *_, picture = trial_pictures(PICTURE_SIZE)
    if settings.smallest_cm:
        unknown = detector.pixel_shares(picture) == UNKNOWN
    else:
        unknown = np.isnan(detector.score(picture))
    if unknown.all():
        raise InputError(f"{folder / name}: gives no scores for a trial picture")
    return f"{name} ran on a trial picture: {detector.description}"
