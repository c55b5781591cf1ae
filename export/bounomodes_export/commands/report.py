"""`bnm report`: a page, map layers and a prescription from a run."""

import re
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

import click

from bounomodes.errors import BnmError, InputError
from bounomodes.files import cause_of, printable
from bounomodes_export.results.prescription.settings import (
    THOUSANDS_OR_DECIMALS,
    UNITS,
    Cover,
    Treatment,
    typed_number,
)


def _number(text: str) -> float:
    try:
        number = typed_number(text)
    except InputError as error:
        raise click.BadParameter(str(error)) from None
    if re.fullmatch(THOUSANDS_OR_DECIMALS, text.strip()):
        _warn(f"{text} is read as {number:g}, not as {1000 * number:.0f}.")
    return number


def _cover(text: str) -> Cover:
    """A share from 0 to 1, typed as 90%, 90 or 0.9. A bare 1 means all."""
    if text.strip().lower() == "found":
        return "found"
    number = _number(text.strip().removesuffix("%"))
    return round(number / 100, 6) if "%" in text or number > 1 else number


def _threshold(text: str) -> float | Literal["flown"]:
    return "flown" if text.strip().lower() == "flown" else _number(text)


@click.command("report")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--rate", type=_number, metavar="N", help="Write a prescription, with this rate in the zone."
)
@click.option(
    "--unit",
    type=click.Choice(list(UNITS), case_sensitive=False),
    metavar="|".join(UNITS),
    help="Of the rates. Default: L/ha.",
)
@click.option(
    "--base-rate", type=_number, metavar="N", help="The rate for the rest of the field. Default: 0."
)
@click.option(
    "--cover",
    type=_cover,
    metavar="PERCENT|found",
    help="Of the anomalies, expected in the zone; or only what was found. "
    "Default: all that is believed anomalous.",
)
@click.option(
    "--buffer-m",
    type=_number,
    metavar="N",
    help=f"Widen the zone by this. Default: {Treatment.buffer_m:g}.",
)
@click.option(
    "--min-patch-m2",
    type=_number,
    metavar="N",
    help=f"The least area that the boom switches for. Default: {Treatment.min_patch_m2:g}.",
)
@click.option(
    "--threshold",
    type=_threshold,
    metavar="N|flown",
    help="Judge the stored scores by another sensor.threshold, in this and later reports.",
)
@click.option(
    "--against",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="An earlier survey of the field, to show what has changed.",
)
@click.option("--acres", is_flag=True, help="Open the page in acres.")
def command(
    folder: Path,
    against: Path | None,
    acres: bool,
    threshold: float | Literal["flown"] | None,
    **settings: Any,
) -> None:
    """Make a page and map layers from the flights or the simulation in DIR.

    They are written to DIR/report, and with --rate a sprayer's files to DIR/report/prescription.
    Marks in DIR/corrections.geojson overrule the survey. Prints the path of the page.
    """
    given = {key: value for key, value in settings.items() if value is not None}
    if given and "rate" not in given:
        raise InputError(f"{_flag(min(given))}: is for a prescription; give --rate too")
    if given and acres and "unit" not in given:
        raise InputError("--acres: does not change the rate's unit, so give --unit too")
    treatment = Treatment(**given) if given else None

    from bounomodes_export.results.prescription.files import FOLDER, read_record
    from bounomodes_export.results.report.build import make_report

    files, last = folder / "report" / FOLDER, None
    with suppress(InputError):  # a record that cannot be read is about to be replaced
        last = read_record(files) if treatment else None
    try:
        made = make_report(folder, treatment, against, acres, threshold)
    except OSError as error:
        raise BnmError(f"{folder / 'report'}: could not be written: {cause_of(error)}") from None
    click.echo(made.page)
    for sentence in [*made.sentences, *[f"The sprayer's files are in {files}"] * files.is_dir()]:
        click.echo(printable(sentence), err=True)
    if last and treatment:
        _warn_of_reset(last.treatment, treatment, given)
    for warning in made.warnings:
        _warn(warning)


def _warn_of_reset(last: Treatment, now: Treatment, given: dict[str, Any]) -> None:
    """A flag that is left out means its default, whatever the last prescription had."""
    old, new = asdict(last), asdict(now)
    reset = [key for key in old if key not in given and old[key] != new[key]]
    if flags := " ".join(f"{_flag(key)} {old[key]}".removesuffix(".0") for key in reset):
        _warn(
            f"The last prescription was {last.rate:.10g} {last.unit}, and this one is "
            f"{now.rate:.10g} {now.unit} without its {flags}. To keep that, give it again."
        )


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _warn(sentence: str) -> None:
    click.echo(f"Warning: {printable(sentence)}", err=True)
