"""Puts a finished report into its folder, without costing the user a file or an edit."""

import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.files import files_under

PAGE = "index.html"
OUR_MARK = '<meta name="generator" content="Bounomodes">'
HEAD_BYTES = 10_000
DRAFT_PREFIX = ".draft-"
WRITTEN_WITHIN_S = 2.0  # FAT keeps times no finer
# A page lists its report's files. Those of the first release did not.
FIRST_FILES = (
    *("readings.csv", "patches.csv", "estimate.tif", "observed.tif", "patches.geojson"),
    *("patches.kml", "patches.shp", "patches.shx", "patches.dbf", "patches.prj"),
)


@contextmanager
def drafting(out: Path) -> Iterator[Path]:
    """A folder to write in first, so that a full disk does not cost the report that is there."""
    out.mkdir(exist_ok=True)
    with _alone_in(out):
        for left in out.glob(f"{DRAFT_PREFIX}*"):  # by a report that was killed
            shutil.rmtree(left, ignore_errors=True)
        with tempfile.TemporaryDirectory(dir=out, prefix=DRAFT_PREFIX) as name:
            yield Path(name)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Wait for any other report of this folder. Windows cannot lock one."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # nor can every file system
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def digests(folder: Path) -> dict[str, str]:
    """Each file's checksum, for the page to list. The next report tells an edit by it."""
    return {name: _digest(folder / name) for name in files_under(folder)}


def publish(draft: Path, out: Path) -> list[str]:
    """Move a report into place, over nothing but an earlier one's files. Returns any warning."""
    ours, names = _files_of(out / PAGE), files_under(draft)
    # Someone else's file under one of our names would be taken for part of this report.
    for name in sorted({*names, *FIRST_FILES} - ours.keys()):
        folders = (out / parent for parent in Path(name).parents)
        path = next((folder for folder in folders if folder.is_file()), out / name)
        # A GIS adds a shapefile's .cpg by itself, and the same bytes are no loss.
        same = name in names and path.is_file() and _digest(path) == _digest(draft / name)
        if path.exists() and not same:
            raise InputError(f"{path}: was not written by bnm report; move it out of the way")
    warnings = _keep_edits(out, ours)
    for stale in (out / name for name in ours.keys() - names):
        stale.unlink(missing_ok=True)
        for parent in stale.relative_to(out).parents[:-1]:
            with suppress(OSError):  # not empty
                (out / parent).rmdir()
    # The page goes first, since it is what marks the other files as ours.
    for name in sorted(names, key=lambda name: name != PAGE):
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (draft / name).replace(out / name)
    return warnings


def _keep_edits(out: Path, ours: dict[str, str | None]) -> list[str]:
    def is_edited(path: Path, digest: str | None) -> bool:
        if digest:
            return _digest(path) != digest
        # Earlier releases listed no checksums, but wrote the page last.
        return path.stat().st_mtime > (out / PAGE).stat().st_mtime + WRITTEN_WITHIN_S

    present = sorted(name for name in ours if (out / name).is_file())
    if not (edited := [name for name in present if is_edited(out / name, ours[name])]):
        return []
    kept = next(path for n in count(1) if not (path := out / f"edited-{n:03}").exists())
    parts = {Path(name).with_suffix("") for name in edited if name.endswith((".shp", ".dbf"))}
    for name in present:  # a shapefile opens only with all its parts
        if name in edited or Path(name).with_suffix("") in parts:
            (kept / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(out / name, kept / name)
    return [
        f"Edits of {', '.join(edited)} do not change the report, and are kept in {kept}. "
        "To overrule the survey, put marks in corrections.geojson."
    ]


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:12]


def _files_of(page: Path) -> dict[str, str | None]:
    """The files of the report that this page belongs to, each with its checksum if it has one."""
    if not page.is_file():
        return {}
    with page.open(encoding="utf-8", errors="replace") as file:
        head = file.read(HEAD_BYTES)
    if OUR_MARK not in head:
        return {}
    listed = dict(re.findall(r'<meta name="(files|checksums)" content="([^"]*)">', head))
    names = listed["files"].split() if "files" in listed else FIRST_FILES
    sums = dict(zip(names, listed.get("checksums", "").split(), strict=False))
    plain = (name for name in names if re.fullmatch(r"(\w+/)*\w+\.\w+", name))
    return {PAGE: None} | {name: sums.get(name) for name in plain}
