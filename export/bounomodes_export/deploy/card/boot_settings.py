"""The changes to config.txt and cmdline.txt. Imager's and the user's own lines stay."""

import re

from bounomodes.link.diagnose import HEADER_NAMES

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


def config_with_uart(text: str) -> str:
    """Later lines win. A block of ours that is there is left as the user has it."""
    if UART_MARK in text:
        return text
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
    """A Pi reads only the first line."""
    return re.findall(r'(?:"[^"]*"|\S)+', text.strip().partition("\n")[0])
