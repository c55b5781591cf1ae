"""`bnm card`: a Raspberry Pi OS card that installs itself. `bnm image` shares its options."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from bounomodes.files import printable
from bounomodes_export.deploy import pi_os


def _ask_password(_: click.Context, __: click.Parameter, name: str | None) -> object:
    if name is None:
        return None
    from bounomodes_export.deploy.card.login import Login

    prompt = f"A password for {printable(name)} on the Pi"
    return Login(name, click.prompt(prompt, hide_input=True, confirmation_prompt=True))


_OPTIONS = (
    click.option(
        "--mission",
        "mission_file",
        metavar="FILE",
        type=Path,
        help="Copied with the files that it names. Default: the card's own, or a new one.",
    ),
    click.option(
        "--hotspot/--no-hotspot",
        default=None,
        help="Give the Pi a Wi-Fi network of its own, for a phone. Default: as the card has it.",
    ),
    click.option("--country", metavar="CODE", help="Where the hotspot is used. Default: Imager's."),
    click.option(
        "--login",
        metavar="NAME",
        callback=_ask_password,
        help="Add this user, and SSH, to a Pi that Imager gave no login. Asks for a password.",
    ),
    click.option(
        "--serial",
        "serial_port",
        metavar="N",
        type=click.IntRange(1, 8),
        help="The autopilot's SERIALn that the Pi is wired to. Default: 2, which is TELEM2.",
    ),
    click.option(
        "--python",
        type=click.Choice(list(pi_os.BY_PYTHON)),
        help=f"{pi_os.PYTHONS_HELP}. Default: what the card shows.",
    ),
    click.option(
        "--bundle",
        "bundle_file",
        metavar="FILE",
        type=Path,
        help="An archive from bnm bundle, so that this computer needs no network.",
    ),
)


def card_options(function: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


def say(line: str) -> None:
    click.echo(printable(line))


def but_untried(files: list[str]) -> str:
    return f", but {' and '.join(files)} could not be tried here" if files else ""


@click.command("card")
@click.argument("boot", metavar="BOOT_FOLDER", type=Path)
@card_options
def command(boot: Path, **options: Any) -> None:
    """Prepare the boot partition of a Raspberry Pi OS Lite card, or upgrade one.

    The Pi installs itself at its next start, with no network. Journals, and files that were
    edited on the card, are kept.
    """
    from bounomodes_export.deploy.card import CardOptions, prepare_card

    untried = prepare_card(boot, CardOptions(**options), say)
    state = f"written{but_untried(untried)}" if untried else "ready"
    say(f"The card is {state}. Eject it, put it in the Pi and switch on.")
