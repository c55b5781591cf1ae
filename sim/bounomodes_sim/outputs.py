"""Writing results without harming what is already there."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.files import printable, refuse_foreign_files, write_whole

FORMAT = 1


def claim_folder(folder: Path, command: str, record: str, others: Sequence[str]) -> None:
    """Make `folder` ready for a command's files. Only its own earlier results are replaced.

    They are known by the JSON file `record`, which `write_record` must write first.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, and --out takes a folder")
    refuse_foreign_files(
        (folder / name for name in (record, *others)),
        command,
        lambda: _written_by(folder / record, command),
        "give another --out",
    )
    folder.mkdir(parents=True, exist_ok=True)


def write_record(
    path: Path, command: str, contents: Mapping[str, object], stale: Sequence[str]
) -> None:
    """Write the record of a run, and remove the `stale` files of the run that it replaces."""
    for name in stale:
        (path.parent / name).unlink(missing_ok=True)
    record = {"format": FORMAT, "command": command, **contents}
    write_whole(path, (json.dumps(record, indent=2) + "\n").encode())


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def as_text(name: str) -> str:
    """A user's name for a table cell: printable, and never taken for a spreadsheet formula."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _written_by(record: Path, command: str) -> bool:
    try:
        return bool(json.loads(record.read_bytes())["command"] == command)
    except (OSError, ValueError, KeyError, TypeError):
        return False
