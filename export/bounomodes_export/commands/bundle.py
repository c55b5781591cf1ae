"""`bnm bundle`: an offline installer for the Raspberry Pi."""

from functools import partial
from pathlib import Path

import click

from bounomodes_export.deploy import pi_os


@click.command("bundle")
@click.option(
    "--python",
    type=click.Choice(list(pi_os.BY_PYTHON)),
    default=pi_os.DEFAULT.python,
    show_default=True,
    help=f"The Pi's Python: {pi_os.PYTHONS_HELP}.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="dist",
    show_default=True,
    help="The folder for the archive.",
)
@click.option(
    "--source",
    type=click.Path(exists=True, resolve_path=True),
    help="A clone or wheel of the project. Default: where this bnm was installed from.",
)
@click.option(
    "--constraints",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A pip constraints file that pins the libraries. Default: the tested versions.",
)
def command(python: str, out: Path, source: str | None, constraints: Path | None) -> None:
    """Build an archive that installs bnm on a 64-bit Raspberry Pi with no network.

    This computer needs a network. Prints the path of the archive.
    """
    from bounomodes_export.deploy.bundle import build_bundle

    say = partial(click.echo, err=True)
    say(f"Fetching aarch64 wheels for Python {python}")
    click.echo(build_bundle(out, python, source, constraints, say))
