"""What turns a picture into scores. `load_detector` picks the one that a name stands for."""

from pathlib import Path
from typing import TYPE_CHECKING

from bounomodes.errors import InputError
from bounomodes.messages.events import PixelRange
from bounomodes.mission import CAMERA_SCHEME, SensorSettings, beside
from bounomodes.sensors.detectors.model_file import open_model
from bounomodes.sensors.detectors.network_record import read_record

if TYPE_CHECKING:
    from bounomodes.sensors.detectors.interface import Detector

SHIPPED = ("green-on-brown", "yellowing", "gaps")
FILE_SUFFIXES = (".json", ".onnx")


def detector_file(name: str, folder: Path) -> Path | None:
    """The file that a name stands for, or None for a shipped detector. Nothing is loaded."""
    if name in SHIPPED:
        return None
    path = beside(folder / "mission.toml", name)
    if path.suffix.lower() not in FILE_SUFFIXES:
        raise InputError(
            f"no detector {name!r}: expected {', '.join(SHIPPED)}, FILE.json from bnm teach, "
            "or FILE.onnx"
        )
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    return path


def load_detector(name: str, folder: Path, settings: SensorSettings) -> "Detector":
    # Imported late, so that the controller's own process never loads an image library.
    from bounomodes.sensors.detectors import colour, model, network, taught

    path = detector_file(name, folder)
    if path is None:
        return colour.shipped_detector(name)
    if path.suffix.lower() == ".json":
        return taught.load_taught(path)
    session = open_model(path)
    if (record := read_record(path, session)) is None:
        return model.ModelDetector(path, session, settings)
    if settings.model_class is not None:
        raise InputError(f"{path}: was taught, and has no classes; leave out sensor.model_class")
    if settings.smallest_cm and settings.smallest_cm < record.least_seen_cm:
        raise InputError(
            f"{path}: was taught too coarse to see {settings.smallest_cm:g} cm; raise "
            f"sensor.smallest_cm to {record.least_seen_cm}, or teach it from finer pictures"
        )
    return network.NetworkDetector(session, record)


def taught_range(settings: SensorSettings, folder: Path) -> PixelRange | None:
    """The range of a mission's detector, if it is a taught network."""
    name = settings.url.removeprefix(CAMERA_SCHEME)
    if name == settings.url or not name.lower().endswith(".onnx"):
        return None
    path = beside(folder / "mission.toml", name)
    record = read_record(path, open_model(path))
    return record.range if record else None
