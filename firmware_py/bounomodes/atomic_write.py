"""Writing a file on a card, which may be pulled out or lose power at any moment."""

import os
import shutil
from contextlib import suppress
from pathlib import Path


def write_whole(path: Path, content: bytes | Path, mode: int | None = None) -> None:
    """Write bytes, or copy a file. If it is cut short, `path` holds the old file or the new one."""
    if isinstance(content, bytes) and path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.new")
    try:
        with draft.open("wb") as out:
            if isinstance(content, bytes):
                out.write(content)
            else:
                with content.open("rb") as source:
                    shutil.copyfileobj(source, out)
            out.flush()
            os.fsync(out.fileno())
        if mode is not None:
            with suppress(PermissionError):  # the boot partition has no modes
                draft.chmod(mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
