"""`bnm detect`: try a detector on pictures, at the desk. `bnm teach` shares its options."""

import math
from pathlib import Path
from typing import NamedTuple

import click

from bounomodes.errors import InputError
from bounomodes.flight.mapping.optics import PI_CAMERA_FOV_DEG, footprint_m
from bounomodes.mission import AUTOPILOT_FENCE, FieldSettings, Mission, load_mission

mission_file = click.option(
    "--mission",
    "mission_file",
    metavar="FILE",
    type=Path,
    help="Take its sensor, height and cells.",
)
width_m = click.option(
    "--width-m",
    type=click.FloatRange(0.1, 10_000),
    help="The ground across a picture. Default: what the camera sees.",
)
mask_colour = click.option(
    "--mask-colour", metavar="#RRGGBB", help="The colour of trouble in the mask. Default: light."
)
SOFTWARE = "bnm detect"


class GroundScale(NamedTuple):
    """A picture's width, in a mission's terms."""

    mission: Mission
    cells_across: float
    frames_across: float


def ground_scale(mission_file: Path | None, width_m: float | None) -> GroundScale:
    if width_m is not None and math.isnan(width_m):
        raise InputError("--width-m: expected a number")
    mission = (
        load_mission(mission_file) if mission_file else Mission(FieldSettings(AUTOPILOT_FENCE))
    )
    frame_m, _ = footprint_m(mission.sensor.fov_deg or PI_CAMERA_FOV_DEG, mission.flight.highest_m)
    width_m = width_m or frame_m
    return GroundScale(mission, width_m / mission.field.cell_m, width_m / frame_m)


@click.command("detect")
@click.argument("images", metavar="IMAGE...", type=Path, nargs=-1, required=True)
@click.option(
    "--detector",
    "name",
    metavar="NAME",
    help="green-on-brown (the default), yellowing, gaps, FILE.json or FILE.onnx.",
)
@click.option("--threshold", type=float, help="The score at which a cell is flagged, up to 1.")
@mission_file
@width_m
@click.option("--mask", metavar="FILE", type=Path, help="Measure against it, for one picture.")
@mask_colour
@click.option("--out", metavar="DIR", type=Path, default="detected", show_default=True)
def command(
    images: tuple[Path, ...],
    name: str | None,
    threshold: float | None,
    mission_file: Path | None,
    width_m: float | None,
    mask: Path | None,
    mask_colour: str | None,
    out: Path,
) -> None:
    """Draw what a detector flags in pictures, for choosing its threshold."""
    from bounomodes.flight.mapping.optics import uses_camera
    from bounomodes.mission import CAMERA_SCHEME
    from bounomodes.sensors.detectors import SHIPPED, load_detector
    from bounomodes.sensors.detectors.interface import cell_threshold
    from bounomodes_export.models.detector import cells as by_cell
    from bounomodes_export.models.detector.pictures import (
        draw_flags,
        picture_files,
        read_mask,
        read_picture,
    )

    files = picture_files(images)
    if mask and len(files) > 1:
        raise InputError("--mask: goes with one picture")
    if threshold is not None and not 0 < threshold <= 1:
        raise InputError(f"--threshold {threshold:g}: expected a share, above 0 and up to 1")
    mission, cells_across, frames_across = ground_scale(mission_file, width_m)
    sensor, folder = mission.sensor, Path()
    if name is None and mission_file and uses_camera(sensor):
        name, folder = sensor.url, mission_file.parent
    detector = load_detector((name or SHIPPED[0]).removeprefix(CAMERA_SCHEME), folder, sensor)
    threshold = threshold or cell_threshold(detector, sensor)

    for file, drawing in zip(files, _drawing_paths(files, out), strict=True):
        picture = read_picture(file)
        scores = by_cell.score_picture(detector, picture, frames_across)
        cells = by_cell.cell_means(scores, by_cell.cell_counts(picture.size, cells_across))
        flagged = (cells >= threshold) != sensor.invert
        out.mkdir(parents=True, exist_ok=True)
        draw_flags(picture, scores, cells, flagged).save(drawing, quality=90, comment=SOFTWARE)
        click.echo(
            f"{drawing}: {flagged.sum():,} of {flagged.size:,} cells flagged at threshold "
            f"{threshold:g}; they score from {cells.min():.2f} to {cells.max():.2f}"
        )
        if mask:
            cover = by_cell.cell_means(read_mask(mask, picture.size, mask_colour), cells.shape)
            accuracy = by_cell.Accuracy.of(flagged, cover >= by_cell.MIN_COVER)
            click.echo(f"Against the mask: {accuracy}")


def _drawing_paths(files: list[Path], out: Path) -> list[Path]:
    """A name of its own for each, and never that of a file that is not ours."""
    from bounomodes.files import refuse_foreign_files

    paths: list[Path] = []
    for number, file in enumerate(files, start=1):
        path = out / f"{file.stem}-flagged.jpg"
        paths.append(out / f"{file.stem}-flagged-{number}.jpg" if path in paths else path)
        refuse_foreign_files(
            paths[-1:], SOFTWARE, lambda: _is_ours(paths[-1]), "give another --out"
        )
    return paths


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return SOFTWARE.encode() in file.read(256)
