"""`bnm install`: the service on a Raspberry Pi."""

import os
import sysconfig
from pathlib import Path

import click

from bounomodes.errors import InputError


@click.command("install")
@click.option(
    "--root",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    default="/",
    help="Where an SD card's root partition is mounted.",
)
@click.option(
    "--program",
    type=click.Path(path_type=Path),
    help="The bnm that the service runs. Default: this one, or the bundle's with --root.",
)
@click.option("--dry-run", is_flag=True, help="Show the steps, and take none.")
@click.option("--undo", is_flag=True, help="Remove the service. Mission and journals stay.")
def command(root: Path, program: Path | None, dry_run: bool, undo: bool) -> None:
    """Set up the service that runs bnm fly whenever the Pi is on.

    Running it again is safe, and keeps the mission file.
    """
    from bounomodes.commands.init import mission_text
    from bounomodes.service.install import install_steps, undo_steps
    from bounomodes.service.review import review
    from bounomodes.service.system import System
    from bounomodes.service.unit import BUNDLED_PROGRAM, MISSION, STATE

    system = System(root)
    if not (root / "etc").is_dir():
        raise InputError(f"{root}: has no etc folder; mount the card's root partition there")
    if program is None:
        here = root == Path("/")
        program = Path(sysconfig.get_path("scripts"), "bnm") if here else BUNDLED_PROGRAM
    journals, problems = STATE, list[str]()
    if undo:
        steps = list(undo_steps(system, program))
    else:
        journals, problems = review(system, program)
        mission = mission_text(boundary="autopilot", folder=str(STATE))
        steps = list(install_steps(system, program, journals, mission))
    if steps and not dry_run and not os.access(root / "etc", os.W_OK):
        raise InputError(f"{root / 'etc'}: not writable; run this with sudo, or with --dry-run")

    for step in steps:
        click.echo(f"would {step.description}" if dry_run else step.description)
        if not dry_run:
            step.take()
    if not steps:
        click.echo("Nothing to change.")
    elif not dry_run:
        done = "Removed. Kept" if undo else "Installed. Settings and journals are in"
        click.echo(f"{done} {MISSION} and {journals}.")
    for problem in problems:
        click.echo(f"To fix: {problem}")
