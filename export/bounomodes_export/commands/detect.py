"""`bnm detect`: try a detector on pictures, at the desk. `bnm teach` shares its options."""

import io
import math
import warnings
from pathlib import Path
from typing import NamedTuple

import click
from msgspec.structs import replace

from bounomodes.errors import InputError
from bounomodes.files import printable, refuse_foreign_files, write_whole
from bounomodes.flight.mapping import optics
from bounomodes.mission import AUTOPILOT_FENCE, CAMERA_SCHEME, FieldSettings, Mission, load_mission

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
COARSE = 0.8  # of the pixels that `smallest_cm` needs
MAX_MASK_PIXELS = 4_000_000  # a larger mask is sampled, which is ample for a cell's share


class GroundScale(NamedTuple):
    """A picture's width, in a mission's terms."""

    cells_across: float
    frames_across: float
    detector_px: float  # the pixels across it that the detector would have in flight


def note(text: str) -> None:
    click.echo(f"bnm: {printable(text)}", err=True)


def desk_mission(mission_file: Path | None) -> Mission:
    return load_mission(mission_file) if mission_file else Mission(FieldSettings(AUTOPILOT_FENCE))


def ground_scale(mission: Mission, picture: Path, width_m: float | None) -> GroundScale:
    """A survey's own photograph says how high it was taken. Another is taken to be the sweep's."""
    from bounomodes.sensors.camera.photo_file import read_pose

    if width_m is not None and math.isnan(width_m):
        raise InputError("--width-m: expected a number")
    sensor = replace(mission.sensor, fov_deg=mission.sensor.fov_deg or optics.PI_CAMERA_FOV_DEG)
    height_m = mission.flight.highest_m
    if mission.flight.altitude_m == "auto":
        height_m = min(height_m, optics.pixel_ceiling_m(sensor, optics.nominal_camera(sensor)))
    with warnings.catch_warnings(action="ignore"):  # Pillow's limit of pixels is below ours
        pose = read_pose(picture)
    if pose:
        height_m, sensor = pose.height_m, replace(sensor, fov_deg=pose.fov_deg)
    frame_m = optics.ground_across_m(sensor, height_m)
    frames = (width_m or frame_m) / frame_m
    detector_px = frames * optics.detector_width_px(sensor, height_m)
    return GroundScale((width_m or frame_m) / mission.field.cell_m, frames, detector_px)


def note_if_coarse(mission: Mission, picture: Path, width_px: int, scale: GroundScale) -> None:
    if mission.sensor.smallest_cm and width_px < COARSE * scale.detector_px:
        flown = f"a flight has {scale.detector_px:,.0f}"
        note(f"{picture}: {width_px:,} pixels across are used, and {flown}")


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
    from bounomodes.sensors.detectors import SHIPPED, load_detector
    from bounomodes.sensors.detectors.interface import cell_threshold, least_share
    from bounomodes_export.models.detector import cells as by_cell
    from bounomodes_export.models.detector.pictures import (
        draw_flags,
        picture_files,
        read_mask,
        read_picture,
    )

    files = picture_files(images, note)
    if mask and len(files) > 1:
        raise InputError("--mask: goes with one picture")
    if threshold is not None and not 0 < threshold <= 1:
        raise InputError(f"--threshold {threshold:g}: expected a share, above 0 and up to 1")
    mission = desk_mission(mission_file)
    sensor, folder = mission.sensor, Path()
    if name is None and mission_file and optics.uses_camera(sensor):
        name, folder = sensor.url, mission_file.parent
    detector = load_detector((name or SHIPPED[0]).removeprefix(CAMERA_SCHEME), folder, sensor)
    threshold = threshold or cell_threshold(detector, sensor)

    for file, drawing in zip(files, _drawing_paths(files, out), strict=True):
        picture = read_picture(file, note)
        scale = ground_scale(mission, file, width_m)
        note_if_coarse(mission, file, picture.width, scale)
        shape = by_cell.cell_counts(picture.size, scale.cells_across)
        if sensor.smallest_cm:
            scores = by_cell.score_things(detector, picture, scale.detector_px, sensor.invert)
            cells = by_cell.cell_means(scores, shape)
            flagged = (cells > 0) & (cells >= least_share(threshold, sensor.invert))
        else:
            scores = by_cell.score_picture(detector, picture, scale.frames_across)
            cells = by_cell.cell_means(scores, shape)
            flagged = (cells >= threshold) != sensor.invert
        drawn = draw_flags(picture, scores, cells, flagged)
        drawn.save(jpeg := io.BytesIO(), "JPEG", quality=90, comment=SOFTWARE)
        write_whole(drawing, jpeg.getvalue(), durable=False)
        step = math.ceil(math.sqrt(picture.width * picture.height / MAX_MASK_PIXELS))
        mask_size = math.ceil(picture.width / step), math.ceil(picture.height / step)
        del picture  # the mask, or the next picture, may be as large
        click.echo(
            f"{drawing}: {flagged.sum():,} of {flagged.size:,} cells flagged at threshold "
            f"{threshold:g}; they score from {cells.min():.2f} to {cells.max():.2f}"
        )
        if mask:
            cover = by_cell.cell_means(read_mask(mask, mask_size, mask_colour), cells.shape)
            accuracy = by_cell.Accuracy.of(flagged, cover >= by_cell.MIN_COVER)
            click.echo(f"Against the mask: {accuracy}")


def _drawing_paths(files: list[Path], out: Path) -> list[Path]:
    """A name of its own for each, and never that of a file that is not ours."""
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
