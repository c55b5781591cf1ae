"""Finds the link in a mission file that will not load, so that the error can be sent over it."""

import tomllib
from pathlib import Path
from typing import Any

import msgspec

from bounomodes.errors import InputError
from bounomodes.mission import AUTOPILOT_FENCE, FieldSettings, LinkSettings, Mission, read_toml_text


def salvage_link(path: Path) -> Mission:
    """The link's settings from a file that will not load, in a mission of defaults."""
    text = read_toml_text(path)
    whole = _toml_or_none(text)
    link: Any = _link_line_by_line(text) if whole is None else whole.get("link", {})
    try:
        known = {key: link[key] for key in LinkSettings.__struct_fields__ if key in link}
        return Mission(FieldSettings(AUTOPILOT_FENCE), link=msgspec.convert(known, LinkSettings))
    except (TypeError, msgspec.ValidationError):
        raise InputError(f"{path}: link: cannot be read") from None


def _link_line_by_line(text: str) -> dict[str, Any] | None:
    """None if a broken line may have named the link, since the default would then be a guess."""
    header, link = "", dict[str, Any]()
    for line in text.splitlines():
        is_header = line.lstrip().startswith("[")
        header = line if is_header else header
        table = _toml_or_none(line if is_header else f"{header}\n{line}")
        about_link = "link" in (header or line.partition("=")[0])
        if table is None and about_link and (is_header or "url" in line):
            return None
        if table and isinstance(table.get("link"), dict):
            link = table["link"] | link
    return link


def _toml_or_none(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError):
        return None
