"""Where the page keeps what it has made. It is the only place that the page writes to."""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

MAX_BYTES, MAX_ENTRIES = 200_000_000, 40
MIN_FREE_BYTES = 100_000_000  # the journals share the card, and come first
ENTRY, DRAFT = re.compile(r"bnm-[0-9a-f]{16}"), "bnm-draft"


class ReportCache:
    """A folder for each key, which is there whole or not at all. Other files are left alone."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder.resolve()
        self._draft = self._folder / DRAFT

    def entry(self, key: str) -> Path | None:
        path = self._folder / f"bnm-{key}"
        return path if path.is_dir() else None

    def new_draft(self) -> Path:
        self.discard_draft()
        self._trim()
        self._draft.mkdir()
        return self._draft

    def discard_draft(self) -> None:
        shutil.rmtree(self._draft, ignore_errors=True)

    def keep_draft(self, key: str) -> None:
        # The battery is often pulled just now, and must not leave empty files under a good name.
        for path in filter(Path.is_file, self._draft.rglob("*")):
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        self._trim(spare=self._draft)
        self._draft.rename(self._folder / f"bnm-{key}")

    @property
    def has_room(self) -> bool:
        return shutil.disk_usage(self._folder).free >= MIN_FREE_BYTES

    def _trim(self, spare: Path | None = None) -> None:
        """Remove the oldest entries until the rest, with `spare`, are within the limits."""
        entries = [path for path in self._folder.iterdir() if ENTRY.fullmatch(path.name)]
        entries.sort(key=lambda path: path.stat().st_mtime_ns)
        sizes = {path: _size(path) for path in [*entries, *filter(None, [spare])]}
        for path in entries:
            if len(sizes) <= MAX_ENTRIES and sum(sizes.values()) <= MAX_BYTES and self.has_room:
                return
            del sizes[path]
            # Renamed first, so that no half of it is ever served.
            removed = self._folder / "bnm-removed"
            shutil.rmtree(removed, ignore_errors=True)
            with suppress(OSError):
                shutil.rmtree(path.rename(removed))


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*"))
