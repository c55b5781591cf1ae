"""A login for a Pi that Imager gave none, through the files that Raspberry Pi OS itself reads."""

import hashlib
import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.files import read_text
from bounomodes.service.unit import NAME
from bounomodes_export.deploy.card.boot_partition import MAX_SETTINGS_BYTES
from bounomodes_export.deploy.card.user_data import UserData

USERCONF, SSH = "userconf.txt", "ssh"
# What shows a login in the files of Imager 1, on Bookworm.
IMAGER_MARKS = {"firstrun.sh": "userconf", "custom.toml": "[user]"}
# Each release takes its word off the command line at its first start.
FIRST_START_WORDS = {"resize", "init=/usr/lib/raspberrypi-sys-mods/firstboot"}
LEAST_PASSWORD = 8
NO_LOGIN = "the Pi will have no login. It flies without one; for SSH, add --login NAME"

CRYPT_LETTERS = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
CRYPT_ROUNDS = 200_000


@dataclass(frozen=True)
class Login:
    """A user of the Pi."""

    name: str
    password: str = field(repr=False)

    def files(self) -> dict[str, str]:
        """By their names on the boot partition. The system deletes them once it has used them."""
        if not re.fullmatch("[a-z][a-z0-9-]{0,31}", self.name):
            raise InputError(
                "--login: expected up to 32 lower-case letters, digits and hyphens, "
                f"with a letter first (it is {self.name!r})"
            )
        if self.name in ("root", NAME):
            raise InputError(f"--login: the Pi has its own use for the name {self.name}")
        if not LEAST_PASSWORD <= len(self.password) <= 100 or not self.password.isprintable():
            raise InputError(f"--login: expected a password of {LEAST_PASSWORD} to 100 characters")
        salt = "".join(secrets.choice(CRYPT_LETTERS) for _ in range(16))
        return {USERCONF: f"{self.name}:{sha512_crypt(self.password, salt)}\n", SSH: ""}


def login_files(
    boot: Path, cmdline: str, user_data: UserData, login: Login | None
) -> tuple[dict[str, str], list[str]]:
    """The files to write to the boot partition, and notes for the user."""
    from_imager = user_data.has_login or any(
        (boot / name).is_file() and mark in read_text(boot / name, MAX_SETTINGS_BYTES)
        for name, mark in IMAGER_MARKS.items()
    )
    unstarted = bool(FIRST_START_WORDS & set(cmdline.split()))
    if login is None:
        given = from_imager or any((boot / name).exists() for name in (USERCONF, "userconf"))
        return {}, [NO_LOGIN] * (unstarted and not given)
    if from_imager:
        raise InputError("--login: the card has a login from Imager already; leave this out")
    note = "this Pi has been started before, so --login counts only if it has no login yet"
    return login.files(), [note] * (not unstarted)


def sha512_crypt(password: str, salt: str) -> str:
    """A password as /etc/shadow holds it. Python 3.13 has no `crypt`, and Windows never had."""
    key, pepper = password.encode(), salt.encode()

    def digest(*parts: bytes) -> bytes:
        return hashlib.sha512(b"".join(parts)).digest()

    def stretched(block: bytes, length: int) -> bytes:
        return (block * length)[:length]

    other = digest(key, pepper, key)
    by_bits = (other if bit == "1" else key for bit in reversed(f"{len(key):b}"))
    state = digest(key, pepper, stretched(other, len(key)), *by_bits)
    key = stretched(digest(key * len(key)), len(key))
    pepper = stretched(digest(pepper * (16 + state[0])), len(pepper))
    for turn in range(CRYPT_ROUNDS):
        first, last = (key, state) if turn % 2 else (state, key)
        state = digest(first, pepper * bool(turn % 3), key * bool(turn % 7), last)
    # The format shuffles the bytes in threes, and writes six bits at a time from the lowest.
    order = [i + 21 * ((i + j) % 3) for i in range(21) for j in (2, 1, 0)] + [63]
    number = int.from_bytes(bytes(state[i] for i in order), "little")
    letters = "".join(CRYPT_LETTERS[number >> shift & 63] for shift in range(0, 512, 6))
    return f"$6$rounds={CRYPT_ROUNDS}${salt}${letters}"
