"""`bnm card`: a Raspberry Pi OS card that installs itself."""

from pathlib import Path
from typing import Any

import click

from bounomodes_export.commands.card_options import card_options, say


@click.command("card")
@click.argument("boot", metavar="BOOT_FOLDER", type=Path)
@card_options
def command(boot: Path, **options: Any) -> None:
    """Prepare the boot partition of a Raspberry Pi OS Lite card, or upgrade one.

    The Pi installs itself at its next start, with no network. Journals, and files that were
    edited on the card, are kept.
    """
    from bounomodes_export.deploy.card import CardOptions, prepare_card

    prepare_card(boot, CardOptions(**options), say)
    say("The card is ready. Eject it, put it in the Pi and switch on.")
