"""`bnm teach`: make a detector from examples."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from msgspec.structs import replace

from bounomodes.errors import InputError
from bounomodes.files import refuse_foreign_files, write_whole
from bounomodes.flight.mapping import optics
from bounomodes.mission import Mission, SensorSettings
from bounomodes_export.commands import detect

if TYPE_CHECKING:
    from bounomodes_export.models.detector.teaching import Taught

POOR_F1, LEAST_GAIN = 0.7, 0.1  # the gain is over flagging everything
ENOUGH_PICTURES, ENOUGH_CELLS = 4, 20  # held out; the cells are of each kind


Command = Callable[..., None]


def _paths(flag: str, name: str, metavar: str, text: str) -> Callable[[Command], Command]:
    return click.option(flag, name, metavar=metavar, type=Path, multiple=True, help=text)


@click.command("teach")
@_paths("--picture", "pictures", "FILE", "A picture with its --mask. Repeat both.")
@_paths("--mask", "masks", "FILE", "White where the picture is affected, or its outlines as JSON.")
@_paths("--outlines", "outlines", "PATH", "A file of LabelMe or COCO, or a folder of them.")
@_paths("--healthy", "healthy", "PATH", "A picture or a folder.")
@_paths("--affected", "affected", "PATH", "A picture or a folder.")
@_paths("--survey", "surveys", "DIR", "A survey whose patches were reviewed.")
@detect.classes
@detect.mask_colour
@detect.mission_file
@detect.width_m
@click.option(
    "--out",
    metavar="FILE",
    type=Path,
    default="detector.json",
    show_default=True,
    help="FILE.onnx learns texture and shape. FILE.json is a table of colours.",
)
def command(mission_file: Path | None, width_m: float | None, out: Path, **options: Any) -> None:
    """Make a detector from pictures of healthy and of affected ground."""
    from bounomodes_export.models.detector import sources, teaching

    given, network = sources.Given(**options), out.suffix.lower() == ".onnx"
    drawn = given.pictures or given.masks or given.outlines or given.surveys
    if not (drawn or (given.healthy and given.affected)):
        raise InputError(
            "give --healthy and --affected pictures, a --picture and its --mask, --outlines, "
            "or a --survey"
        )
    if not network and out.suffix.lower() != ".json":
        raise InputError(f"--out {out}: must end in .json or .onnx")
    if given.surveys and width_m:
        raise InputError("--width-m: a survey's photographs give their own; leave it out")
    refuse_foreign_files([out], "bnm teach", lambda: _is_ours(out), "give another --out")
    mission = detect.desk_mission(mission_file)
    found = sources.find_sources(given, detect.note)
    examples = sources.read_examples(found, mission, width_m, network, detect.note)
    teach = teaching.teach_network if network else teaching.teach_colours
    taught = teach(examples, mission.sensor.smallest_cm)

    write_whole(out, taught.file)
    for line in (*_accuracy_lines(taught), *_scale_lines(taught, mission)):
        click.echo(line)
    click.echo(
        f"Wrote {out}, with threshold {taught.threshold:g}. Put it beside the mission file, "
        f'with url = "camera:{out.name}" under [sensor].'
    )


def _accuracy_lines(taught: "Taught") -> Iterator[str]:
    accuracy, pictures = taught.accuracy, taught.whole_pictures
    if not sum(accuracy):
        yield "Warning: too few examples to hold any out, so its accuracy is not known."
        return
    tested = f"{pictures:,} whole pictures" if pictures else "halves of pictures"
    yield f"On {tested} that were held out in turn: {accuracy}."
    affected = accuracy.found + accuracy.missed
    if pictures < ENOUGH_PICTURES or min(affected, sum(accuracy) - affected) < ENOUGH_CELLS:
        yield (
            f"Warning: that is too few to tell. Give at least {ENOUGH_PICTURES} pictures, with "
            f"{ENOUGH_CELLS} affected cells and {ENOUGH_CELLS} healthy ones among them."
        )
    if accuracy.f1 < max(POOR_F1, min(accuracy.flagging_all.f1 + LEAST_GAIN, 0.99)):
        better = "more examples, or masks" if taught.record else "--out FILE.onnx, for texture too"
        yield f"That is poor. Try {better}."
    if not taught.record:
        yield "Colours change with the day and the light, so it may do far worse on another."
    else:
        yield "Expect less on a day or a field that is unlike these."


def _scale_lines(taught: "Taught", mission: Mission) -> Iterator[str]:
    if (record := taught.record) is None:
        return
    if taught.f1_by_pixel_cm:
        each = ", ".join(f"{f1:.2f} at {cm:.3g}" for cm, f1 in taught.f1_by_pixel_cm)
        yield f"F1 by the centimetres across a pixel: {each}."
    if (mission.sensor.smallest_cm or math.inf) < record.least_seen_cm:
        yield (
            f"Warning: these pictures show things of {record.least_seen_cm} cm and more, so it "
            "will be refused with this sensor.smallest_cm. Teach it from lower down."
        )
    sensor = replace(mission.sensor, url="camera:", smallest_cm=None)
    ceiling_m = optics.pixel_ceiling_m(sensor, optics.nominal_camera(sensor, record.range))
    yield (
        f"It is for {record.finest_cm:.3g} to {record.coarsest_cm:.3g} cm a pixel, which a camera "
        f"of {sensor.width_px:,} pixels has up to {int(ceiling_m):,} m."
    )


def _is_ours(path: Path) -> bool:
    from bounomodes.sensors.detectors import load_detector
    from bounomodes.sensors.detectors.model import ModelDetector

    try:
        return not isinstance(
            load_detector(path.name, path.parent, SensorSettings()), ModelDetector
        )
    except InputError:
        return False
