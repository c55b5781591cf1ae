"""`bnm report`: a page and map layers from a run."""

from pathlib import Path

import click


@click.command("report")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Make a page and map layers from the flights or the simulation in DIR.

    They are written to DIR/report. Prints the path of the page.
    """
    from bounomodes_export.report import write_report

    click.echo(write_report(folder))
