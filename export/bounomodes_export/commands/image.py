"""`bnm image`: an OS image that installs itself."""

from pathlib import Path
from typing import Any

import click

from bounomodes_export.commands.card import but_untried, card_options, say


@click.command("image")
@click.argument("base", metavar="BASE", type=Path)
@click.option("--out", metavar="FILE", type=Path, required=True, help="The new image.")
@card_options
def command(base: Path, out: Path, **options: Any) -> None:
    """Do as bnm card does, in a copy of a Raspberry Pi OS .img or .img.xz."""
    from bounomodes_export.deploy.card import CardOptions
    from bounomodes_export.deploy.image import prepare_image

    untried = prepare_image(base, out, CardOptions(**options), say)
    say(f"Wrote {out}{but_untried(untried)}. Write it to each card with Raspberry Pi Imager.")
