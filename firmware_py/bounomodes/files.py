"""Reading users' files however their editor saved them, and writing files safely."""

import codecs
import errno
import os
import re
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from bounomodes.errors import InputError

# UTF-32's marks begin with UTF-16's, so they come first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What a spreadsheet writes for a formula that failed, or a column that is too narrow.
SHEET_ERROR = r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|#+(?=[,;\t][-0-9]))"
OUT_OF_MEMORY = "there is not enough memory; close other programs, or use a smaller input"
_CAUSES = {
    errno.ENOSPC: "the disk or card is full; free some space, and try again",
    errno.EDQUOT: "your share of the disk is full; free some space, and try again",
    errno.ENOMEM: OUT_OF_MEMORY,
    errno.EROFS: "the disk or card is read-only",
}


def cause_of(error: OSError) -> str:
    """What went wrong, in words and with no error number."""
    return _CAUSES.get(error.errno or 0) or error.strerror or str(error)


def is_comment(line: str) -> bool:
    """Whether a line is a comment. Excel's `sep=;` is, and a row that begins `#DIV/0!` is not."""
    return bool(re.match(rf"\s*(?:(?!{SHEET_ERROR})#|sep=.?$)", line))


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        pasted = any(c.isspace() and c != " " for c in path.name)
        hint = "; its name has a no-break space or the like, so type it anew" if pasted else ""
        raise InputError(f"{path}: {error.strerror}{hint}") from None
    except ValueError:
        raise InputError(f"{path}: not a possible file name") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes")
    return data


def decode(data: bytes, declared: str | None = None) -> str:
    """Text with plain newlines. Tries a byte-order mark, UTF-8, `declared`, then Windows-1252.

    UTF-8 comes before the declared encoding since editors re-save a file and leave its
    declaration, while legacy text is hardly ever valid UTF-8 by chance.
    """
    if wide := _wide_encoding(data):
        text = data.decode(wide, errors="replace")
    else:
        text = _decode_narrow(data.removeprefix(codecs.BOM_UTF8), declared)
    # Joined files repeat the mark; DOS tools end a file with Ctrl-Z, and some pad it with NULs.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    return re.sub(r"\r\r?\n?", "\n", text)


def read_text(path: Path, max_bytes: int) -> str:
    return decode(read_bytes(path, max_bytes))


def _wide_encoding(data: bytes) -> str | None:
    for mark, name in MARKS:
        if data.startswith(mark):
            return name
    # With no mark, UTF-16 shows as a NUL beside each of the first characters, which are ASCII.
    if re.match(rb"(?:[^\0]\0){2}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){2}", data) else None


def _decode_narrow(data: bytes, declared: str | None) -> str:
    # Bytes with no NULs among their first characters are not UTF-16, whatever they declare.
    legacy = [declared] if declared and not declared.lower().startswith("utf") else []
    for encoding in ("utf-8", *legacy):
        with suppress(ValueError, LookupError):
            return data.decode(encoding)
    # One stray byte should not garble all the accents of a file that is otherwise UTF-8.
    text = data.decode(errors="replace")
    strays, non_ascii = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    return text if 2 * strays <= non_ascii else data.decode("cp1252", errors="replace")


def printable(text: str) -> str:
    """The text with a space for each control code, so that it stays one plain line."""
    return "".join(c if c.isprintable() else " " for c in text)


def write_whole(
    path: Path, content: bytes | Path, mode: int | None = None, *, durable: bool = True
) -> None:
    """Write bytes, or copy a file, atomically: `path` holds the old file or the new one.

    A `durable` write also survives a power cut, and spares the card if nothing has changed.
    Any other never waits for the disk, and always renews the file's time.
    """
    if durable and isinstance(content, bytes) and path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.new")
    try:
        draft.unlink(missing_ok=True)  # if it were a link, another file would be written
        with draft.open("wb") as out:
            if isinstance(content, bytes):
                out.write(content)
            else:
                with content.open("rb") as source:
                    shutil.copyfileobj(source, out)
            if durable:
                out.flush()
                os.fsync(out.fileno())
        if mode is not None:
            with suppress(PermissionError):  # the boot partition has no modes
                draft.chmod(mode)
        draft.replace(path)
    except OSError as error:
        if error.errno and error.filename is None:  # a failed write names no file
            error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)
    if durable and os.name == "posix":
        # A card's boot partition has no journal. Until the new name is on the disk, it leads to
        # the old file's clusters, which are free already, and a power cut would leave it empty.
        for written in (path, path.parent):
            _sync(written)


def _sync(path: Path) -> None:
    with suppress(OSError):  # not every file system can, and the file is whole regardless
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def refuse_foreign_files(
    paths: Iterable[Path], command: str, is_ours: Callable[[], bool], fix: str
) -> None:
    """Raise if a command would replace a file that it did not write.

    `is_ours` reads the mark that the command leaves, and is called only if a path exists.
    """
    present = [path for path in paths if path.exists()]
    if present and not is_ours():
        raise InputError(f"{present[0]}: was not written by {command}; {fix}")


def files_under(folder: Path) -> list[str]:
    """The name of every file in a tree, relative to it and with forward slashes, in order."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return [path.relative_to(folder).as_posix() for path in paths]
