"""All that a supervisor starts from. It heads the journal, so a replay needs nothing else."""

from typing import Literal

import msgspec

from bounomodes import __version__
from bounomodes.messages.records import FORMAT, Entry, Rings, Survey, TakeoffSite, Tally
from bounomodes.mission import Mission


class AutopilotConfig(msgspec.Struct, frozen=True):
    """What the autopilot has told of itself."""

    system_id: int
    is_arducopter: bool
    params: dict[str, float]
    fence: tuple[tuple[int, float, float, float], ...]  # each a `FenceItem`
    fence_on: bool = False  # a command or an RC switch turns it on without FENCE_ENABLE


class ResumeState(msgspec.Struct, frozen=True, omit_defaults=True):
    """What earlier flights of this survey left behind."""

    cells: tuple[Tally, ...] = ()
    takeoff_s: float | None = None  # if the last flight may still be in the air
    failsafe_proof: str | None = None  # the settings that passed its test, since the boot
    site: TakeoffSite | None = None  # of a flight since the boot that may still be in the air
    drain_a: tuple[tuple[int, float], ...] = ()  # each monitor, and its last flight's mean current


class FieldChoice(msgspec.Struct, frozen=True, omit_defaults=True):
    """Which field of a farm the aircraft stands at. With a `doubt`, it is only the nearest."""

    name: str
    doubt: Literal["no fix", "far", "as near"] | None = None
    rival: str | None = None  # the field that is as near


class Setup(Entry, frozen=True, tag="setup", omit_defaults=False):
    """The first line of a journal."""

    mission: Mission
    survey: Survey
    keep_out_m: tuple[Rings, ...]
    autopilot: AutopilotConfig = msgspec.field(name="briefing")
    resume: ResumeState = msgspec.field(name="recall", default=ResumeState())
    may_arm: bool = False
    policy_sha256: str | None = None
    gps_unix_s: float | None = None
    prior: bytes | None = None  # as the planner got it, since its file may change
    boot_unix_s: float | None = None  # tells one boot of the autopilot from another
    choice: FieldChoice | None = None  # None if the mission names its field
    format: int = FORMAT
    version: str = __version__

    @property
    def has_field(self) -> bool:
        """If not, preflight cannot pass, and `survey` only gives the aircraft a frame."""
        return self.choice is None or self.choice.doubt is None
