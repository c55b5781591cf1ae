"""Where readings come from. `open_sensor` picks the source that a URL names."""

from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.mission import SensorSettings
from bounomodes.sensors.interface import Sample, Sensor

__all__ = ["Sample", "Sensor", "check_sensor_url", "open_sensor"]

_FORMS = "udp:HOST:PORT, /dev/DEVICE, gpio:PIN, mavlink:NAME or python:FILE.py:CLASS"


def check_sensor_url(url: str) -> None:
    """Its kind alone. Nothing is opened."""
    if not url.isprintable():
        raise InputError(f"sensor.url {url!r}: holds a control character")
    if not url.startswith(("udp:", "udpin:", "gpio:", "mavlink:", "python:", "/")):
        raise InputError(f"sensor.url {url!r}: expected {_FORMS}")


def open_sensor(settings: SensorSettings, folder: Path) -> Sensor:
    """Open `settings.url`. A plug-in's file is relative to `folder`, the mission file's."""
    check_sensor_url(settings.url)
    try:
        return _open(settings, folder)
    except InputError as error:
        raise InputError(f"sensor.url {settings.url!r}: {error}") from None


def _open(settings: SensorSettings, folder: Path) -> Sensor:
    match settings.url.partition(":"):
        case "udp" | "udpin", _, address:
            from bounomodes.sensors.udp import UdpSensor

            return UdpSensor(settings, address)
        case "gpio", _, pin:
            from bounomodes.sensors.gpio import GpioSensor

            return GpioSensor(settings, pin)
        case "mavlink", _, name:
            from bounomodes.sensors.named_value import NamedValueSensor

            return NamedValueSensor(settings, name)
        case "python", _, target:
            from bounomodes.sensors.plugin import PluginSensor

            return PluginSensor(settings, folder, target)
        case _:
            from bounomodes.sensors.serial_port import SerialSensor

            return SerialSensor(settings)
