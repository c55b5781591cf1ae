"""What turns a picture into scores. `load_detector` picks the one that a name stands for."""

from pathlib import Path
from typing import TYPE_CHECKING

from bounomodes.errors import InputError
from bounomodes.mission import SensorSettings, beside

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
    from bounomodes.sensors.detectors import colour, model, taught

    path = detector_file(name, folder)
    if path is None:
        return colour.shipped_detector(name)
    if path.suffix.lower() == ".json":
        return taught.load_taught(path)
    return model.ModelDetector(path, model.open_model(path), settings)
