"""`bnm image`. The partitions are made, checked and read back with dosfstools and mtools."""

import lzma
import struct
import subprocess

import pytest

from bounomodes.errors import InputError
from bounomodes.mission import card_companion_id
from bounomodes.service.hotspot import read_hotspot
from bounomodes_export.commands.image import command
from tests.support.cards import bnm_card, contents, desk_mission
from tests.support.programs import needing

MKFS, has_mkfs = needing("mkfs.vfat", "/usr/sbin/mkfs.vfat")
FSCK, _ = needing("fsck.vfat", "/usr/sbin/fsck.vfat")
MCOPY, has_mcopy = needing("mcopy")
pytestmark = [has_mkfs, has_mcopy, pytest.mark.slow]

MB = 1 << 20
BOOT, ROOT = slice(MB, 41 * MB), slice(41 * MB, 43 * MB)


@pytest.fixture
def base(boot, tmp_path):
    fat = tmp_path / "fat"
    subprocess.run([MKFS, "-F32", "-s1", "-C", fat, "40960"], check=True, capture_output=True)
    subprocess.run([MCOPY, "-i", fat, *boot.iterdir(), "::"], check=True)
    table = b"".join(
        struct.pack("<4xB3xII", kind, part.start // 512, (part.stop - part.start) // 512)
        for kind, part in ((0x0C, BOOT), (0x83, ROOT))
    )
    head = (bytes(446) + table).ljust(510, b"\0") + b"\x55\xaa"
    image = head.ljust(MB, b"\0") + fat.read_bytes() + b"root" * (MB // 4) + bytes(MB)
    (tmp_path / "base.img").write_bytes(image)
    return tmp_path / "base.img"


def bnm_image(base, out, *words):
    return bnm_card(base, "--out", out, *words, command=command)


def read_back(image):
    fat, folder = image.with_suffix(".fat"), image.with_suffix(".files")
    fat.write_bytes(image.read_bytes()[BOOT])
    check = subprocess.run([FSCK, "-n", fat], capture_output=True, text=True)
    assert check.returncode == 0, check.stdout
    folder.mkdir()
    subprocess.run([MCOPY, "-s", "-i", fat, "::*", folder], check=True)
    return folder


@pytest.mark.parametrize("packed", [False, True])
def test_an_image_holds_what_a_card_would(base, boot, tmp_path, packed):
    original, out = base.read_bytes(), tmp_path / "out.img"
    if packed:
        base = base.with_suffix(".img.xz")
        base.write_bytes(lzma.compress(original, preset=0))
    given, mission = base.read_bytes(), desk_mission(tmp_path / "desk", "[link]\ncompanion_id = 7")
    bnm_image(base, out, "--mission", mission)
    bnm_card(boot, "--mission", mission)
    assert contents(read_back(out)) == contents(boot)
    made = out.read_bytes()
    assert (made[:MB], made[ROOT.start :]) == (original[:MB], original[ROOT.start :])
    assert base.read_bytes() == given


def test_an_image_can_be_upgraded_and_holds_no_passphrase_for_its_cards_to_share(base, tmp_path):
    first, second = tmp_path / "first.img", tmp_path / "second.img"
    bnm_image(base, first, "--hotspot", "--country=CA")
    bnm_image(first, second, "--mission", desk_mission(tmp_path / "desk"))
    files = read_back(second) / "bounomodes"
    assert "north.geojson" in (files / "mission.toml").read_text()
    hotspot = read_hotspot(files / "hotspot.toml")
    assert (hotspot.country, hotspot.name, hotspot.passphrase) == ("CA", "", "")
    assert card_companion_id(files) is None
    assert "\n# SYSID_MYGCS,?\n" in (files / "autopilot/arducopter-4.6.param").read_text()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"<html>Not found</html>", "is not a Raspberry Pi OS image"),
        (lambda data: data[:MB] + bytes(len(data) - MB), "is not a Raspberry Pi OS image"),
        (lambda data: data[: 20 * MB], "cut short"),
        (lambda data: lzma.compress(data, preset=0)[:-100], "cut short"),
        (lambda data: data.replace(b"CMDLINE TXT", b"NOTHING TXT"), r"base\.img: is not a Pi's"),
    ],
    ids=["page", "no-fat", "short", "short-xz", "other-fat"],
)
def test_a_bad_image_leaves_nothing(base, tmp_path, spoil, cause):
    base.write_bytes(spoil(base.read_bytes()))
    before = set(tmp_path.iterdir())
    with pytest.raises(InputError, match=cause):
        bnm_image(base, tmp_path / "out.img")
    assert set(tmp_path.iterdir()) == before


def test_no_file_is_overwritten(base):
    with pytest.raises(InputError, match="is there already"):
        bnm_image(base, base)
