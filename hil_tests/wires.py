"""The far ends of a controller's serial ports: pseudo-terminals, and real cables."""

import os
import tty
from contextlib import suppress
from pathlib import Path

from bounomodes.link.transport import Serial


class PtyWire:
    """A pseudo-terminal behind a fixed name, as udev gives a USB device."""

    def __init__(self, name: Path) -> None:
        self._name, self.url = name, str(name)
        self._plug()

    def fileno(self) -> int:
        return self._master

    def read(self) -> bytes:
        with suppress(OSError):
            return os.read(self._master, 1 << 16)
        return b""

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            os.write(self._master, data)

    def replug(self) -> None:
        self.close()
        self._plug()

    def close(self) -> None:
        self._name.unlink(missing_ok=True)
        os.close(self._master)
        os.close(self._slave)

    def _plug(self) -> None:
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._name.symlink_to(os.ttyname(self._slave))


class SerialWire(Serial):
    """A real port on this machine, wired to the device `url` on the companion."""

    def __init__(self, device: str, baud: int, url: str) -> None:
        super().__init__(device, baud)
        self.url = url
        self.read()  # opens it

    def replug(self) -> None:
        self.close()
