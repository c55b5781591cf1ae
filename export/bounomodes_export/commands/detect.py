"""`bnm detect`: try a detector on pictures, at the desk. `bnm teach` shares its options."""

import io
import math
from pathlib import Path
from typing import TYPE_CHECKING

import click
from msgspec.structs import replace

from bounomodes.errors import InputError
from bounomodes.files import printable, refuse_foreign_files, write_whole
from bounomodes.flight.mapping import optics
from bounomodes.mission import AUTOPILOT_FENCE, CAMERA_SCHEME, FieldSettings, Mission, load_mission

if TYPE_CHECKING:
    from PIL.Image import Image

    from bounomodes.sensors.detectors.interface import Detector, Scores
    from bounomodes_export.models.detector.scale import GroundScale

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
classes = click.option(
    "--class", "classes", metavar="NAME", multiple=True, help="A class that is trouble. Repeatable."
)
SOFTWARE = "bnm detect"
BEYOND_RANGE = 1.1  # times the coarsest pixel, past rounding
MAX_MASK_PIXELS = 4_000_000  # a larger mask is sampled, which is ample for a cell's share


def note(text: str) -> None:
    click.echo(f"bnm: {printable(text)}", err=True)


def desk_mission(mission_file: Path | None) -> Mission:
    return load_mission(mission_file) if mission_file else Mission(FieldSettings(AUTOPILOT_FENCE))


@click.command("detect")
@click.argument("images", metavar="IMAGE...", type=Path, nargs=-1, required=True)
@click.option(
    "--detector",
    "name",
    metavar="NAME",
    help="green-on-brown (the default), yellowing, gaps, FILE.json or FILE.onnx.",
)
@click.option("--threshold", type=float, help="The score at which a cell is flagged, up to 1.")
@classes
@mission_file
@width_m
@click.option("--mask", metavar="FILE", type=Path, help="Measure against it, for one picture.")
@mask_colour
@click.option("--out", metavar="DIR", type=Path, default="detected", show_default=True)
def command(
    images: tuple[Path, ...],
    name: str | None,
    threshold: float | None,
    classes: tuple[str, ...],
    mission_file: Path | None,
    width_m: float | None,
    mask: Path | None,
    mask_colour: str | None,
    out: Path,
) -> None:
    """Draw what a detector flags in pictures, for choosing its threshold."""
    from bounomodes.sensors.detectors import SHIPPED, load_detector
    from bounomodes.sensors.detectors.interface import cell_threshold, least_share
    from bounomodes_export.models.detector import cells as by_cell
    from bounomodes_export.models.detector.pictures import (
        draw_flags,
        marks_nothing,
        picture_files,
        read_mask,
        read_picture,
    )
    from bounomodes_export.models.detector.scale import ground_scale

    files = picture_files(images, note)
    if mask and len(files) > 1:
        raise InputError("--mask: goes with one picture")
    if threshold is not None and not 0 < threshold <= 1:
        raise InputError(f"--threshold {threshold:g}: expected a share, above 0 and up to 1")
    mission = desk_mission(mission_file)
    sensor, folder = mission.sensor, Path()
    if name is None and mission_file and optics.uses_camera(sensor):
        name, folder = sensor.url, mission_file.parent
    name = (name or SHIPPED[0]).removeprefix(CAMERA_SCHEME)
    if classes and not name.lower().endswith(".onnx"):
        raise InputError(f"--class: {name} has no classes")
    if classes:
        sensor = replace(sensor, model_class=tuple(int(c) if c.isdecimal() else c for c in classes))
    detector = load_detector(name, folder, sensor)
    if name.lower().endswith(".onnx"):
        click.echo(printable(f"{name}: {detector.description}"))
    threshold = threshold or cell_threshold(detector, sensor)

    for file, (drawing, table) in zip(files, _output_paths(files, out), strict=True):
        picture = read_picture(file, note)
        scale = ground_scale(mission, file, width_m)
        scores = _scores(detector, file, picture, scale)
        shape = by_cell.cell_counts(picture.size, scale.across_m / mission.field.cell_m)
        cells = by_cell.cell_means(scores, shape)
        if sensor.smallest_cm:
            flagged = (cells > 0) & (cells >= least_share(threshold, sensor.invert))
        else:
            flagged = (cells >= threshold) != sensor.invert
        drawn = draw_flags(picture, scores, cells, flagged)
        drawn.save(jpeg := io.BytesIO(), "JPEG", quality=90, comment=SOFTWARE)
        write_whole(drawing, jpeg.getvalue(), durable=False)
        lines = (",".join(map(str, row)) + "\n" for row in flagged.astype(int).tolist())
        write_whole(table, "".join(lines).encode(), durable=False)
        step = math.ceil(math.sqrt(picture.width * picture.height / MAX_MASK_PIXELS))
        mask_size = math.ceil(picture.width / step), math.ceil(picture.height / step)
        del picture  # the mask, or the next picture, may be as large
        click.echo(
            f"{drawing}: {flagged.sum():,} of {flagged.size:,} cells flagged at threshold "
            f"{threshold:g}; they score from {cells.min():.2f} to {cells.max():.2f}"
        )
        if mask:
            if not (marked := read_mask(mask, mask_size, mask_colour, note)).any():
                raise marks_nothing(mask)
            affected = by_cell.cell_means(marked, shape) >= by_cell.MIN_COVER
            click.echo(f"Against the mask: {by_cell.Accuracy.of(flagged, affected)}")


def _scores(detector: "Detector", file: Path, picture: "Image", scale: "GroundScale") -> "Scores":
    """A picture's scores as a flight would have them, and a word where it would not."""
    from bounomodes.sensors.detectors.interface import narrowed
    from bounomodes.sensors.detectors.model import LARGE_PX, ModelDetector
    from bounomodes_export.models.detector import cells as by_cell

    sensor, taught = scale.sensor, detector.taught
    scale.note_if_coarse(file, picture.width, note)
    if taught and scale.assumed:
        note(f"{file}: is taken to be {scale.across_m:.1f} m wide; if it is not, give --width-m")
    pixel_cm = 100 * scale.across_m / picture.width
    if taught and pixel_cm > BEYOND_RANGE * taught.coarsest_cm:
        note(f"{file}: has {pixel_cm:.3g} cm a pixel, too coarse for the detector to be trusted")
    if optics.needs_detail(sensor, taught):
        picture = narrowed(picture, scale.flown_px(taught))
    if sensor.smallest_cm:
        return by_cell.score_things(
            detector, picture, scale.across_m, scale.flown_px(), sensor.invert
        )
    if taught:
        return by_cell.coarsened(detector.pixel_shares(picture, scale.across_m))
    if isinstance(detector, ModelDetector) and picture.width > LARGE_PX * max(
        scale.frames_across, 1
    ):
        note(f"{file}: is scored in full detail, which a flight does only with sensor.smallest_cm")
    return by_cell.score_picture(detector, picture, scale.frames_across)


def _output_paths(files: list[Path], out: Path) -> list[tuple[Path, Path]]:
    """A drawing and a table for each, and never with the name of a file that is not ours."""
    paths: list[tuple[Path, Path]] = []
    for number, file in enumerate(files, start=1):
        repeated = any(other.stem.lower() == file.stem.lower() for other in files[: number - 1])
        ending = f"-{number}" if repeated else ""
        paths.append(
            (out / f"{file.stem}-flagged{ending}.jpg", out / f"{file.stem}-cells{ending}.csv")
        )
        refuse_foreign_files(
            paths[-1], SOFTWARE, lambda: _is_ours(*paths[-1]), "give another --out"
        )
    return paths


def _is_ours(drawing: Path, table: Path) -> bool:
    """A table has no room for a mark, so it is ours if it holds only flags, beside our drawing."""
    if not drawing.is_file() or (table.exists() and table.read_bytes().strip(b"01,\r\n")):
        return False
    with drawing.open("rb") as file:
        return SOFTWARE.encode() in file.read(256)
