"""Readings as the level of a GPIO pin: high is anomalous."""

import contextlib
import re
import time
import warnings
from pathlib import Path

import gpiozero

from bounomodes.errors import InputError
from bounomodes.mission import SensorSettings
from bounomodes.sensors.interface import Sample, Sensor

PERIOD_S = 0.05
FLOATING_AFTER = 4  # doubtful levels in a row


class GpioSensor(Sensor):
    """A sensor on one pin.

    A broken wire must not read as healthy, so a level counts only against the pin's pull.
    A driven pin holds its level whichever way it is pulled. A loose one follows the pull.
    """

    def __init__(self, settings: SensorSettings, _folder: Path) -> None:
        super().__init__(settings)
        pin = settings.url.partition(":")[2]
        if not re.fullmatch(r"[0-9]{1,2}", pin) or not 4 <= int(pin) <= 27:
            # 0 and 1 belong to HATs; 2 and 3 have pull-ups on the board, which hide a loose wire.
            raise InputError("expected a BCM pin number from 4 to 27, such as gpio:17")
        self._number = int(pin)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # one for each pin library that is not installed
                self._device = gpiozero.InputDevice(self._number, pull_up=True)
        except gpiozero.BadPinFactory:
            raise InputError(
                "no GPIO found: it needs a Raspberry Pi, the lgpio package and the gpio group"
            ) from None
        except Exception as error:  # each pin library has exceptions of its own
            raise InputError(f"cannot open the pin: {error}") from None
        self._pulled_high = True
        self._doubts = 0
        self._due_s = 0.0

    def poll(self) -> list[Sample]:
        if time.monotonic() < self._due_s:
            return []
        self._due_s = time.monotonic() + PERIOD_S
        try:
            high = bool(self._device.pin.state)
            if high == self._pulled_high:
                self._reverse_pull()
                return []
        except Exception as error:
            self.problem = f"GPIO {self._number}: {error}"
            return []
        self.problem, self._doubts = None, 0
        return [Sample(float(high != self._settings.invert))]

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._device.close()

    def _reverse_pull(self) -> None:
        self._device.pin.pull = "down" if self._pulled_high else "up"
        self._pulled_high = not self._pulled_high
        self._doubts += 1
        if self._doubts >= FLOATING_AFTER:
            self.problem = f"nothing drives GPIO {self._number}"
