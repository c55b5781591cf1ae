"""What `bnm fly` tells other programs of itself, through files. Nothing heavy is imported here.

Nothing flows the other way: the controller takes from the folder only what it last wrote there.
"""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

import msgspec

from bounomodes.files import write_whole

STATUS_VARIABLE = "BNM_STATUS_DIR"
STATUS_FILE, PREVIEW_FILE = "status.json", "preview.jpg"
PERIOD_S = 1.0
FRESH_S = 5.0
MAX_BYTES = 200_000
STOPPED = "stopped"  # the `state` of a controller that has ended, or could not start
NOT_READY = "BNM not ready"  # a `headline`, whose `detail` is the one reason

Level = Literal["info", "warning", "error"]
CheckResult = Literal["ok", "problem", "waiting", "not checked"]
ProofState = Literal["passed", "running", "failed", "not run"]
Tone = Literal["ready", "waiting", "flying", "problem", "landed"]


class Check(msgspec.Struct, frozen=True):
    """The outcome of a preflight topic. A topic with two problems has two of these."""

    topic: str
    result: CheckResult
    problem: str = ""
    fix: str = ""


class SaidText(msgspec.Struct, frozen=True):
    """Something that the pilot was told."""

    monotonic_s: float
    text: str
    level: Level = "info"


class SensorStatus(msgspec.Struct, frozen=True):
    """What the sensor last said, and how often it speaks."""

    url: str
    problem: str | None = None
    rate_hz: float = 0.0
    anomalous: bool | None = None  # None with no recent reading
    flagged_share: float | None = None  # of the picture, if readings are frames


class AircraftStatus(msgspec.Struct, frozen=True):
    """What the autopilot says of the aircraft now."""

    mode: str
    airborne: bool = False
    charge: float | None = None  # of the emptiest pack, as a share


class Status(msgspec.Struct, frozen=True, kw_only=True):
    """`status.json`. Times are `time.monotonic()`, which all of a machine's processes share."""

    format: Literal[1] = 1
    monotonic_s: float
    state: str  # of the state table in lower case, or `STOPPED`
    headline: str
    detail: str = ""
    tone: Tone = "waiting"  # the kind of news that the headline is
    ready: bool = False
    armed: bool = False  # as last heard, by this controller or one before it
    armed_known: bool = False  # whether the autopilot is being heard now
    checks: tuple[Check, ...] = ()
    failsafe_test: ProofState = "not run"
    advice: tuple[str, ...] = ()
    messages: tuple[SaidText, ...] = ()  # oldest first
    sensor: SensorStatus | None = None
    aircraft: AircraftStatus | None = None  # None unless the autopilot is heard
    field: str | None = None  # its name
    home_m: tuple[float, float] | None = None  # east and north, in the survey's frame
    survey: str | None = None  # the run folder, and the journal in it, as absolute paths
    journal: str | None = None

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.monotonic_s

    @property
    def fresh(self) -> bool:
        """Whether the controller's loop is turning. If not, all the rest is only the last known."""
        return self.state != STOPPED and 0 <= self.age_s < FRESH_S


def status_folder() -> Path | None:
    """Where this process is to publish, if anywhere."""
    name = os.environ.get(STATUS_VARIABLE)
    return Path(name) if name else None


def read_status(folder: Path) -> Status | None:
    """None if there is no status, or none that this version can read. It never waits or raises."""
    try:
        with open(folder / STATUS_FILE, "rb", opener=_open_plain_file) as file:
            return msgspec.json.decode(file.read(MAX_BYTES) or b"", type=Status)
    except (OSError, ValueError, RecursionError):
        return None


def _open_plain_file(path: str, flags: int) -> int:
    """The reader may be root, and the writer is not."""
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0))


def publish_file(path: Path, data: bytes) -> None:
    """Replace a file at one stroke, for any user to read. If that fails, the old one goes stale."""
    with suppress(OSError):
        write_whole(path, data, 0o644, durable=False)
