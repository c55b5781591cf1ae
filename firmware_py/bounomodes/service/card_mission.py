"""Makes the card's folder the service's, and moves an earlier install's mission onto it."""

import os
import tomllib
from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path

import msgspec

from bounomodes.errors import InputError
from bounomodes.files import write_whole
from bounomodes.mission import (
    DEFAULT_COMPANION_ID,
    Mission,
    card_companion_id,
    load_mission,
    with_companion_id,
)
from bounomodes.places import CARD, SERVICE_MISSION, is_relative
from bounomodes.service.system import Step, System

FOLDER = SERVICE_MISSION.parent
MAX_MOVED_BYTES = 100_000_000


def link_steps(system: System, template: str) -> Iterator[Step]:
    """Steps that link the service's folder to the card's. Raises if the old mission must stay."""
    folder, card = system.at(FOLDER), system.at(CARD)
    if folder.is_symlink():
        return
    if folder.exists():
        if takes_earlier_mission(system, template):
            yield from _copy_steps(folder, card)
        names = (folder.with_name(f"{folder.name}.before-card-{n}") for n in count(1))
        aside = next(name for name in names if not os.path.lexists(name))
        yield Step(f"move {folder} to {aside}", lambda: folder.rename(aside))
    target = os.path.relpath(CARD, FOLDER.parent)
    yield Step(f"link {folder} to {CARD}", lambda: folder.symlink_to(target))


def takes_earlier_mission(system: System, template: str) -> bool:
    """Whether there is one, and nobody has given the card a mission of its own."""
    if system.at(FOLDER).is_symlink() or not system.at(SERVICE_MISSION).exists():
        return False
    if not (file := system.at(CARD / SERVICE_MISSION.name)).exists():
        return True
    try:
        untouched = msgspec.convert(tomllib.loads(template), Mission)
        number = card_companion_id(file.parent) or DEFAULT_COMPANION_ID
        return load_mission(file) == with_companion_id(untouched, number)
    except InputError:
        return False


def _copy_steps(folder: Path, card: Path) -> Iterator[Step]:
    """Steps that copy the whole folder, since a detector may read files that nothing names."""
    mission_file = folder / SERVICE_MISSION.name
    files = [path for path in sorted(folder.rglob("*")) if path.is_file() and path != mission_file]
    if cause := _obstacle(mission_file, files):
        raise InputError(
            f"{SERVICE_MISSION} is flown, and not the card's mission, because {cause}; "
            "to change over, run bnm card with --mission"
        )
    # The mission goes last: after a power cut, it shows that all the rest has arrived.
    for file in (*files, mission_file):
        copy = card / file.relative_to(folder)
        yield Step(f"copy {file} to {copy}", partial(write_whole, copy, file))


def _obstacle(mission_file: Path, files: list[Path]) -> str | None:
    mission = load_mission(mission_file)
    journals = mission.journal.folder
    if is_relative(journals) or Path(journals).is_relative_to(FOLDER):
        return "its journals are beside it"
    if b"../" in msgspec.json.encode(mission) or any(
        path.is_symlink() and path.is_dir() for path in mission_file.parent.rglob("*")
    ):
        return "it leads out of its folder"
    if odd := [f for f in files if not f.as_posix().isascii() or set(str(f)) & set('"*:<>?\\|')]:
        return f"the boot partition cannot hold the name {odd[0].name}"
    if sum(file.stat().st_size for file in files) > MAX_MOVED_BYTES:
        return f"its folder holds over {MAX_MOVED_BYTES // 10**6} MB"
    return None
