"""Gathers a mission and all the files that it names into one folder, for a card."""

import ast
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import tomlkit

from bounomodes.errors import InputError
from bounomodes.field.formats import TASK_FILE, task_file_in
from bounomodes.files import write_whole
from bounomodes.journal.lines import journal_paths
from bounomodes.mission import CARD_ID_FILE, beside, find_user_planner, load_mission, read_toml_text
from bounomodes.places import CARD_SOFTWARE, SERVICE_MISSION, START_LOG
from bounomodes.sensors import check_sensor_url
from bounomodes.sensors.detectors.model_file import weight_files, with_weights_renamed
from bounomodes.service import hotspot
from bounomodes.service.named_files import NamedFile, named_files
from bounomodes.service.unit import is_hidden
from bounomodes.user_planner.process import check_import
from bounomodes_export.deploy.card.trial import missing, try_plan

MISSION = SERVICE_MISSION.name
MAX_BYTES = 200_000_000
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
ON_THE_PI = ("/var/", "/media/", "/mnt/", "/opt/", "/etc/", "/usr/", "/srv/")
OUR_NAMES = (
    *(MISSION, CARD_ID_FILE, hotspot.FILE, START_LOG.name),
    *(CARD_SOFTWARE.name, "autopilot", "card.json"),
)
Copies = dict[Path, Path | bytes]  # files or their contents, by their place on the card


def gather_mission(mission_file: Path, into: Path) -> list[str]:
    """Copy a mission and its files. Returns notes to show."""
    mission, text = load_mission(mission_file), read_toml_text(mission_file)
    check_sensor_url(mission.sensor.url)
    journals = mission.journal.folder
    if journals.startswith(("/Users/", "/Volumes/")) or is_hidden(Path(journals)):
        raise InputError(
            f"{mission_file}: journal.folder: a Pi cannot use {journals}; leave it out"
        )
    absent: list[NamedFile] = []
    copies: Copies = {}
    taken = {name.lower() for name in OUR_NAMES}
    for named in named_files(mission):
        source = beside(mission_file, named.name)
        if not source.exists() and named.name.startswith(ON_THE_PI):
            absent.append(named)
            continue
        if not source.exists():
            raise missing(mission_file, named)
        name, parts = _place(named, source, taken)
        for place in parts.keys() & copies.keys():  # a planner's module, and a detector's
            if (one := copies[place]) != (other := parts[place]):
                raise InputError(
                    f"{one!s} and {other!s} would both be {place} on the card; rename one"
                )
        copies |= parts
        if name != named.name:
            text = _with_value(text, named, name)
    size = sum(len(s) if isinstance(s, bytes) else s.stat().st_size for s in copies.values())
    if size > MAX_BYTES:
        raise InputError(
            f"{mission_file}: its files take {size / 1e6:,.0f} MB, "
            f"and a card has room for {MAX_BYTES // 10**6}"
        )
    notes = try_plan(mission_file, mission, absent)  # first here, for errors that name these files
    if not any(named.key == "name" for named in absent) and (
        planner := find_user_planner(mission.planner.name, mission_file)
    ):
        check_import(planner)
    for place, content in copies.items():
        write_whole(into / place, content, durable=False)
    (into / MISSION).write_text(text, encoding="utf-8", newline="\n")
    return notes


def _place(named: NamedFile, source: Path, taken: set[str]) -> tuple[str, Copies]:
    """What the mission is to call it, and every file that belongs to it."""
    if named.key == "boundary" and (task := task_file_in(source)).name.lower() == TASK_FILE:
        source = task
    if source.name.lower() == TASK_FILE:
        folder = Path(_free_name("TASKDATA", taken))
        parts = (path for path in source.parent.iterdir() if path.suffix.lower() == ".xml")
        return folder.name, {folder / path.name.upper(): path for path in parts}
    place = Path(_free_name(source.name or "folder", taken))
    if source.is_dir():  # an earlier survey
        return place.name, {place / path.name: path for path in journal_paths(source)}
    if named.before == "camera:" and source.suffix.lower() == ".onnx":
        return place.name, _model_copies(source, place, taken)
    copies: Copies = {place: source}
    if named.is_python:
        copies |= {
            path.relative_to(source.parent): path for path in _imported(source, source.parent)
        }
        copies = {to: path for to, path in copies.items() if to == place or path != source}
    for path in source.parent.iterdir():
        same_shape = source.suffix.lower() == ".shp" and path.stem.lower() == source.stem.lower()
        if same_shape and path.suffix.lower() in SHAPEFILE_PARTS:
            copies[place.with_suffix(path.suffix.lower())] = path
    return place.name, copies


def _model_copies(model: Path, place: Path, taken: set[str]) -> Copies:
    """A model holds the names of its weights' files, so it is rewritten if those must change."""
    files = weight_files(model)
    names = {name: _free_name(file.name, taken) for name, file in files.items()}
    copies: Copies = {Path(names[name]): file for name, file in files.items()}
    renamed = any(old != new for old, new in names.items())
    return copies | {place: with_weights_renamed(model, names) if renamed else model}


def _free_name(name: str, taken: set[str]) -> str:
    """An unused name in ASCII, as a Pi reads this partition's names, and unique in any case."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    first = free = Path(re.sub(r"[^A-Za-z0-9 ._+()-]|^[. ]|[. ]$", "_", plain))
    number = 1
    while free.name.lower() in taken:
        number += 1
        free = first.with_stem(f"{first.stem}-{number}")
    taken.add(free.name.lower())
    return free.name


def _imported(script: Path, folder: Path, seen: set[Path] | None = None) -> set[Path]:
    """The user's own modules beside a plug-in that it imports, and those that they import."""
    seen = set() if seen is None else seen
    for name in _imported_names(script):
        for path in (folder / f"{name}.py", *(folder / name).rglob("*.py")):
            if path.is_file() and path not in seen:
                seen.add(path)
                _imported(path, folder, seen)
    return seen


def _imported_names(script: Path) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # the Pi's Python may be newer than this one
        for node in ast.walk(ast.parse(script.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _with_value(text: str, named: NamedFile, name: str) -> str:
    """The mission's text with one file renamed. Comments and layout stay."""
    document = tomlkit.parse(text)
    document[named.section][named.key] = named.before + name + named.after
    return document.as_string()
