"""The releases of Raspberry Pi OS that the onboard software installs on."""

from typing import NamedTuple


class Release(NamedTuple):
    """What a bundle must be built for, and what shows a card to hold this release."""

    name: str
    python: str
    glibc_minor: int
    gcc_major: int
    first_image_date: str
    pin_libraries: tuple[str, ...]


# gpiozero needs lgpio on a Pi 5. For Python 3.13 it has no wheel, only an empty 0.0 release.
BOOKWORM = Release("Bookworm", "3.11", 36, 12, "2023-10-10", ("lgpio>=0.2.2",))
TRIXIE = Release("Trixie", "3.13", 41, 14, "2025-10-01", ())

DEFAULT = TRIXIE
BY_PYTHON = {release.python: release for release in (BOOKWORM, TRIXIE)}
PYTHONS_HELP = ", ".join(f"{release.python} on {release.name}" for release in BY_PYTHON.values())
