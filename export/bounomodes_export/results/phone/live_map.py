"""The map as it grows, read from the journals while the controller writes them."""

import secrets
import threading
from array import array
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import msgspec

from bounomodes_export.results.phone.surveys import (
    LINE_START,
    MAX_LINE_BYTES,
    SurveyHead,
    journals,
    read_head,
)

READ_BYTES = 2_000_000  # for one request, so that a long survey is caught up with in steps
SENT = 10_000  # cells, and points of the track, in one answer
MAX_CELLS, MAX_POINTS = 1_000_000, 100_000  # 9 MB; the track of 14 hours
TAIL_BYTES = 100
SETUP_LINE = LINE_START + b'setup"'
MAP_LINES = (LINE_START + b'track"', LINE_START + b'verdict"')
GAP_S = 5.0  # across a longer one, nobody knows where the aircraft went

Index = Annotated[int, msgspec.Meta(ge=0, lt=2**22)]
Metres = Annotated[float, msgspec.Meta(gt=-1e8, lt=1e8)]


class _Track(msgspec.Struct, tag_field="is", tag="track"):
    """What the map needs of a `records.Track`, whose module would load numpy."""

    time_s: float
    east_m: Metres
    north_m: Metres
    altitude_m: float
    phase: str
    battery_percent: float | None = None


class _Verdict(msgspec.Struct, tag_field="is", tag="verdict"):
    """Likewise of a `records.Verdict`."""

    row: Index
    col: Index
    anomalous: bool


_decoder: msgspec.json.Decoder[_Track | _Verdict] = msgspec.json.Decoder(_Track | _Verdict)


class LiveMap:
    """Follows one survey at a time. A browser says how much it has, and is sent only the rest."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._folder: Path | None = None
        self._read: dict[Path, tuple[int, bytes]] = {}  # how far, and the bytes just before that
        self._begin(None)

    def since(self, folder: Path | None, edition: str, cells: int, points: int) -> dict[str, Any]:
        """An `edition` other than the present one is of other ground, and is sent everything."""
        with self._lock:
            if folder != self._folder:
                self._folder, self._read = folder, {}
                self._begin(None)
            behind = folder is not None and self._catch_up(folder)
            if edition != self._edition:
                cells = points = 0
            return {
                "edition": self._edition,
                "survey": self._survey if edition != self._edition else None,
                "cells": self._cells[2 * cells : 2 * (cells + SENT)].tolist(),
                "track": self._track[3 * points : 3 * (points + SENT)].tolist(),
                "aircraft": self._aircraft,
                "more": behind
                or len(self._cells) > 2 * (cells + SENT)
                or len(self._track) > 3 * (points + SENT),
            }

    def _begin(self, survey: SurveyHead | None) -> None:
        self._edition, self._survey = secrets.token_hex(4), survey
        self._cells = array("i")  # a row, then twice the column and 1 if it is anomalous
        self._track = array("i")  # decimetres east and north, then 1 if a line leads there
        self._aircraft: _Track | None = None

    def _catch_up(self, folder: Path) -> bool:
        """Returns whether there is more to read."""
        allowed = READ_BYTES
        for path in journals(folder):
            with suppress(OSError):
                allowed -= self._follow(path, allowed)
            if allowed <= 0:
                return True
        return False

    def _follow(self, path: Path, allowed: int) -> int:
        start, tail = self._read.get(path, (0, b""))
        with path.open("rb") as file:
            file.seek(start - len(tail))
            # A journal that held only waiting is removed, and its name is used again.
            if file.read(len(tail)) != tail:
                start, tail = file.seek(0), b""
            offset = start
            while offset - start < allowed:
                line = file.readline(MAX_LINE_BYTES)
                if not line.endswith(b"\n") and len(line) < MAX_LINE_BYTES:
                    break  # it is still being written
                offset, tail = offset + len(line), (tail + line)[-TAIL_BYTES:]
                self._take(line)
        self._read[path] = offset, tail
        return offset - start

    def _take(self, line: bytes) -> None:
        if line.startswith(MAP_LINES):
            with suppress(ValueError, RecursionError):  # a damaged line, which the report counts
                self._add(_decoder.decode(line))
        elif line.startswith(SETUP_LINE) and (head := read_head(line)):
            old, new = self._survey, head.survey
            if old is None or (old.grid, old.area_m) != (new.grid, new.area_m):
                self._begin(new)

    def _add(self, record: _Track | _Verdict) -> None:
        if isinstance(record, _Track):
            last, self._aircraft = self._aircraft, record
            joined = last is not None and 0 <= record.time_s - last.time_s < GAP_S
            if len(self._track) < 3 * MAX_POINTS:
                self._track.extend((round(10 * record.east_m), round(10 * record.north_m), joined))
        elif len(self._cells) < 2 * MAX_CELLS:
            self._cells.extend((record.row, 2 * record.col + record.anomalous))
