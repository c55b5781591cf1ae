"""All that a mission file names, loaded and checked before the link is opened."""

import logging
import tomllib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from bounomodes.autopilot.ardupilot.profile import unites_inclusions
from bounomodes.errors import BnmError, InputError, located
from bounomodes.field.boundary import Field
from bounomodes.field.farm import Farm, naming
from bounomodes.field.farm_file import read_ground
from bounomodes.field.grid import Grid
from bounomodes.field.load import field_from_fence
from bounomodes.flight.guidance.planner_setup import pack_prior
from bounomodes.link.codec import read_signing_key
from bounomodes.link.link import Link
from bounomodes.link.transport import open_transport
from bounomodes.messages.geometry import SurveyGeometry, lay_grid, lay_out
from bounomodes.messages.setup import AutopilotConfig, FieldChoice
from bounomodes.mission import (
    AUTOPILOT_FENCE,
    FieldSettings,
    LinkSettings,
    Mission,
    PlannerClass,
    beside,
    find_user_planner,
    load_mission,
    read_toml_text,
)
from bounomodes.planning.factory import Models
from bounomodes.policies.loader import WITH_BELIEF, load_models
from bounomodes.prior.load import mission_prior

log = logging.getLogger(__name__)

# No copter gets up and down faster than this. Preflight checks again, with its real speeds.
FASTEST_VERTICAL_M_S = 5.0
LEAST_OVERHEAD_S = 25.0
NO_FIELD = "no field chosen"  # the name in a journal
COARSEST_CELL_M = 200.0  # no field has too many of these


@dataclass(frozen=True)
class LoadedMission:
    """A mission with its field and its models."""

    mission_file: Path
    mission: Mission
    models: Models
    fixed_geometry: SurveyGeometry | None  # None on a farm, or if the fence is the boundary
    fixed_prior: bytes | None = None  # packed, if there is one and the grid was known
    notes: tuple[str, ...] = ()  # what was assumed in reading the boundary
    farm: Farm | None = None  # its fields are laid out only as they are chosen
    user_planner: PlannerClass | None = None

    def geometry(self, config: AutopilotConfig, choice: FieldChoice | None) -> SurveyGeometry:
        settings = self.mission.field
        if self.fixed_geometry:
            return self.fixed_geometry
        if not (self.farm and choice):
            return lay_out(field_from_fence(config.fence, unites_inclusions(config)), settings)
        if choice.doubt:  # it will not be flown, so nothing about it may fail
            outline = self.farm.by_name[choice.name].outline
            return lay_out(Field(NO_FIELD, outline), replace(settings, cell_m=COARSEST_CELL_M))
        return lay_out_named(self.farm, choice.name, settings)

    def prior(self, grid: Grid) -> bytes | None:
        if self.farm:
            return _prior_if_any(self.mission_file, self.mission, grid)
        return self.fixed_prior or _packed_prior(self.mission_file, self.mission, grid)

    def farm_faults(self) -> dict[str, str]:
        """Why each of a farm's fields that cannot be flown cannot, by name. It lays all out."""
        if self.farm is None:
            return {}
        faults, settings = {}, self.mission.field
        for name in self.farm.by_name:
            try:
                with naming(name):
                    field = self.farm.flyable(name)
                    # A farm's other zones would take most of the time, and change no cell.
                    zones = tuple(filter(field.outline.intersects, field.keep_out))
                    lay_grid(
                        Field(name, field.outline, zones),
                        settings.cell_m,
                        settings.sweep_bearing_deg,
                    )
            except InputError as error:
                faults[name] = str(error)
        return faults

    def check_farm(self) -> list[str]:
        """At the desk: a farm's faults. Raises if no field can be flown, or none has the prior."""
        if self.farm is None:
            return []
        faults, errors = self.farm_faults(), list[InputError]()
        for name in (name for name in self.farm.by_name if name not in faults):
            grid = lay_out_named(self.farm, name, self.mission.field).survey.grid
            try:
                _packed_prior(self.mission_file, self.mission, grid)
                return list(faults.values())
            except InputError as error:
                errors.append(error)
        if errors:
            raise InputError(f"{self.mission_file}: planner.prior serves no field: {errors[0]}")
        raise InputError(f"{self.mission_file}: no field can be flown: {min(faults.values())}")


def lay_out_named(farm: Farm, name: str, settings: FieldSettings) -> SurveyGeometry:
    with naming(name):
        return lay_out(farm.flyable(name), settings)


@lru_cache(maxsize=1)  # a field's session is opened anew every few minutes
def _prior_if_any(path: Path, mission: Mission, grid: Grid) -> bytes | None:
    """One map seldom covers a whole farm. Preflight tells the pilot when a field has none."""
    try:
        return _packed_prior(path, mission, grid)
    except BnmError as error:
        log.warning("no prior map: %s", error)
        return None


def _packed_prior(path: Path, mission: Mission, grid: Grid) -> bytes | None:
    prior = mission_prior(path, mission.planner, grid)
    return None if prior is None else pack_prior(prior)


def read_mission(
    path: Path,
    link_url: str | None = None,
    sensor_url: str | None = None,
    camera: str | None = None,
    planner: str | None = None,
) -> Mission:
    """A mission file, with the command line's overrides."""
    mission = _overridden(load_mission(path), link_url, sensor_url)
    if planner:
        mission = replace(mission, planner=replace(mission.planner, name=planner))
    if camera and Path(camera).is_file():  # as typed, it is relative to the shell's folder
        camera = str(Path(camera).absolute())
    return replace(mission, sensor=replace(mission.sensor, camera=camera or mission.sensor.camera))


def open_link_alone(path: Path, link_url: str | None) -> Link:
    """The link of a mission that will not load, for saying what is wrong with the rest."""
    return open_link(path, _overridden(salvage_link(path), link_url, None))


def _overridden(mission: Mission, link_url: str | None, sensor_url: str | None) -> Mission:
    return replace(
        mission,
        link=replace(mission.link, url=link_url or mission.link.url),
        sensor=replace(mission.sensor, url=sensor_url or mission.sensor.url),
    )


def load_mission_files(path: Path, mission: Mission) -> LoadedMission:
    flight, field, planner = mission.flight, mission.field, mission.planner
    height_m = flight.lowest_m if flight.altitude_m == "auto" else flight.altitude_m
    if flight.budget_s < LEAST_OVERHEAD_S + 2 * height_m / FASTEST_VERTICAL_M_S:
        raise InputError(
            f"{path}: flight.budget_s: {flight.budget_s:g} s is too small to climb to "
            f"{height_m:g} m and get home"
        )
    geometry = farm = None
    notes: tuple[str, ...] = ()
    if field.boundary != AUTOPILOT_FENCE:
        ground = read_ground(beside(path, field.boundary), field)
        if isinstance(ground, Farm):
            farm, notes = ground, ground.notes
        else:
            boundary = ground.pick(field.pick)
            geometry, notes = lay_out(boundary, field), boundary.notes
    models = load_models(planner.name, beside(path, planner.policy) if planner.policy else None)
    with located(f"{path}: planner.name"):
        users = find_user_planner(planner.name, path)
    if not (users or planner.name in WITH_BELIEF) and (planner.prior or planner.goal != "find"):
        raise InputError(
            f"{path}: planner.goal and planner.prior are for the planner bnm, bnm-scripted "
            "or one of your own"
        )
    prior = _packed_prior(path, mission, geometry.survey.grid) if geometry else None
    if farm and planner.prior and not beside(path, planner.prior).exists():
        raise InputError(f"{path}: planner.prior: no such file: {beside(path, planner.prior)}")
    return LoadedMission(path, mission, models, geometry, prior, notes, farm, users)


def open_link(path: Path, mission: Mission) -> Link:
    key_file = mission.link.signing_key_file
    key = read_signing_key(beside(path, key_file)) if key_file else None
    return Link(open_transport(mission.link.url, mission.link.baud), mission, key)


def salvage_link(path: Path) -> Mission:
    """The link's settings from a file that will not load, in a mission of defaults."""
    text = read_toml_text(path)
    whole = _toml_or_none(text)
    link: Any = _link_line_by_line(text) if whole is None else whole.get("link", {})
    try:
        known = {key: link[key] for key in LinkSettings.__struct_fields__ if key in link}
        return Mission(FieldSettings(AUTOPILOT_FENCE), link=msgspec.convert(known, LinkSettings))
    except (TypeError, msgspec.ValidationError):
        raise InputError(f"{path}: link: cannot be read") from None


def _link_line_by_line(text: str) -> dict[str, Any] | None:
    """The link's keys. None if a broken line may have named it."""
    header, link = "", dict[str, Any]()
    for line in text.splitlines():
        is_header = line.lstrip().startswith("[")
        header = line if is_header else header
        table = _toml_or_none(line if is_header else f"{header}\n{line}")
        about_link = "link" in (header or line.partition("=")[0])
        if table is None and about_link and (is_header or "url" in line):
            return None
        if table and isinstance(table.get("link"), dict):
            link = table["link"] | link
    return link


def _toml_or_none(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError):
        return None
