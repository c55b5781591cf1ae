"""A survey as one zip, made while it is sent, so that it takes no room on the card or in memory."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bounomodes_export.results.phone.surveys import survey_files

CHUNK_BYTES = 65_536


class _Outbox(io.RawIOBase):
    """A file that holds what was written to it until that is taken."""

    def __init__(self) -> None:
        self._held = bytearray()

    def write(self, data: Any) -> int:
        self._held += data
        return len(data)

    def take(self) -> bytes:
        taken, self._held = bytes(self._held), bytearray()
        return taken


def zipped(survey: Path, name: str) -> Iterator[bytes]:
    """It unpacks to a folder `name` that `bnm report` reads."""
    outbox = _Outbox()
    with zipfile.ZipFile(outbox, "w") as archive:
        for path in survey_files(survey):
            inside = f"{name}/{path.relative_to(survey).as_posix()}"
            try:
                # A Pi has no clock, so its files can be older than a zip can say.
                entry = zipfile.ZipInfo.from_file(path, inside, strict_timestamps=False)
                source = path.open("rb")
            except FileNotFoundError:  # an idle journal, or a photograph that was bettered
                continue
            if path.parent == survey:  # pictures are compressed already
                entry.compress_type = zipfile.ZIP_DEFLATED
            with source, archive.open(entry, "w") as member:
                while chunk := source.read(CHUNK_BYTES):
                    member.write(chunk)
                    yield outbox.take()
    yield outbox.take()
