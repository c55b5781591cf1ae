import codecs

import pytest

from bounomodes.errors import InputError
from bounomodes.userfile import decode, read_text

TEXT = "# Pré\nkey = 1\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        TEXT.encode("cp1252"),
        codecs.BOM_UTF8 * 2 + TEXT.encode(),
        codecs.BOM_UTF8 + TEXT.encode("cp1252"),
        *(TEXT.replace("\n", end).encode() for end in ("\r", "\r\n", "\r\r\n")),
        TEXT.encode() + b"\x1a\0\0",
    ],
)
def test_however_it_was_saved(data):
    assert decode(data) == TEXT


@pytest.mark.parametrize("declared", ["windows-1251", "UTF-16", "no-such-page", "hex"])
def test_a_stale_declaration_does_not_garble_utf_8(declared):
    assert decode(TEXT.encode(), declared) == TEXT


def test_a_stray_byte_spoils_only_itself():
    assert decode(TEXT.encode() + b"# \x92") == TEXT + "# \ufffd"


@pytest.mark.parametrize("name", ["absent", ".", "a\0b"])
def test_an_unreadable_path_is_bad_input(tmp_path, name):
    with pytest.raises(InputError):
        read_text(tmp_path / name, 100)
