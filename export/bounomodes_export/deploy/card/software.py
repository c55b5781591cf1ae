"""The card's software folder: a bundle, and the scripts that install it at a start."""

import shutil
from importlib.resources import files
from pathlib import Path

from bounomodes.errors import BnmError
from bounomodes.files import write_whole
from bounomodes_export.deploy.bundle import CHECKSUMS
from bounomodes_export.deploy.card.boot_partition import HOOK_WORDS
from bounomodes_export.deploy.card.user_files import checksum

SPARE_BYTES = 10_000_000  # for the log, and for what the system itself writes at its first start


def add_scripts(bundle: Path) -> None:
    for script in (files(__package__) / "scripts").iterdir():
        text = script.read_text(encoding="utf-8").replace("@WORDS@", " ".join(HOOK_WORDS))
        (bundle / script.name).write_text(text, encoding="utf-8", newline="\n")


def check_room(boot: Path, software: Path, new_trees: list[Path], free_bytes: int | None) -> None:
    needed = SPARE_BYTES + sum(map(size_of, new_trees)) - size_of(software)
    free = shutil.disk_usage(boot).free if free_bytes is None else free_bytes
    if needed > free:
        raise BnmError(
            f"the boot partition has {free / 1e6:.0f} MB free, and {needed / 1e6:.0f} are needed; "
            "nothing was changed"
        )


def update_software(bundle: Path, software: Path) -> None:
    """Copy a bundle to the card, checksums last: until then the Pi keeps what it has installed."""
    names = sorted(_names(bundle), key=lambda name: (name.name == CHECKSUMS, name))
    for stale in set(_names(software)) - set(names):
        (software / stale).unlink(missing_ok=True)  # macOS removes a file's "._" twin with it
    for name in names:
        if not (software / name).is_file() or checksum(software / name) != checksum(bundle / name):
            write_whole(software / name, bundle / name)


def size_of(tree: Path) -> int:
    return sum((tree / name).stat().st_size for name in _names(tree))


def _names(tree: Path) -> list[Path]:
    return [path.relative_to(tree) for path in tree.rglob("*") if path.is_file()]
