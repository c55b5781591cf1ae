"""The map as it grows, read from the journals while the controller writes them."""

import secrets
import threading
from array import array
from contextlib import suppress
from pathlib import Path
from typing import Any

from bounomodes.journal.lines import decode_heading, decode_line
from bounomodes.messages.records import Survey, Track, Verdict
from bounomodes_export.results.phone.surveys import (
    LINE_START,
    MAX_LINE_BYTES,
    journals,
)

READ_BYTES = 2_000_000  # for one request, so that a long survey is caught up with in steps
SENT = 10_000  # cells, and points of the track, in one answer
MAX_CELLS, MAX_POINTS = 1_000_000, 100_000  # 9 MB; the track of 14 hours
TAIL_BYTES = 100
SETUP_LINE = LINE_START + b'setup"'
MAP_LINES = (LINE_START + b'track"', LINE_START + b'verdict"')
GAP_S = 5.0  # across a longer one, nobody knows where the aircraft went
MAX_INDEX, MAX_METRES = 2**22, 1e8  # beyond these a line is damaged, and would not fit the arrays


class LiveMap:
    """Follows one survey at a time. A browser says how much it has, and is sent only the rest."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._folder: Path | None = None
        self._read: dict[Path, tuple[int, bytes]] = {}  # how far, and the bytes just before that
        self._begin(None)

    def since(self, folder: Path | None, edition: str, cells: int, points: int) -> dict[str, Any]:
        """What a browser lacks. One with another `edition` has other ground, and lacks it all."""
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

    def _begin(self, survey: Survey | None) -> None:
        self._edition, self._survey = secrets.token_hex(4), survey
        self._cells = array("i")  # a row, then twice the column and 1 if it is anomalous
        self._track = array("i")  # decimetres east and north, then 1 if a line leads there
        self._aircraft: Track | None = None

    def _catch_up(self, folder: Path) -> bool:
        """Read what the journals have gained. Returns whether there is more."""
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
        heading = decode_heading(line) if line.startswith(SETUP_LINE) else None
        if heading and not (self._survey and self._survey.same_ground(heading.survey)):
            self._begin(heading.survey)
        # A damaged line is passed over here, and counted by the report.
        match line.startswith(MAP_LINES) and decode_line(line):
            case Track() as track if abs(track.east_m) + abs(track.north_m) < MAX_METRES:
                last, self._aircraft = self._aircraft, track
                joined = last is not None and 0 <= track.time_s - last.time_s < GAP_S
                if len(self._track) < 3 * MAX_POINTS:
                    east_dm, north_dm = round(10 * track.east_m), round(10 * track.north_m)
                    self._track.extend((east_dm, north_dm, joined))
            case Verdict(row=row, col=col, anomalous=anomalous) if min(row, col) >= 0:
                if max(row, col) < MAX_INDEX and len(self._cells) < 2 * MAX_CELLS:
                    self._cells.extend((row, 2 * col + anomalous))
