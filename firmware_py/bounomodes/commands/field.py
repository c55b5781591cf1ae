"""`bnm field`: what a boundary file holds, and how it would be flown."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from bounomodes.errors import InputError
from bounomodes.files import printable, refuse_foreign_files

if TYPE_CHECKING:
    from bounomodes.field.farm import Farm
    from bounomodes.messages.events import PixelRange
    from bounomodes.mission import Mission


@click.command("field")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--json", "as_json", is_flag=True, help="Print the file's fields, and a mission's job, as JSON."
)
@click.option("--pick", metavar="N|NAME|here", help="Which field to preview; here is each in turn.")
@click.option("--cell-m", type=click.FloatRange(0.5, 200), help="The side of a cell, in metres.")
@click.option("--crs", help="For a file in metres that names no system, such as EPSG:32632.")
@click.option(
    "--overlap",
    type=click.Choice(["keep-out", "join"]),
    help="Keep out of a polygon that overlaps the field (the default), or join it to the field.",
)
@click.option(
    "--picture",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.svg",
    help="Draw the field, its grid and the first sweep.",
)
def command(
    file: Path,
    as_json: bool,
    pick: str | None,
    cell_m: float | None,
    crs: str | None,
    overlap: str | None,
    picture: Path | None,
) -> None:
    """List the fields in a boundary file, and preview the flight over one.

    FILE may also be a mission file (.toml), whose job is then planned: the height, the smallest
    thing seen, the share of the field seen, the minutes and the batteries. With
    field.pick = "here", that is done for every field.
    """
    import json

    from msgspec.structs import replace

    from bounomodes.field.farm import Farm
    from bounomodes.field.farm_file import is_here, read_ground
    from bounomodes.mission import (
        AUTOPILOT_FENCE,
        FieldSettings,
        Mission,
        beside,
        is_user_planner,
        load_mission,
    )
    from bounomodes.preview import describe
    from bounomodes.preview.sketch import is_our_sketch, sketch

    if picture and picture.suffix.lower() != ".svg":
        raise InputError(f"--picture {picture}: the picture is SVG, so its name must end in .svg")
    if picture:
        fix = "give --picture another name"
        refuse_foreign_files([picture], "bnm field", lambda: is_our_sketch(picture), fix)
    if cell_m is not None and not cell_m > 0:  # NaN passes a range
        raise InputError("--cell-m: expected a number")
    mission, boundary = Mission(FieldSettings(str(file))), file
    if file.suffix.lower() == ".toml":
        mission = load_mission(file)
        if mission.field.boundary == AUTOPILOT_FENCE:
            raise InputError(f"{file}: field.boundary: is the autopilot's fence; see bnm check")
        boundary = beside(file, mission.field.boundary)
    if is_user_planner(mission.planner.name):
        note = "your planner is not run here, so this shows a plain sweep; bnm sitl flies it"
        click.echo(f"Note: {note}", err=True)
    own_pick = mission.field.pick
    given = {"pick": pick, "cell_m": cell_m, "crs": crs, "overlap": overlap}
    settings = replace(mission.field, **{k: v for k, v in given.items() if v is not None})
    mission = replace(mission, field=settings)

    # A farm's fields keep their numbers and names when one of them is picked.
    contents = read_ground(
        boundary, replace(settings, pick=own_pick) if is_here(own_pick) else settings
    )
    if not isinstance(contents, Farm):
        # As in a mission file, a bare number is the field's place in the list, not its name.
        numbered = pick and pick.isdecimal() and int(pick) <= len(contents.fields)
        chosen = len(contents.fields) == 1 or settings.pick is not None or picture
        field = contents.pick(int(pick) if pick and numbered else settings.pick) if chosen else None
    elif pick and not is_here(pick):
        field = contents.flyable(contents.named(pick))
    elif picture:
        raise InputError("--picture: draws one field; give --pick its number or name")
    else:
        _preview_each(file, contents, mission, as_json)
        return
    if not as_json:
        click.echo(describe.listing(contents))
        if field is None:
            click.echo("\nTo preview one, give --pick its number or name; to fly it, field.pick.")
            click.echo('With field.pick = "here", it flies whichever field it stands at.')
    # A boundary alone says nothing of the job, so its JSON holds none.
    if field is None or (as_json and boundary == file and not picture):
        if as_json:
            click.echo(json.dumps(describe.facts(contents), indent=2))
        return

    from bounomodes.preview.flight import preview

    try:
        flight = preview(field, mission, _taught_range(file, mission))
    except InputError as error:
        # A sound boundary is no bad input just because default settings do not suit it.
        if boundary != file or picture or cell_m:
            raise InputError(f"{file}: {error}") from None
        click.echo(f"\nNo preview with the default settings: {error}")
        return
    if mission.planner.prior:
        from bounomodes.prior.load import describe_cover

        try:
            cover = describe_cover(file, mission.planner, flight.grid, flight.allowed)
        except InputError as error:
            if not isinstance(contents, Farm):
                raise
            cover = f"this field is flown without the prior: {error}"
        click.echo(f"Note: {cover}", err=as_json)
    if picture:
        picture.write_text(sketch(field, flight.grid, flight.allowed, flight.sweep), "utf-8")
    if as_json:
        job = {} if boundary == file else {"job": describe.job(mission, flight)}
        click.echo(json.dumps(describe.facts(contents) | job, indent=2))
    else:
        click.echo("\n" + describe.flight_summary(field, mission, flight))


def _taught_range(file: Path, mission: "Mission") -> "PixelRange | None":
    from bounomodes.sensors.detectors import taught_range

    try:
        return taught_range(mission.sensor, file.parent)
    except InputError as error:  # a field may be planned before its detector is made
        click.echo(
            f"Note: the height is planned without the detector: {printable(str(error))}", err=True
        )
        return None


def _preview_each(file: Path, farm: "Farm", mission: "Mission", as_json: bool) -> None:
    """Plan every field's job. Each line is printed as it is ready, since a farm may be large."""
    import json

    from bounomodes.field.farm import naming
    from bounomodes.preview import describe
    from bounomodes.preview.flight import preview

    known, taught = describe.facts(farm), _taught_range(file, mission)
    if not as_json:
        click.echo(f"{describe.listing(farm)}\n\n{describe.JOB_COLUMNS}")
    for entry in known["fields"]:
        try:
            with naming(entry["name"]):
                entry["job"] = describe.job(
                    mission, preview(farm.flyable(entry["name"]), mission, taught)
                )
        except InputError as error:
            entry["error"] = str(error)
        if not as_json:
            click.echo(describe.job_line(entry))
    hint = "\nSeen and minutes are for one battery. For more on a field, give --pick its number."
    click.echo(json.dumps(known, indent=2) if as_json else hint)
    if all("error" in entry for entry in known["fields"]):
        raise InputError(f"{file}: no field can be flown")
