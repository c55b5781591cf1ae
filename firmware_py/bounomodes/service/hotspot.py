"""The Pi's own Wi-Fi network: its file on the card, and its profile for NetworkManager."""

import re
import secrets
import tomllib
from pathlib import Path

import msgspec

from bounomodes.errors import InputError
from bounomodes.mission import read_toml_text

FILE = "hotspot.toml"
FORMAT = 1
ADDRESS, DEVICE, PROFILE = "10.42.0.1", "wlan0", "bounomodes"
CHANNEL = 6  # allowed in every country; NetworkManager may pick 13, which some phones cannot see
LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that can be misread as another
# It prefers a network with internet, even for a local address.
ANDROID_ADVICE = "On Android, turn mobile data off first, or the page may not open."
NOT_COUNTRIES = {"UK": "GB", "EU": "your own country's"}


class Hotspot(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """What `hotspot.toml` says. A name or passphrase that is empty has yet to be drawn."""

    country: str
    name: str = ""
    passphrase: str = ""
    off_while_armed: bool = True
    format: int = FORMAT

    def with_own_secret(self) -> "Hotspot":
        name = self.name or f"bounomodes-{_draw(4)}"
        passphrase = self.passphrase or "-".join(_draw(4) for _ in range(3))
        return msgspec.structs.replace(self, name=name, passphrase=passphrase)

    def text(self) -> str:
        name, passphrase = (msgspec.json.encode(t).decode() for t in (self.name, self.passphrase))
        return f"""\
# The Pi's own Wi-Fi. Join it, and open http://{ADDRESS}
# {ANDROID_ADVICE}
# A change takes effect at the next start. Delete this file to have no hotspot.
format = {FORMAT}
country = "{self.country}"  # where you fly
name = {name}
passphrase = {passphrase}  # if it is empty, the Pi draws one and writes it here
# It sends on 2.4 GHz, which can shorten the range of an RC link on that band.
off_while_armed = {str(self.off_while_armed).lower()}
"""

    def profile(self) -> str:
        """NetworkManager's file. It is WPA2 alone: some Pis cannot protect management frames."""
        # As a list of bytes and with escapes, so that no character means anything in the file.
        name = "".join(f"{byte};" for byte in self.name.encode())
        passphrase = self.passphrase.replace("\\", "\\\\").replace(" ", "\\s")
        return f"""\
[connection]
id={PROFILE}
type=wifi
interface-name={DEVICE}
autoconnect-priority=999

[wifi]
mode=ap
band=bg
channel={CHANNEL}
ssid={name}

[wifi-security]
key-mgmt=wpa-psk
proto=rsn
pairwise=ccmp
group=ccmp
pmf=1
psk={passphrase}

[ipv4]
method=shared
address1={ADDRESS}/24

[ipv6]
method=disabled
"""


def read_hotspot(path: Path) -> Hotspot:
    try:
        table = tomllib.loads(read_toml_text(path))
        if table.get("format", FORMAT) != FORMAT:
            raise InputError(f"{path}: this bnm reads format {FORMAT}, not {table['format']!r}")
        hotspot = msgspec.convert(table, Hotspot)
    except (tomllib.TOMLDecodeError, RecursionError, msgspec.ValidationError) as error:
        raise InputError(f"{path}: {error}") from None
    if len(hotspot.name.encode()) > 32 or not hotspot.name.isprintable():
        raise InputError(f"{path}: name: expected at most 32 plain letters, or fewer others")
    if not re.fullmatch(r"|[ -~]{8,63}", hotspot.passphrase):
        raise InputError(f"{path}: passphrase: expected 8 to 63 characters, with no accents")
    return msgspec.structs.replace(
        hotspot, country=country_code(hotspot.country, f"{path}: country")
    )


def country_code(text: str, what: str) -> str:
    code = text.strip().upper()
    if code in NOT_COUNTRIES:
        raise InputError(f"{what}: {code} is no Wi-Fi country; use {NOT_COUNTRIES[code]}")
    if not re.fullmatch("[A-Z]{2}", code):
        raise InputError(f"{what}: expected two letters, such as US or DE (it is {text!r})")
    return code


def _draw(count: int) -> str:
    return "".join(secrets.choice(LETTERS) for _ in range(count))
