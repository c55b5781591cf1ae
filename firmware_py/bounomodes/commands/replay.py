"""`bnm replay`: re-run a flight's decisions."""

from pathlib import Path

import click


@click.command("replay")
@click.argument("folder", metavar="DIR", type=Path)
@click.option(
    "--policy", metavar="FILE", type=Path, help="The ONNX policy, if not the shipped one."
)
def command(folder: Path, policy: Path | None) -> None:
    """Re-run the decisions in a run's journals, and show the first that differs."""
    from bounomodes.errors import BnmError
    from bounomodes.journal.flights import read_flights
    from bounomodes.journal.replay import replay

    for flight in read_flights(folder):
        result = replay(flight.path, policy)
        remarks = [
            remark
            for applies, remark in (
                (not result.same_policy, "it flew with another policy: see --policy"),
                (not flight.complete, "the journal was cut short"),
                (result.damaged_lines, f"{result.damaged_lines} damaged lines were passed over"),
            )
            if applies
        ]
        aside = f" ({'; '.join(remarks)})" if remarks else ""
        if differs := result.difference:
            click.echo(f"recorded: {differs.recorded or 'nothing'}")
            click.echo(f"replayed: {differs.replayed or 'nothing'}")
            raise BnmError(
                f"{flight.path}: line {differs.line}, at {differs.time_s:.1f} s, differs after "
                f"{result.decisions:,} matching decisions{aside}"
            )
        click.echo(f"{flight.path}: all {result.decisions:,} decisions match{aside}")
