"""Updates our folder on a card: the software, and the user's files, of which no edit is lost."""

import hashlib
import shutil
from importlib.resources import files
from itertools import count
from pathlib import Path
from typing import NamedTuple, Self

import msgspec

from bounomodes.errors import BnmError, InputError
from bounomodes.files import files_under, read_text, write_whole
from bounomodes_export.deploy.bundle import CHECKSUMS
from bounomodes_export.deploy.card.boot_partition import HOOK_WORDS

RECORD = "card.json"
FORMAT = 1
MAX_RECORD_BYTES = 5_000_000
SPARE_BYTES = 10_000_000  # for the log, and for what the system itself writes at its first start


class CardRecord(msgspec.Struct, kw_only=True):
    """`card.json`: what `bnm card` was last told, and the checksum of each file that it wrote."""

    format: int = FORMAT
    serial_port: int = 2
    written: dict[str, str] = {}


class _Copies(NamedTuple):
    """The checksums of one file: at the desk, on the card, and as it was last written there."""

    wanted: str
    on_card: str | None
    written: str | None

    @classmethod
    def of(cls, name: str, new: Path, folder: Path, record: CardRecord) -> Self:
        on_card = checksum(folder / name) if (folder / name).is_file() else None
        return cls(checksum(new / name), on_card, record.written.get(name))

    @property
    def edited(self) -> bool:
        return self.on_card not in (None, self.written, self.wanted)

    @property
    def edit_stays(self) -> bool:
        """Whether an edit on the card stays. It does unless the desk's copy has changed too."""
        return self.edited and self.wanted == self.written


def read_record(folder: Path) -> CardRecord:
    """The card's record. If it has none, every file there counts as the user's."""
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
    for name in files_under(new):
        copies = _Copies.of(name, new, folder, record)
        if copies.edit_stays:
            notes.append(f"kept {name} as it was edited on the card")
            continue
        if copies.edited:
            notes.append(_set_aside(folder / name))
        if copies.on_card != copies.wanted:
            write_whole(folder / name, new / name)
        record.written[name] = copies.wanted
    return notes


def will_hold(name: str, new: Path, folder: Path, record: CardRecord) -> bool:
    """Whether `update_user_files` will leave the card with the file that `new` has by this name."""
    return (new / name).is_file() and not _Copies.of(name, new, folder, record).edit_stays


def remove_outdated(new: Path, folder: Path, record: CardRecord) -> list[str]:
    """Remove an earlier mission's files, or an old .prj could be read with a new shapefile."""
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


def add_scripts(bundle: Path) -> None:
    for script in (files(__package__) / "scripts").iterdir():
        text = script.read_text(encoding="utf-8").replace("@WORDS@", " ".join(HOOK_WORDS))
        (bundle / script.name).write_text(text, encoding="utf-8", newline="\n")


def check_room(boot: Path, software: Path, new_trees: list[Path], free_bytes: int | None) -> None:
    needed = SPARE_BYTES + sum(map(_size_of, new_trees)) - _size_of(software)
    free = shutil.disk_usage(boot).free if free_bytes is None else free_bytes
    if needed > free:
        raise BnmError(
            f"the boot partition has {free / 1e6:.0f} MB free, and {needed / 1e6:.0f} are needed; "
            "nothing was changed"
        )


def update_software(bundle: Path, software: Path) -> None:
    """Copy a bundle to the card, checksums last: until then the Pi keeps what it has installed."""
    names = sorted(files_under(bundle), key=lambda name: name == CHECKSUMS)
    for stale in set(files_under(software)) - set(names):
        (software / stale).unlink(missing_ok=True)  # macOS removes a file's "._" twin with it
    for name in names:
        if not (software / name).is_file() or checksum(software / name) != checksum(bundle / name):
            write_whole(software / name, bundle / name)


def _size_of(tree: Path) -> int:
    return sum((tree / name).stat().st_size for name in files_under(tree))
