"""The rule for every command that writes results: it replaces only what it wrote itself."""

from collections.abc import Callable, Iterable
from pathlib import Path

from bounomodes.errors import InputError


def refuse_foreign_files(
    paths: Iterable[Path], command: str, is_ours: Callable[[], bool], fix: str
) -> None:
    """`is_ours` reads the mark that the command leaves, and is asked only if a path exists."""
    present = [path for path in paths if path.exists()]
    if present and not is_ours():
        raise InputError(f"{present[0]}: was not written by {command}; {fix}")
