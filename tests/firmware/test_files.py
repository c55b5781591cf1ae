import codecs
import errno
import os

import pytest

from bounomodes.errors import InputError
from bounomodes.files import decode, read_text, write_whole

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


def test_a_write_that_fails_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    file = tmp_path / "mission.toml"
    file.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space") as failure:
        write_whole(file, b"new")
    assert failure.value.filename == str(file)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {file.name: b"old"}


def test_a_write_that_need_not_last_renews_the_time_and_never_waits(tmp_path, monkeypatch):
    file = tmp_path / "preview.jpg"
    file.write_bytes(b"same")
    os.utime(file, (0, 0))
    monkeypatch.delattr(os, "fsync")
    write_whole(file, b"same")
    assert file.stat().st_mtime == 0
    write_whole(file, b"same", durable=False)
    assert file.stat().st_mtime > 0
