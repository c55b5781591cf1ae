"""`bnm report`: a page, map layers and a prescription from a run."""

from pathlib import Path
from typing import Any

import click

from bounomodes.errors import InputError
from bounomodes_export.results.prescription.settings import UNITS, Treatment


def _share(text: str) -> float:
    """A share from 0 to 1, typed as 90%, 90 or 0.9. A bare 1 means all."""
    try:
        number = float(text.strip().removesuffix("%"))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a share such as 90%") from None
    return round(number / 100, 6) if "%" in text or number > 1 else number


@click.command("report")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--rate", type=float, help="Write a prescription, with this rate in the zone.")
@click.option(
    "--unit",
    type=click.Choice(list(UNITS), case_sensitive=False),
    metavar="|".join(UNITS),
    help="Of the rates. Default: L/ha.",
)
@click.option("--base-rate", type=float, help="The rate for the rest of the field. Default: 0.")
@click.option(
    "--cover",
    type=_share,
    metavar="PERCENT",
    help="Of the anomalies, expected in the zone. Default: all that is believed anomalous.",
)
@click.option(
    "--buffer-m", type=float, help=f"Widen the zone by this. Default: {Treatment.buffer_m:g}."
)
@click.option(
    "--min-patch-m2",
    type=float,
    help=f"The least area that the boom switches for. Default: {Treatment.min_patch_m2:g}.",
)
@click.option(
    "--against",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="An earlier survey of the field, to show what has changed.",
)
@click.option("--acres", is_flag=True, help="Open the page in acres.")
def command(folder: Path, against: Path | None, acres: bool, **settings: Any) -> None:
    """Make a page and map layers from the flights or the simulation in DIR.

    They are written to DIR/report, and with --rate a sprayer's files to DIR/report/prescription.
    Prints the path of the page.
    """
    given = {key: value for key, value in settings.items() if value is not None}
    if given and "rate" not in given:
        raise InputError(
            f"--{min(given).replace('_', '-')}: is for a prescription; give --rate too"
        )
    if given and acres and "unit" not in given:
        raise InputError("--acres: does not change the rate's unit, so give --unit too")
    treatment = Treatment(**given) if given else None

    from bounomodes_export.report import write_report

    page = write_report(folder, treatment, against, acres)
    click.echo(page)
    _tell_prescription(page.parent)


def _tell_prescription(report: Path) -> None:
    from bounomodes_export.results.prescription.files import FOLDER, read_record

    if record := read_record(report / FOLDER):
        used, unit = record.treatment, UNITS[record.treatment.unit]
        treated, whole = (m2 / 1e4 / unit.area_ha for m2 in (record.treated_m2, record.field_m2))
        click.echo(
            f"Prescription: {used.rate:g} {used.unit} on {treated:,.2f} of {whole:,.2f} "
            f"{used.unit.partition('/')[2]} and {used.base_rate:g} elsewhere, "
            f"for {used.aim}, in {report / FOLDER}",
            err=True,
        )
