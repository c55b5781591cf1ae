"""Tells whether a folder is a Pi's boot partition, and which Raspberry Pi OS it starts."""

import gzip
import re
import zlib
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.userfile import read_text
from bounomodes_export.deploy.pi_os import BOOKWORM, BY_PYTHON, TRIXIE

CONFIG, CMDLINE = "config.txt", "cmdline.txt"
MAX_SETTINGS_BYTES = 100_000
MAX_KERNEL_BYTES = 100_000_000
KERNELS_32_BIT = ("kernel.img", "kernel7.img", "kernel7l.img")
KERNELS = ("kernel8.img", "kernel_2712.img")
# Nothing on the partition names the release. But its kernel names the compiler of that release.
PYTHON_BY_GCC = {release.gcc_major: python for python, release in BY_PYTHON.items()}
WANTED = "write Raspberry Pi OS Lite (64-bit), Trixie or Bookworm, to the card"


def check_boot_partition(folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; name the card's bootfs drive")
    if missing := [name for name in (CONFIG, CMDLINE) if not (folder / name).is_file()]:
        raise InputError(
            f"{folder}: is not a Pi's boot partition, as it has no {missing[0]}; "
            "name the card's bootfs drive"
        )
    if not re.search(r"(?<!\S)root=", read_text(folder / CMDLINE, MAX_SETTINGS_BYTES)):
        raise InputError(
            f"{folder}: is not a Pi's boot partition, as its {CMDLINE} has no root=; "
            "name the card's bootfs drive"
        )
    # The 32-bit system carries the 64-bit kernel too, but not the other way round.
    if any((folder / name).exists() for name in KERNELS_32_BIT):
        raise InputError(f"{folder}: starts a 32-bit system; {WANTED}")


def python_of(folder: Path) -> str | None:
    """The version of the system's Python, or None if the partition does not show it."""
    if gcc := next(filter(None, (_compiler(folder / name) for name in KERNELS)), None):
        if gcc not in PYTHON_BY_GCC:
            raise InputError(f"{folder}: is neither Bookworm nor Trixie; {WANTED}")
        return PYTHON_BY_GCC[gcc]
    issue = folder / "issue.txt"
    text = read_text(issue, MAX_SETTINGS_BYTES) if issue.is_file() else ""
    if made := re.search(r"\d{4}-\d\d-\d\d", text):
        if made[0] < BOOKWORM.first_image_date:
            raise InputError(f"{folder}: is older than Bookworm; {WANTED}")
        if made[0] < TRIXIE.first_image_date:
            return BOOKWORM.python
    return None


def _compiler(kernel: Path) -> int | None:
    try:
        with kernel.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(MAX_KERNEL_BYTES)
    except (OSError, EOFError, zlib.error):
        return None
    banner = re.search(rb"Linux version [^\n]{0,200}?gcc-(\d+) \(Debian", data)
    return int(banner[1]) if banner else None
