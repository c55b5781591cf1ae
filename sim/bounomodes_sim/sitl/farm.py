"""Rehearsing a farm: which field the copter is set down at, and where its survey is kept."""

import time
from pathlib import Path

import numpy as np

from bounomodes.errors import InputError
from bounomodes.field.boundary import Field
from bounomodes.field.farm import Farm, naming
from bounomodes.flight.field_choice import choose_field, why_no_field
from bounomodes.journal import resume
from bounomodes.journal.lines import journal_paths
from bounomodes.messages.records import Survey
from bounomodes.messages.setup import FieldChoice
from bounomodes.mission import Mission
from bounomodes.preview.flight import default_home
from bounomodes_sim.sitl.scene import Scene, is_same_truth

SURE_M = 3.0  # beyond what the controller asks, for the simulated GPS's own error


def set_down(
    farm: Farm, mission: Mission, pick: str | None, home: tuple[float, float] | None
) -> tuple[Field, tuple[float, float]]:
    """The field that the controller will choose, and the take-off point at which it will."""
    if home is None:
        name = farm.named(pick or "1")
        return farm.flyable(name), _home_in(farm, name, mission)
    nearest, second = farm.nearest_two(*home)
    if (choice := choose_field(nearest, second, mission.field)).doubt:
        failure = why_no_field(choice, nearest.distance_m, mission.field)
        raise InputError(f"--home: {failure.problem}: {failure.fix}")
    if pick and farm.named(pick) != choice.name:
        raise InputError(f"--home: is at {choice.name!r}, and --pick is {farm.named(pick)!r}")
    return farm.flyable(choice.name), home


def _home_in(farm: Farm, name: str, mission: Mission) -> tuple[float, float]:
    """The cell nearest the usual corner at which no neighbour is as near."""
    with naming(name):
        air, corner = default_home(farm.flyable(name), mission)
    points = np.transpose(air.grid.position(*np.nonzero(air.allowed)))
    frame = air.grid.frame()
    for east_m, north_m in points[np.argsort(np.hypot(*(points - corner).T), kind="stable")]:
        home = frame.to_lat_lon((east_m, north_m))
        nearest, second = farm.nearest_two(*home)
        second = second._replace(distance_m=second.distance_m - SURE_M)
        if choose_field(nearest, second, mission.field) == FieldChoice(name):
            return home
    raise InputError(f"field {name!r}: another is nearly as near all over it; give --home")


def survey_folder(root: Path, survey: Survey, mission: Mission, scene: Scene, arm: bool) -> Path:
    """The survey under `root` that a Pi would carry on, if this rehearsal can. Else a new one."""
    if root.exists() and not root.is_dir():
        raise InputError(f"--surveys {root}: not a folder")
    if journal_paths(root):
        raise InputError(f"--surveys {root}: is one survey's folder; name the folder above it")
    run = resume.current_run(root, survey, mission, time.time())
    if is_same_truth(run.folder, scene) and not (arm and run.crashed):
        return run.folder
    return resume.new_run(root).folder
