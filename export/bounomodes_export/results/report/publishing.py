"""Moving a finished report into place, over nothing but an earlier report's own files."""

import re
from contextlib import suppress
from pathlib import Path

from bounomodes.errors import InputError

PAGE = "index.html"
OUR_MARK = '<meta name="generator" content="Bounomodes">'
HEAD_BYTES = 10_000
# A page lists its report's files. Those of the first release did not.
FIRST_FILES = (
    *("readings.csv", "patches.csv", "estimate.tif", "observed.tif", "patches.geojson"),
    *("patches.kml", "patches.shp", "patches.shx", "patches.dbf", "patches.prj"),
)


def files_in(folder: Path) -> list[str]:
    return sorted(f.relative_to(folder).as_posix() for f in folder.rglob("*") if f.is_file())


def publish(draft: Path, out: Path) -> None:
    ours, names = _files_of(out / PAGE), files_in(draft)
    # A layer of another's among ours would be taken for part of this report.
    for name in sorted({*names, *FIRST_FILES} - ours):
        folders = (out / parent for parent in Path(name).parents)
        if path := next((f for f in folders if f.is_file()), None) or _existing(out / name):
            raise InputError(f"{path}: was not written by bnm report; move it out of the way")
    for stale in (out / name for name in ours.difference(names)):
        stale.unlink(missing_ok=True)
        for parent in stale.relative_to(out).parents[:-1]:
            with suppress(OSError):  # not empty
                (out / parent).rmdir()
    # The page goes first, since it is what marks the other files as ours.
    for name in sorted(names, key=lambda name: name != PAGE):
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).replace(out / name)


def _existing(path: Path) -> Path | None:
    return path if path.exists() else None


def _files_of(page: Path) -> set[str]:
    if not page.is_file():
        return set()
    with page.open(encoding="utf-8", errors="replace") as file:
        head = file.read(HEAD_BYTES)
    if OUR_MARK not in head:
        return set()
    listed = re.search(r'<meta name="files" content="([^"]*)">', head)
    names = listed[1].split() if listed else FIRST_FILES
    return {PAGE, *(name for name in names if re.fullmatch(r"(\w+/)*\w+\.\w+", name))}
