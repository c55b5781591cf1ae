"""Where readings come from. `open_sensor` picks the source that a URL names."""

from importlib import import_module
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.mission import FlightSettings, SensorSettings
from bounomodes.sensors.interface import Sample, Sensor

__all__ = ["Sample", "Sensor", "check_sensor_url", "open_sensor"]

# By how a URL begins: the module, which is imported only if it is used, and its class.
_SOURCES = {
    "udp:": ("lines", "UdpSensor"),
    "udpin:": ("lines", "UdpSensor"),
    "/": ("lines", "SerialSensor"),
    "gpio:": ("gpio", "GpioSensor"),
    "mavlink:": ("named_value", "NamedValueSensor"),
    "python:": ("child", "PluginSensor"),
    "camera:": ("camera.sensor", "CameraSensor"),
}
_FORMS = (
    "camera:DETECTOR, udp:HOST:PORT, /dev/DEVICE, gpio:PIN, mavlink:NAME or python:FILE.py:CLASS"
)


def check_sensor_url(url: str) -> tuple[str, str]:
    """The entry of `_SOURCES` that a URL names. Nothing is opened."""
    if not url.isprintable():
        raise InputError(f"sensor.url {url!r}: holds a control character")
    for prefix, source in _SOURCES.items():
        if url.startswith(prefix):
            return source
    raise InputError(f"sensor.url {url!r}: expected {_FORMS}")


def open_sensor(
    settings: SensorSettings, folder: Path, flight: FlightSettings | None = None
) -> Sensor:
    """Open `settings.url`. A plug-in's file is relative to `folder`, the mission file's."""
    module, name = check_sensor_url(settings.url)
    inputs = (settings, folder, flight) if module == "camera.sensor" else (settings, folder)
    try:
        sensor: Sensor = getattr(import_module(f"{__name__}.{module}"), name)(*inputs)
    except InputError as error:
        raise InputError(f"sensor.url {settings.url!r}: {error}") from None
    return sensor
