"""Zip files (KMZ, zipped shapefiles), read in memory and within limits."""

import io
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePath, PurePosixPath

from bounomodes.errors import InputError

MAX_UNZIPPED_BYTES = 50_000_000
MAX_MEMBERS = 2000
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OSError)


class Archive:
    """A zip file, read within the limits of size."""

    def __init__(self, data: bytes) -> None:
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGE as error:
            raise InputError(f"a damaged zip file: {error}") from None
        if len(self._zip.infolist()) > MAX_MEMBERS:
            raise InputError(f"more than the limit of {MAX_MEMBERS:,} files in the zip")
        members = {PurePosixPath(m.filename.replace("\\", "/")): m for m in self._zip.infolist()}
        # macOS adds a binary ._NAME for each file.
        self._members: dict[PurePath, zipfile.ZipInfo] = {
            name: member
            for name, member in members.items()
            if not member.is_dir() and not name.name.startswith("._")
        }
        self._bytes_left = MAX_UNZIPPED_BYTES

    def names(self) -> list[PurePath]:
        return list(self._members)

    def read(self, name: PurePath) -> bytes:
        member = self._members[name]
        self._bytes_left -= member.file_size
        if self._bytes_left < 0:
            raise InputError(f"unzips to more than the limit of {MAX_UNZIPPED_BYTES:,} bytes")
        if member.flag_bits & 1:
            raise InputError("the zip has a password; unzip it first")
        # Only these two are unpacked a bounded piece at a time.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("the zip uses an unusual compression; unzip it first")
        try:
            with self._zip.open(member) as file:
                return file.read(member.file_size + 1)
        except _DAMAGE as error:
            raise InputError(f"a damaged zip file: {error}") from None

    def siblings(self, main: PurePath) -> Callable[[str], bytes | None]:
        """A reader of the files in the same folder, by name in any case."""

        def read(sibling: str) -> bytes | None:
            wanted = str(main.with_name(sibling)).lower()
            found = [name for name in self._members if str(name).lower() == wanted]
            return self.read(found[0]) if found else None

        return read
