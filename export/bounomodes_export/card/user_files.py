"""Updates the card's files that a user may edit, and loses no edit."""

import hashlib
from itertools import count
from pathlib import Path

import msgspec

from bounomodes.atomic_write import write_whole
from bounomodes.errors import InputError
from bounomodes.userfile import read_text

RECORD = "card.json"
FORMAT = 1
MAX_RECORD_BYTES = 5_000_000


class CardRecord(msgspec.Struct, kw_only=True):
    """`card.json`: what `bnm card` was last told, and the checksum of each file that it wrote."""

    format: int = FORMAT
    serial_port: int = 2
    written: dict[str, str] = {}


def read_record(folder: Path) -> CardRecord:
    """Without one, every file there counts as the user's."""
    if not (file := folder / RECORD).is_file():
        return CardRecord()
    try:
        table = msgspec.json.decode(read_text(file, MAX_RECORD_BYTES), type=dict)
        if (version := table.get("format")) != FORMAT and isinstance(version, int):
            raise InputError(f"{file}: this bnm reads format {FORMAT}, not {version}")
        return msgspec.convert(table, CardRecord)
    except msgspec.DecodeError as error:
        raise InputError(f"{file}: is damaged ({error}); delete it, and nothing is lost") from None


def write_record(folder: Path, record: CardRecord) -> None:
    write_whole(folder / RECORD, msgspec.json.format(msgspec.json.encode(record)) + b"\n")


def update_user_files(new: Path, folder: Path, record: CardRecord) -> list[str]:
    """Copy the tree `new` into `folder`. Returns notes for the user."""
    notes = []
    for source in sorted(path for path in new.rglob("*") if path.is_file()):
        name = source.relative_to(new).as_posix()
        file, wanted = folder / name, checksum(source)
        before, present = record.written.get(name), checksum(file) if file.is_file() else None
        edited = present not in (None, before, wanted)
        if edited and wanted == before:
            notes.append(f"kept {name} as it was edited on the card")
            continue
        if edited:
            notes.append(_set_aside(file))
        if present != wanted:
            write_whole(file, source)
        record.written[name] = wanted
    return notes


def remove_outdated(new: Path, folder: Path, record: CardRecord) -> list[str]:
    """Left there, an earlier mission's .prj would be read with a new shapefile of its name."""
    wanted = {path.relative_to(new).as_posix().lower() for path in new.rglob("*")}
    notes = []
    for name in [name for name in record.written if name.lower() not in wanted]:
        written, file = record.written.pop(name), folder / name
        if file.is_file() and file.resolve().is_relative_to(folder.resolve()):
            if checksum(file) == written:
                file.unlink()
            else:
                notes.append(_set_aside(file))
    return notes


def _set_aside(file: Path) -> str:
    spares = (file.with_name(f"{file.name}.before-{number}") for number in count(1))
    spare = file.rename(next(path for path in spares if not path.exists()))
    return f"{file.name}, as it was edited on the card, is now {spare.name}"


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
