"""Where things are on a Raspberry Pi."""

from pathlib import Path

from bounomodes.mission import Mission, beside

SERVICE_MISSION = Path("/etc/bounomodes/mission.toml")
JOURNALS = Path("/var/lib/bounomodes")
STATUS = Path("/run/bounomodes")
BOOT = Path("/boot/firmware")
# On a Pi that was set up from a card, the folder of `SERVICE_MISSION` is a link to this one.
CARD = BOOT / "bounomodes"
CARD_SOFTWARE = CARD / "software"
START_LOG = CARD / "last-start.txt"
# The files of a review, in a survey's folder. They are all that the page may save.
CORRECTIONS_FILE = "corrections.geojson"
THRESHOLD_FILE = "threshold.json"
MAX_REVIEW_BYTES = 2_000_000


def journal_root(mission_file: Path, mission: Mission) -> Path:
    """A mission from the desk works on a card as it is, though the boot partition is read-only."""
    folder = beside(mission_file, mission.journal.folder)
    on_card = mission_file.resolve().is_relative_to(BOOT)
    return JOURNALS if on_card and is_relative(mission.journal.folder) else folder


def is_relative(name: str) -> bool:
    """To the mission file or, with `~`, to a home folder."""
    return not name.startswith(("/", "\\"))
