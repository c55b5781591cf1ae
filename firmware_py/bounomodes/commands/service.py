"""`bnm service`: the parts that systemd starts on a Pi. They are not for typing."""

import socket
from pathlib import Path

import click


@click.group("service", hidden=True)
def command() -> None:
    """What the installed services run."""


@command.command()
def check() -> None:
    """Answer the bnm check that has connected on standard input."""
    from bounomodes.service.sandbox import answer

    with socket.socket(fileno=0) as connection:
        answer(connection)


@command.command()
@click.argument("journals", type=Path)
def save(journals: Path) -> None:
    """Save reviews for the page, which calls on the listening socket that is standard input."""
    from bounomodes.places import STATUS
    from bounomodes.service.review_files import serve
    from bounomodes.status import status_folder

    with socket.socket(fileno=0) as listener:
        serve(listener, journals, status_folder() or STATUS)


@command.command()
def hotspot() -> None:
    """Keep the hotspot up, and off while the copter is armed if the card asks for that."""
    from bounomodes.places import CARD, STATUS
    from bounomodes.service.hotspot import FILE, read_hotspot
    from bounomodes.service.radio import keep_hotspot
    from bounomodes.status import read_status

    keep_hotspot(read_hotspot(CARD / FILE), lambda: read_status(STATUS))


@command.command()
def log() -> None:
    """Add what the controller and the hotspot say to the card's log, until both are ready."""
    from bounomodes.places import START_LOG, STATUS
    from bounomodes.service.radio import WAS_UP_FILE
    from bounomodes.service.start_log import follow_start
    from bounomodes.service.unit import HOTSPOT_UNITS, UNITS
    from bounomodes.status import read_status

    has_hotspot = (UNITS / HOTSPOT_UNITS[0]).exists()
    follow_start(
        START_LOG, lambda: read_status(STATUS), lambda: has_hotspot and not WAS_UP_FILE.exists()
    )
