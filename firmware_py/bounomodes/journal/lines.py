"""The journal file: one JSON entry to a line, a `Setup` first and an `End` last."""

import re
from codecs import BOM_UTF8, BOM_UTF32_BE
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import msgspec

from bounomodes.errors import InputError
from bounomodes.files import decode
from bounomodes.journal import legacy
from bounomodes.messages.commands import Output
from bounomodes.messages.events import Event
from bounomodes.messages.records import FORMAT, READABLE_FORMATS, Entry, Survey
from bounomodes.messages.setup import Setup

MAX_BYTES = 1_000_000_000  # some 30 hours of flight with a camera
MAX_HELD_BYTES = 200_000_000  # of one line, or of a file that has to be decoded whole
CHUNK_BYTES = 1_000_000
MAX_HEADING_BYTES = 8_000_000  # the first line holds the boundary, and may hold a prior map


class LostSetupError(InputError):
    """A damaged first line. The rest can still be read, with another's setup as a `stand_in`."""


class End(Entry, frozen=True, tag="end"):
    """The file was closed in good order."""

    reason: str


class Heading(msgspec.Struct):
    """Where and when a journal was flown: its `Setup`, less the parts that can be large."""

    survey: Survey
    gps_unix_s: float | None = None


Line = Event | Output | End

_encoder = msgspec.json.Encoder()
_decoder: msgspec.json.Decoder[Line] = msgspec.json.Decoder(Line)


def encode(entries: list[Entry]) -> bytes:
    return _encoder.encode_lines(entries)


def journal_paths(folder: Path) -> list[Path]:
    """A run's journals, oldest first."""
    return sorted((p for p in folder.glob("flight-*.jsonl") if number(p)), key=number)


def number(path: Path) -> int:
    digits = re.fullmatch(r"(?:flight|survey)-(\d+)", path.stem)
    return int(digits[1]) if digits else 0


def read_journal(
    path: Path, stand_in: Setup | None = None
) -> tuple[Setup, Iterator[Line | None]] | None:
    """The setup, then each entry, with None for a damaged line. None if even the setup is torn."""
    lines = _raw_lines(path)
    try:
        head = msgspec.json.decode(next(lines, b""))
    except msgspec.DecodeError:
        # A power cut can leave a new file empty. A bad first line with more after it is damage.
        if (second := next(lines, None)) is None:
            return None
        if stand_in:
            return stand_in, chain([None], map(decode_line, chain([second], lines)))
        raise LostSetupError(f"{path}: line 1 is damaged, so the field is unknown") from None
    version = head.get("format") if isinstance(head, dict) else None
    if version not in READABLE_FORMATS:
        raise InputError(f"{path}: this bnm reads journal formats up to {FORMAT}, not {version!r}")
    if version < legacy.SCORED_FORMAT:
        legacy.upgrade_setup(head)
    try:
        return msgspec.convert(head, Setup), map(decode_line, lines)
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: line 1 is damaged: {error}") from None


def decode_heading(line: bytes) -> Heading | None:
    try:
        return msgspec.json.decode(line.removeprefix(BOM_UTF8), type=Heading)
    except (ValueError, RecursionError):
        return None


def read_heading(path: Path) -> Heading | None:
    """From the first line alone. None if that is damaged, too long or in an editor's encoding."""
    with suppress(OSError), path.open("rb") as file:
        return decode_heading(file.readline(MAX_HEADING_BYTES))
    return None


def _raw_lines(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            start = file.peek(4)
            # An editor saves it in its own encoding. A power cut leaves zeros.
            resaved = not start.startswith((b'{"', b"\0\0")) or start.startswith(BOM_UTF32_BE)
            if path.stat().st_size > (limit := MAX_HELD_BYTES if resaved else MAX_BYTES):
                raise InputError(f"{path}: larger than the limit of {limit:,} bytes")
            lines = decode(file.read()).encode().splitlines() if resaved else _bounded_lines(file)
            yield from (line for line in lines if line.strip())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _bounded_lines(file: BinaryIO) -> Iterator[bytes]:
    """The lines. One that runs on in zeros or past the limit is not held, and reads as damaged."""
    parts: list[bytes] = []
    while chunk := file.readline(CHUNK_BYTES):
        parts.append(chunk)
        if chunk.endswith(b"\n"):
            yield b"".join(parts)
            parts = []
        elif b"\0" in parts[0] or len(parts) * CHUNK_BYTES > MAX_HELD_BYTES:
            parts = [b"\0"]
    yield b"".join(parts)


def decode_line(line: bytes) -> Line | None:
    try:
        return _decoder.decode(line)
    except (ValueError, RecursionError):
        return None
