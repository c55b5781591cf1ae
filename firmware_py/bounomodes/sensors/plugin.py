"""Readings from the user's own class."""

from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.mission import SensorSettings
from bounomodes.sensors.child import ChildSensor


class PluginSensor(ChildSensor):
    """Runs the class in `plugin_host`."""

    def __init__(self, settings: SensorSettings, folder: Path) -> None:
        name, _, class_name = settings.url.partition(":")[2].rpartition(":")
        if not name or not class_name.isidentifier():
            raise InputError("expected python:FILE.py:CLASS")
        file = (folder / Path(name.replace("\\", "/")).expanduser()).absolute()
        if not file.is_file():
            raise InputError(f"{file}: no such file")
        super().__init__(settings, "bounomodes.sensors.plugin_host", str(file), class_name)
