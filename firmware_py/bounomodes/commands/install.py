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
@click.option("--at-boot", is_flag=True, hidden=True)
def command(root: Path, program: Path | None, dry_run: bool, undo: bool, at_boot: bool) -> None:
    """Set up the services that run bnm fly and the phone's page whenever the Pi is on.

    Running it again is safe, and keeps the mission file.
    """
    from bounomodes.commands.init import mission_text
    from bounomodes.places import JOURNALS, SERVICE_MISSION
    from bounomodes.service.install import undo_steps
    from bounomodes.service.plan import InstallPlan, plan_install
    from bounomodes.service.system import System
    from bounomodes.service.unit import BUNDLED_PROGRAM

    system = System(root)
    if not (root / "etc").is_dir():
        raise InputError(f"{root}: has no etc folder; mount the card's root partition there")
    if program is None:
        here = root == Path("/")
        program = Path(sysconfig.get_path("scripts"), "bnm") if here else BUNDLED_PROGRAM
    if undo:
        plan = InstallPlan(list(undo_steps(system, program)))
    else:
        plan = plan_install(system, program, mission_text(folder=JOURNALS.as_posix()), at_boot)
    steps = plan.steps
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
        click.echo(f"{done} {SERVICE_MISSION} and {plan.journals}.")
    for problem in plan.problems:
        click.echo(f"To fix: {problem}")
