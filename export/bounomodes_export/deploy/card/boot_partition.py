"""A Pi's boot partition: which OS it starts, and our changes to config.txt and cmdline.txt.

The lines that Imager and the user wrote stay.
"""

import gzip
import re
import zlib
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.files import read_text
from bounomodes.link.diagnose import HEADER_NAMES
from bounomodes_export.deploy.pi_os import BOOKWORM, BY_PYTHON, TRIXIE

CONFIG, CMDLINE = "config.txt", "cmdline.txt"
MAX_SETTINGS_BYTES = 100_000
MAX_KERNEL_BYTES = 100_000_000
KERNELS_32_BIT = ("kernel.img", "kernel7.img", "kernel7l.img")
KERNELS = ("kernel8.img", "kernel_2712.img")
# Nothing on the partition names the release. But its kernel names the compiler of that release.
PYTHON_BY_GCC = {release.gcc_major: python for python, release in BY_PYTHON.items()}
WANTED = "write Raspberry Pi OS Lite (64-bit), Trixie or Bookworm, to the card"
UART_MARK = "# Bounomodes: the UART on pins 8 and 10 is /dev/serial0, on every board"
UART_LINES = f"""\
{UART_MARK}
[all]
enable_uart=1
[pi5]
dtparam=uart0=on
dtparam=uart0_console=on
[all]
"""
# The system starts as it always does, and runs our script as well. Where Imager has a script too,
# Raspberry Pi OS turns every "/boot/" on this line into "/boot/firmware/", so ours has an escape
# for the slash. With the dash, a failure of ours does not keep Imager's from running.
HOOK_WORDS = (
    r"systemd.run=-/boot\x2ffirmware/bounomodes/software/enable.sh",
    "systemd.run_success_action=none",
    "systemd.run_failure_action=none",
    "systemd.unit=multi-user.target",
    "systemd.wants=kernel-command-line.service",
)
MEMORY_LIMITS = "cgroup_enable=memory"  # off on a Pi, and the page's service has such a limit
COUNTRY = "cfg80211.ieee80211_regdom="


def check_boot_partition(folder: Path) -> None:
    fix = "name the card's bootfs drive"
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; {fix}")
    if missing := [name for name in (CONFIG, CMDLINE) if not (folder / name).is_file()]:
        raise InputError(
            f"{folder}: is not a Pi's boot partition, as it has no {missing[0]}; {fix}"
        )
    if not re.search(r"(?<!\S)root=", read_text(folder / CMDLINE, MAX_SETTINGS_BYTES)):
        raise InputError(
            f"{folder}: is not a Pi's boot partition, as its {CMDLINE} has no root=; {fix}"
        )
    # The 32-bit system carries the 64-bit kernel too, but not the other way round.
    if any((folder / name).exists() for name in KERNELS_32_BIT):
        raise InputError(f"{folder}: starts a 32-bit system; {WANTED}")


def python_of(folder: Path) -> str | None:
    """The version of the system's Python, or None if the partition does not show it."""
    if gcc := next(filter(None, (_compiler(folder / name) for name in KERNELS)), None):
        if gcc not in PYTHON_BY_GCC:
            raise InputError(f"{folder}: is neither Bookworm nor Trixie; {WANTED}")
        return PYTHON_BY_GCC[gcc]
    issue = folder / "issue.txt"
    text = read_text(issue, MAX_SETTINGS_BYTES) if issue.is_file() else ""
    if made := re.search(r"\d{4}-\d\d-\d\d", text):
        if made[0] < BOOKWORM.first_image_date:
            raise InputError(f"{folder}: is older than Bookworm; {WANTED}")
        if made[0] < TRIXIE.first_image_date:
            return BOOKWORM.python
    return None


def _compiler(kernel: Path) -> int | None:
    try:
        with kernel.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(MAX_KERNEL_BYTES)
    except (OSError, EOFError, zlib.error):
        return None
    banner = re.search(rb"Linux version [^\n]{0,200}?gcc-(\d+) \(Debian", data)
    return int(banner[1]) if banner else None


def config_with_uart(text: str, needed: bool) -> str:
    """config.txt with our UART lines last, where they win. If it has them, it stays as it is."""
    if UART_MARK in text:
        # To switch a Pi 5's UART off, cloud-init and raspi-config delete both of its lines.
        gutted = re.sub(r"dtparam=uart0.*\n", "", UART_LINES)
        return text.replace(gutted, UART_LINES) if needed else text
    return f"{text.rstrip()}\n\n{UART_LINES}".lstrip()


def cmdline_with_hook(text: str, free_uart: bool, country: str | None) -> str:
    words = [word for word in _words(text) if word not in (*HOOK_WORDS, MEMORY_LIMITS)]
    if free_uart:
        words = [word for word in words if not _is_serial_console(word)]
        if not any(word.startswith("console=") for word in words):
            words.insert(0, "console=tty1")  # with none, the kernel would choose the UART
    ours = [MEMORY_LIMITS, *HOOK_WORDS]
    if country:
        words = [word for word in words if not word.startswith(COUNTRY)]
        ours.insert(0, COUNTRY + country)
    # Before Imager's, whose script ends by clearing all such words, and whose restart has to win.
    at = next((i for i, word in enumerate(words) if word.startswith("systemd.run")), len(words))
    return " ".join([*words[:at], *ours, *words[at:]]) + "\n"


def country_in(cmdline: str) -> str | None:
    """The Wi-Fi country that Imager was given."""
    named = [word.removeprefix(COUNTRY) for word in _words(cmdline) if word.startswith(COUNTRY)]
    return named[-1] if named else None


def is_on_header(url: str) -> bool:
    return url.partition(",")[0].removeprefix("/dev/") in HEADER_NAMES


def _is_serial_console(word: str) -> bool:
    name, _, device = word.partition("=")
    return name == "console" and is_on_header(device) and not device.startswith("ttyAMA10")


def _words(text: str) -> list[str]:
    """The words of cmdline.txt's first line, which is all that a Pi reads."""
    return re.findall(r'(?:"[^"]*"|\S)+', text.strip().partition("\n")[0])
