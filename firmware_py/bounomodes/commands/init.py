"""`bnm init`: write a commented mission file."""

import json
import os
from importlib.resources import files
from pathlib import Path
from string import Template

import click

from bounomodes.errors import InputError


def mission_text(boundary: str = "autopilot", folder: str = "runs", pick: str | None = None) -> str:
    template = Template(files("bounomodes").joinpath("mission_template.toml").read_text("utf-8"))
    line = "# pick = 1"
    if pick is not None:
        line = f"pick = {int(pick) if pick.isdecimal() else _quoted(pick)}"
    return template.substitute(
        boundary=_quoted(boundary), folder=_quoted(folder), pick=f"{line:<24}  "
    )


def _quoted(text: str) -> str:
    # A JSON string is a TOML one, but for this one character.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


@click.command("init")
@click.argument("mission_file", metavar="[MISSION.toml]", type=Path, default="mission.toml")
@click.option("--boundary", metavar="FILE", type=Path, help="Default: the autopilot's fence.")
@click.option(
    "--pick",
    metavar="N|NAME|here",
    help="Which of the boundary's fields. With here, the one that the aircraft stands at.",
)
def command(mission_file: Path, boundary: Path | None, pick: str | None) -> None:
    """Write a commented mission file, with every key at its default."""
    name = "autopilot"
    if boundary and str(boundary) != name:
        if not boundary.is_file():
            raise InputError(f"--boundary {boundary}: no such file")
        name = os.path.relpath(boundary, mission_file.parent)
    elif pick is not None:
        raise InputError("--pick: needs --boundary FILE, since a fence is only one field")
    try:
        with mission_file.open("x", encoding="utf-8") as file:
            file.write(mission_text(name, pick=pick))
    except OSError as error:
        raise InputError(f"{mission_file}: {error.strerror}; nothing was written") from None
    click.echo(f"Wrote {mission_file}")
