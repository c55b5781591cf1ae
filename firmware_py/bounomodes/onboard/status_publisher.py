"""Publishes the controller's status, without ever holding up its loop."""

import json
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Self

import msgspec
from msgspec.structs import replace

from bounomodes.errors import BnmError
from bounomodes.link.link import Link
from bounomodes.onboard.companion import pilot_log
from bounomodes.status import (
    NOT_READY,
    PERIOD_S,
    STATUS_FILE,
    STOPPED,
    Level,
    SaidText,
    Status,
    Tone,
    publish_file,
    read_status,
)

MAX_TEXTS, MAX_TEXT_CHARACTERS = 40, 1000
REPEATED = 3  # a reminder of one of the last few texts takes its place
CLOSE_WAIT_S = 1.0
HAS_STOPPED = "BNM has stopped"
OUTLASTING = "armed", "field", "home_m", "survey", "journal"  # still of use once it has ended
LEVELS: dict[int, Level] = {logging.INFO: "info", logging.WARNING: "warning"}


class RecentTexts(logging.Handler):
    """Keeps what the pilot was last told, and any other warning."""

    def __init__(self, earlier: tuple[SaidText, ...]) -> None:
        super().__init__()
        self.texts = deque(earlier, MAX_TEXTS)

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()[:MAX_TEXT_CHARACTERS]
        if record.levelno < logging.WARNING and record.name != pilot_log.name:
            return
        for said in list(self.texts)[-REPEATED:]:
            if said.text == text:
                self.texts.remove(said)
        self.texts.append(SaidText(time.monotonic(), text, LEVELS.get(record.levelno, "error")))


class StatusPublisher:
    """Writes the status on a thread. The loop describes itself, so a hang shows as an old time.

    With no folder it does nothing. No method raises.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        earlier = read_status(folder) if folder else None
        self._status = earlier or Status(monotonic_s=0, state=STOPPED, headline="")
        self._recent = RecentTexts(self._status.messages)
        self._due_s = 0.0
        self._last_update: tuple[Link | None, Callable[[], Status]] | None = None
        self._offered, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._write, name="status", daemon=True)
        if folder:
            logging.getLogger("bounomodes").addHandler(self._recent)
            self._thread.start()

    def update(self, link: Link | None, describe: Callable[[], Status]) -> None:
        """Publish once a second, and at once on arming or disarming. Call it on every turn."""
        if self._folder is None:
            return
        self._last_update = link, describe
        armed = heard_armed(link, self._status.armed)
        if time.monotonic() < self._due_s and armed == self._status.armed:
            return
        self._due_s = time.monotonic() + PERIOD_S
        try:
            status = describe()
        except Exception as error:  # a fault in the telling must never end a flight
            status = _bare("unknown", "BNM cannot describe itself", repr(error))
        heard = bool(link and link.autopilot and not link.autopilot.problem.text)
        self._offer(replace(status, armed=armed, armed_known=heard))

    def refuse(self, link: Link | None, cause: str) -> None:
        """Publish why the controller cannot start or go on."""
        self.update(link, lambda: _bare(STOPPED, NOT_READY, cause))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        """Publish why the controller ended. That stands until the next one has started."""
        if self._folder is None:
            return
        if error is None and self._last_update:  # the loop's last turn may not have been due
            self._due_s = 0.0
            self.update(*self._last_update)
        last = was = self._status
        if isinstance(error, Exception):
            cause = str(error) if isinstance(error, BnmError) else f"it crashed: {error!r}"
            last = _bare(STOPPED, NOT_READY, cause)
        elif (was.state, was.tone) != (STOPPED, "landed"):
            last = _bare(STOPPED, HAS_STOPPED, "", "waiting")
        kept = {key: getattr(was, key) for key in OUTLASTING}
        self._offer(replace(last, armed_known=False, **kept))
        self._closing = True
        self._offered.set()
        self._thread.join(CLOSE_WAIT_S)
        logging.getLogger("bounomodes").removeHandler(self._recent)

    def _offer(self, status: Status) -> None:
        self._status = replace(status, messages=tuple(self._recent.texts.copy()))
        self._offered.set()

    def _write(self) -> None:
        assert self._folder is not None
        last = False
        while not last:
            self._offered.wait()
            self._offered.clear()
            last = self._closing
            # A file name can hold bytes that are no characters.
            text = json.dumps(msgspec.to_builtins(self._status), ensure_ascii=False)
            publish_file(self._folder / STATUS_FILE, text.encode(errors="replace"))


def _bare(state: str, headline: str, detail: str, tone: Tone = "problem") -> Status:
    now_s, detail = time.monotonic(), detail[:MAX_TEXT_CHARACTERS]
    return Status(monotonic_s=now_s, state=state, headline=headline, detail=detail, tone=tone)


def heard_armed(link: Link | None, last_known: bool) -> bool:
    armed = link.autopilot.armed if link and link.autopilot else None
    return last_known if armed is None else armed
