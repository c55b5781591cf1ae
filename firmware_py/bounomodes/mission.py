"""The mission file: its keys, their defaults and their limits."""

import difflib
import math
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_type_hints

import msgspec
from msgspec import Meta
from msgspec.structs import replace

from bounomodes.errors import InputError
from bounomodes.files import read_text

FORMAT = 1
MAX_FILE_BYTES = 100_000
AUTOPILOT_FENCE = "autopilot"
HERE = "here"  # as `field.pick`: the field that the aircraft stands in or beside
CAMERA_SCHEME = "camera:"
PLANNERS = ("bnm", "bnm-paper", "boustrophedon", "bnm-scripted")  # those of ours that fly
USER_PLANNER = "FILE.py:Class"
DEFAULT_COMPANION_ID = 191
CARD_ID_FILE = "companion-id.toml"  # beside a card's mission, so that it outlasts that mission
BACKSLASH_HINT = "write a path with / in place of \\"

LOWEST_M, SLOWEST_M_S = 2, 0.5  # that a mission may name
USUAL_CEILING_M = 120.0  # the legal limit in most countries
LOWEST_AUTO_M = 15.0  # "auto" goes lower only if a limit forces it to

Height = Annotated[float, Meta(ge=LOWEST_M, le=500)]
ViewAngle = Annotated[float, Meta(ge=1, le=160)]
LeanAngle = Annotated[float, Meta(ge=-60, le=60)]
TurnAngle = Annotated[float, Meta(ge=-360, le=360)]
CompanionId = Annotated[int, Meta(ge=1, le=254)]
OneClass = Annotated[int, Meta(ge=0)] | Annotated[str, Meta(min_length=1)]  # its number or name
ModelClass = OneClass | Annotated[tuple[OneClass, ...], Meta(min_length=1)] | None


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A table of the mission file, in which an unknown key is an error."""


class FieldSettings(Section, frozen=True):
    """`[field]`: the ground and its grid."""

    boundary: Annotated[str, Meta(min_length=1)]
    cell_m: Annotated[float, Meta(ge=0.5, le=200)] = 5.0
    pick: int | str | None = None  # which of a file's several fields: a number, a name or `HERE`
    crs: str | None = None  # for a file in metres that does not name its own
    sweep_bearing_deg: Annotated[float, Meta(ge=0, le=360)] | None = None
    margin_m: Annotated[float, Meta(ge=1, le=100)] = 3.0
    max_distance_m: Annotated[float, Meta(gt=0, le=10_000)] = 1000.0
    overlap: Literal["keep-out", "join"] = "keep-out"  # what polygons that overlap mean


class FlightSettings(Section, frozen=True):
    """`[flight]`: how high, how fast and how long."""

    altitude_m: Height | Literal["auto"] = 15.0
    speed_m_s: Annotated[float, Meta(ge=SLOWEST_M_S, le=20)] = 5.0
    budget_s: Annotated[float, Meta(gt=0, le=36_000)] = 900.0
    altitude_above: Literal["home", "terrain", "rangefinder"] = "home"
    max_altitude_m: Height | None = None  # None: `USUAL_CEILING_M` for "auto", else no limit
    close_m: Height | None = None  # the height of close looks; None: there are none

    @property
    def highest_m(self) -> float:
        """The highest that the mission lets the sweep be."""
        if self.altitude_m == "auto":
            return self.max_altitude_m or USUAL_CEILING_M
        return self.altitude_m

    @property
    def lowest_m(self) -> float:
        """The lowest that the survey is meant to fly."""
        usual_m = LOWEST_AUTO_M if self.altitude_m == "auto" else self.altitude_m
        return self.close_m or min(usual_m, self.highest_m)


class BatterySettings(Section, frozen=True):
    """`[battery]`: what must be left on landing."""

    reserve_percent: Annotated[float, Meta(ge=5, le=90)] = 25.0
    cells: Annotated[int, Meta(ge=1, le=24)] | None = None
    min_cell_v: Annotated[float, Meta(ge=2.5, le=4)] = 3.4
    ignore: tuple[Annotated[int, Meta(ge=1, le=16)], ...] = ()  # monitors of no flight battery


class PlannerSettings(Section, frozen=True):
    """`[planner]`: what decides the path."""

    name: str = "bnm"  # one of `PLANNERS`, or a user's as `USER_PLANNER`
    policy: str | None = None
    goal: Literal["find", "map"] = "find"
    prior: str | None = None  # an earlier survey's folder, or a GeoTIFF
    prior_anomalous: Literal["low", "high"] = "low"  # which of a GeoTIFF's values mean trouble
    prior_band: Annotated[int, Meta(ge=1)] | None = None  # of a GeoTIFF that has several


class PlannerClass(NamedTuple):
    """A user's planner: a class, and the file that holds it."""

    file: Path
    name: str

    def __str__(self) -> str:
        return f"{self.file}:{self.name}"


class LinkSettings(Section, frozen=True):
    """`[link]`: how to reach the autopilot."""

    url: str = "/dev/serial0"
    baud: Annotated[int, Meta(ge=9600, le=12_000_000)] = 57_600
    system_id: Annotated[int, Meta(ge=1, le=255)] | None = None
    signing_key_file: str | None = None
    companion_id: CompanionId = DEFAULT_COMPANION_ID  # the Pi's own, for the failsafe


class SensorSettings(Section, frozen=True):
    """`[sensor]`: where readings come from, and what they mean."""

    url: str = "udp:127.0.0.1:14660"
    baud: Annotated[int, Meta(ge=300, le=12_000_000)] = 115_200
    threshold: float | None = None  # a number at or above it is anomalous; None: only 0 and 1
    invert: bool = False
    json_key: str = "anomalous"
    latency_s: Annotated[float, Meta(ge=0, le=10)] = 0.0
    vote_share: Annotated[float, Meta(ge=0, le=1)] = 0.5
    stale_s: Annotated[float, Meta(ge=0.2, le=60)] = 2.0
    mount: Literal["gimbal", "fixed"] | None = None  # None: not stated, and taken as a gimbal
    mount_deg: tuple[LeanAngle, LeanAngle, TurnAngle] = (0.0, 0.0, 0.0)  # forward, right, clockwise
    max_aside_deg: Annotated[float, Meta(ge=5, le=75)] = 45.0
    fov_deg: tuple[ViewAngle, ViewAngle] | None = None  # across and along the picture
    camera: Annotated[str, Meta(min_length=1)] = "pi"
    model_input: Literal["0-1", "0-255", "imagenet"] = "0-1"
    model_class: ModelClass = None  # the classes of a user's model that are trouble
    smallest_cm: Annotated[float, Meta(ge=0.5, le=1000)] | None = None  # one such flags its cell
    width_px: Annotated[int, Meta(ge=320, le=10_000)] = 4608  # for previews and rehearsals

    @property
    def least_vote_share(self) -> float:
        """The share of a cell's readings that flags it. One plant is not to be voted away."""
        return 0.0 if self.smallest_cm else self.vote_share


class SafetySettings(Section, frozen=True):
    """`[safety]`: who may start a survey, and what happens after a fault."""

    rc_channel: Annotated[int, Meta(ge=5, le=16)] | None = None
    require_companion_failsafe: bool = True
    hold_s: Annotated[float, Meta(ge=0, le=120)] = 10.0


class JournalSettings(Section, frozen=True):
    """`[journal]`: where flights are kept, and when one carries on another."""

    folder: str = "runs"
    resume_within_h: Annotated[float, Meta(ge=0, le=10_000)] = 12.0
    photos_mb: Annotated[float, Meta(ge=0, le=1_000_000)] = 200.0


class Mission(Section, frozen=True):
    """A whole mission file."""

    field: FieldSettings
    flight: FlightSettings = FlightSettings()
    battery: BatterySettings = BatterySettings()
    planner: PlannerSettings = PlannerSettings()
    link: LinkSettings = LinkSettings()
    sensor: SensorSettings = SensorSettings()
    safety: SafetySettings = SafetySettings()
    journal: JournalSettings = JournalSettings()
    format: int = FORMAT


class _CardId(Section, frozen=True):
    """What `CARD_ID_FILE` says."""

    companion_id: CompanionId | None = None
    format: int = FORMAT


def load_mission(path: Path) -> Mission:
    """Read a mission file. Paths in it stay as written: see `beside`.

    If it names no `link.companion_id`, it gets that of the card that it is on.
    """
    mission, table = _read_mission(path)
    if "companion_id" in table.get("link", {}):
        return mission
    return with_companion_id(mission, card_companion_id(path.parent) or DEFAULT_COMPANION_ID)


def named_companion_id(path: Path) -> int | None:
    """The id that a mission file itself names."""
    number: int | None = _read_mission(path)[1].get("link", {}).get("companion_id")
    return number


def card_companion_id(folder: Path) -> int | None:
    """The id of the missions in a folder that name none. None if it has yet to be drawn."""
    if not (file := folder / CARD_ID_FILE).exists():
        return DEFAULT_COMPANION_ID
    try:
        return msgspec.convert(_read_table(file), _CardId).companion_id
    except msgspec.ValidationError as error:
        raise InputError(f"{file}: expected companion_id = 1 to 254 ({error})") from None


def with_companion_id(mission: Mission, number: int) -> Mission:
    return replace(mission, link=replace(mission.link, companion_id=number))


def _read_table(path: Path) -> dict[str, Any]:
    text = read_toml_text(path)
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = f"; {BACKSLASH_HINT}" if re.search(r'= *"[^"\n]*\\', text) else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None
    if isinstance(version := table.get("format"), int) and version != FORMAT:
        raise InputError(f"{path}: format: this bnm reads format {FORMAT}, not {version}")
    return table


def _read_mission(path: Path) -> tuple[Mission, dict[str, Any]]:
    table = _read_table(path)
    try:
        mission = msgspec.convert(table, Mission)
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {_explain(str(error), table)}") from None
    for name in table.keys() - {"format"}:
        for key, value in table[name].items():
            if isinstance(value, str) and min(value, default=" ") < " ":
                raise InputError(f"{path}: {name}.{key}: has a control character; {BACKSLASH_HINT}")
            if isinstance(value, float) and not math.isfinite(value):
                raise InputError(f"{path}: {name}.{key}: expected a number (it is {value})")
    if (name := mission.planner.name) not in PLANNERS and not is_user_planner(name):
        choices = f"{', '.join(PLANNERS)} or {USER_PLANNER}"
        raise InputError(f"{path}: planner.name: expected one of {choices} (it is {name!r})")
    if conflict := _conflict(mission.flight, mission.sensor):
        raise InputError(f"{path}: {conflict}")
    return mission, table


def _conflict(flight: FlightSettings, sensor: SensorSettings) -> str | None:
    """Why keys that are each valid cannot go together."""
    camera = sensor.url.startswith(CAMERA_SCHEME)
    needs_pictures = "needs a camera, or a sensor with sensor.fov_deg"
    if flight.altitude_m == "auto" and not (camera or sensor.fov_deg):
        return f'flight.altitude_m: "auto" {needs_pictures}'
    if flight.close_m and not (camera or sensor.fov_deg):
        return f"flight.close_m: {needs_pictures}"
    if sensor.smallest_cm and not camera:
        return 'sensor.smallest_cm: needs a camera, such as url = "camera:green-on-brown"'
    if flight.max_altitude_m and flight.highest_m > flight.max_altitude_m:
        return f"flight.altitude_m: is above flight.max_altitude_m (it is {flight.highest_m:g})"
    if flight.close_m and flight.close_m >= flight.highest_m:
        return f"flight.close_m: must be below the sweep's {flight.highest_m:g} m"
    return None


def beside(mission_file: Path, name: str) -> Path:
    """A path from a mission file, which is relative to that file."""
    path = Path(name.replace("\\", "/"))
    with suppress(RuntimeError):  # ~north.geojson names no user
        path = path.expanduser()
    return mission_file.parent / path


def is_user_planner(name: str) -> bool:
    file, _, class_name = name.rpartition(":")
    return file.lower().endswith(".py") and class_name.isidentifier()


def find_user_planner(name: str, mission_file: Path = Path()) -> PlannerClass | None:
    """The class that a planner's name stands for, if it is a user's. Nothing is imported.

    Its file is relative to the mission file or, with none, to the shell's folder.
    """
    if not is_user_planner(name):
        return None
    file_name, _, class_name = name.rpartition(":")
    if not (file := beside(mission_file, file_name)).is_file():
        raise InputError(f"no such file: {file}")
    return PlannerClass(file, class_name)


def read_toml_text(path: Path) -> str:
    """Text pasted from a web page has no-break spaces. Only those within quotes may be meant."""
    return re.sub(
        r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[^\S\t\n ]|\u200b""",
        lambda found: found[1] or " ",
        read_text(path, MAX_FILE_BYTES),
    )


def _explain(message: str, table: dict[str, Any]) -> str:
    """Turn the validator's message into `section.key: cause`."""
    cause, _, place = message.partition(" - at `$.")
    keys = re.sub(r"\[\d+\]|`", "", place).split(".") if place else []
    if named := re.fullmatch(r"Object (contains unknown|missing required) field `(.*)`", cause):
        key = ".".join([*keys, named[2]])
        if named[1] == "missing required":
            return f"{key}: is required"
        return f"{key}: unknown key{_suggestion(named[2], keys)}"
    value: Any = table
    for key in keys:
        value = value[key]
    if keys == ["flight", "altitude_m"] and not isinstance(value, int | float):
        cause = 'expected a number or "auto"'
    elif keys == ["sensor", "model_class"]:
        cause = "expected a class's name, its number from 0, or a list of those"
    elif cause.startswith("Invalid enum value"):
        choices = get_args(get_type_hints(get_type_hints(Mission)[keys[0]])[keys[1]])
        choices = get_args(choices[0]) or choices  # of a key that may be left out
        cause = f"expected one of {', '.join(choices)}"
    cause = cause.replace("`", "").replace("float", "a number").replace("object", "a [section]")
    return f"{'.'.join(keys)}: {cause[0].lower()}{cause[1:]} (it is {value!r})"


def _suggestion(unknown: str, within: list[str]) -> str:
    """The closest key in the same section, or else in any."""
    sections = get_type_hints(Mission)
    anywhere = {name: name for name in sections} | {
        key: f"{name}.{key}"
        for name, section in sections.items()
        for key in getattr(section, "__struct_fields__", ())
    }
    here = sections[within[0]].__struct_fields__ if within else ()
    for known in ({key: f"{within[0]}.{key}" for key in here}, anywhere):
        if close := difflib.get_close_matches(unknown.lower(), known, n=1):
            return f"; did you mean {known[close[0]]}?"
    return ""
