"""`bnm teach`: make a detector from examples."""

from pathlib import Path

import click

from bounomodes.errors import InputError
from bounomodes.files import refuse_foreign_files, write_whole
from bounomodes_export.commands import detect

MAX_PICTURES = 100
POOR_F1 = 0.7


@click.command("teach")
@click.option("--healthy", metavar="PATH", type=Path, multiple=True, help="A picture or a folder.")
@click.option("--affected", metavar="PATH", type=Path, multiple=True, help="A picture or a folder.")
@click.option("--picture", metavar="FILE", type=Path, help="A picture of both, with its --mask.")
@click.option("--mask", metavar="FILE", type=Path, help="White where the picture is affected.")
@detect.mask_colour
@detect.mission_file
@detect.width_m
@click.option("--out", metavar="FILE.json", type=Path, default="detector.json", show_default=True)
def command(
    healthy: tuple[Path, ...],
    affected: tuple[Path, ...],
    picture: Path | None,
    mask: Path | None,
    mask_colour: str | None,
    mission_file: Path | None,
    width_m: float | None,
    out: Path,
) -> None:
    """Make a detector from pictures of healthy and of affected ground."""
    import msgspec
    from PIL.Image import Image

    from bounomodes_export.models.detector import teaching
    from bounomodes_export.models.detector.pictures import picture_files, read_mask, read_picture

    if bool(picture) != bool(mask) or not (picture or (healthy and affected)):
        raise InputError("give --healthy and --affected pictures, or a --picture and its --mask")
    if out.suffix.lower() != ".json":
        raise InputError(f"--out {out}: must end in .json")
    refuse_foreign_files([out], "bnm teach", lambda: _is_ours(out), "give another --out")
    mission = detect.desk_mission(mission_file)
    groups = {
        False: picture_files(healthy, detect.note),
        True: picture_files(affected, detect.note),
    }
    if sum(map(len, groups.values())) > MAX_PICTURES:
        raise InputError(f"more than the limit of {MAX_PICTURES} pictures")

    def as_flown(file: Path) -> tuple[Image, float]:
        image = read_picture(file, detect.note)
        scale = detect.ground_scale(mission, file, width_m)
        image = teaching.shrunk(image, scale.detector_px)
        detect.note_if_coarse(mission, file, image.width, scale)
        return image, scale.cells_across

    examples = []
    for is_affected, files in groups.items():
        examples += teaching.whole_pictures([as_flown(file) for file in files], is_affected)
    if picture and mask:
        image, cells_across = as_flown(picture)
        marked = read_mask(mask, image.size, mask_colour)
        examples.append(teaching.masked_picture(image, marked, cells_across))
    taught, accuracy = teaching.teach(examples)

    write_whole(out, msgspec.json.encode(taught) + b"\n")
    click.echo(f"On the ground that was held out: {accuracy}")
    if not accuracy.found + accuracy.missed:
        click.echo("None of that ground was affected, so mark more places to test it.")
    elif accuracy.f1 < POOR_F1:
        click.echo(
            "That is poor. Colour alone may not tell these apart, or it needs more examples."
        )
    click.echo(
        f"Wrote {out}, with threshold {taught.threshold:g}. Put it beside the mission file, "
        f'with url = "camera:{out.name}" under [sensor].'
    )


def _is_ours(path: Path) -> bool:
    from bounomodes.sensors.detectors.taught import load_taught

    try:
        load_taught(path)
    except InputError:
        return False
    return True
