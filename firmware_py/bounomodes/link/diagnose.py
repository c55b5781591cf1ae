"""Why a Raspberry Pi's serial port might be silent, read from its files."""

import re
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.files import read_text

HEADER_NAMES = ("serial0", "ttyS0", "ttyAMA0", "ttyAMA10")
ON = ("on", "1", "true", "")
ELF_32_BIT = b"\x7fELF\x01"


def diagnose(root: Path, device: str) -> list[str]:
    """Problems, each with its fix. `root` is / or a mounted card; `device` is the link's URL."""
    problems = []
    if _is_32_bit(root):
        problems.append("the OS is 32-bit, and onnxruntime needs 64: use 64-bit Raspberry Pi OS")
    name = device.partition(",")[0].removeprefix("/dev/")
    board = _Board(root)
    if name in HEADER_NAMES and board.is_pi:
        problems += filter(None, (board.wrong_name(name), board.uart_off(), board.console()))
    return problems


def _is_32_bit(root: Path) -> bool:
    # By a program, not the kernel: 32-bit Raspberry Pi OS boots a 64-bit kernel on a Pi 4 or 5.
    try:
        with (root / "usr/bin/env").open("rb") as program:
            return program.read(len(ELF_32_BIT)) == ELF_32_BIT
    except OSError:
        return False


class _Board:
    """A Pi's model and boot settings."""

    def __init__(self, root: Path) -> None:
        self._root = root
        model = _text(root / "proc/device-tree/model")
        self._running = model.startswith("Raspberry Pi")
        boot = "boot/firmware" if _text(root / "boot/firmware/config.txt") else "boot"
        self._config, self._cmdline = root / boot / "config.txt", root / boot / "cmdline.txt"
        config = _text(self._config)
        self.is_pi = self._running or bool(config)
        number = re.search(r"(?:Pi|Module) (\d)", model)
        family = f"pi{number[1]}" if number else "pi0" if self._running else None
        self._settings = _settings(config, family)
        # A card does not say which board it is for. Only the Pi 5 needs this parameter.
        on_header = self._settings.get("uart0_console") in ON  # which moves serial0 there too
        self._uart0 = on_header or self._settings.get("uart0") in ON
        self._pi5 = family == "pi5" if self._running else self._uart0
        swapped = bool({"disable-bt", "miniuart-bt"} & self._settings.keys())
        self._header = "ttyAMA0" if self._pi5 or swapped else "ttyS0"  # on pins 8 and 10
        self._serial0 = "ttyAMA10" if self._pi5 and not on_header else self._header
        if self._running and (root / "dev/serial0").is_symlink():
            self._serial0 = (root / "dev/serial0").readlink().name

    def wrong_name(self, name: str) -> str | None:
        if self._real(name) == self._header:
            return None
        if self._pi5:
            return (
                f"on a Pi 5, pins 8 and 10 are not /dev/{name}: "
                'set link.url = "/dev/ttyAMA0" unless you use the debug connector'
            )
        return (
            f"pins 8 and 10 are not /dev/{name}: "
            'set link.url = "/dev/serial0" (a Pi 5 needs dtparam=uart0=on instead)'
        )

    def uart_off(self) -> str | None:
        if self._running:
            on = (self._root / "dev" / self._header).exists()
        else:
            default = "1" if self._header == "ttyAMA0" else "0"
            on = self._uart0 or self._settings.get("enable_uart", default) == "1"
        line = "dtparam=uart0=on" if self._pi5 else "enable_uart=1"
        return (
            None if on else f"the UART is off: add {line} under [all] in {self._config}, and reboot"
        )

    def console(self) -> str | None:
        if word := self._console_in(self._cmdline):
            return f"a console shares the UART: remove {word} from {self._cmdline}, and reboot"
        if self._running and self._console_in(self._root / "proc/cmdline"):
            return "a console still shares the UART: reboot"
        for name in HEADER_NAMES:
            getty = f"serial-getty@{name}.service"
            enabled = self._root / "etc/systemd/system/getty.target.wants" / getty
            if self._real(name) == self._header and enabled.is_symlink():
                return f"a login prompt shares the UART: sudo systemctl disable --now {getty}"
        return None

    def _console_in(self, file: Path) -> str | None:
        consoles = re.finditer(r"(?<!\S)console=(\w+)\S*", _text(file))
        return next((c[0] for c in consoles if self._real(c[1]) == self._header), None)

    def _real(self, name: str) -> str:
        return self._serial0 if name == "serial0" else name


def _settings(config: str, family: str | None) -> dict[str, str]:
    """The keys, parameters and overlays of config.txt that apply to a board, if it is known."""
    settings, applies = {}, True
    for line in config.splitlines():
        line = line.partition("#")[0].strip()
        if section := re.fullmatch(r"\[(\w+)\]", line):
            ours = section[1].startswith(family or "pi")
            applies = section[1] == "all" or ours
        elif applies:
            for setting in re.sub(r"^dt(param|overlay)=", "", line).split(","):
                key, _, value = setting.partition("=")
                settings[key] = value
    return settings


def _text(path: Path) -> str:
    try:
        return read_text(path, 1_000_000)
    except InputError:
        return ""
