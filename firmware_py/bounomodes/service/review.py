"""What would keep an installed service from flying."""

import os
from collections.abc import Iterator
from pathlib import Path

from bounomodes.link.diagnose import diagnose
from bounomodes.mission import AUTOPILOT_FENCE, FieldSettings, Mission, beside, load_mission
from bounomodes.places import JOURNALS, SERVICE_MISSION, journal_root
from bounomodes.service.named_files import named_files
from bounomodes.service.system import System
from bounomodes.service.unit import NAME, is_hidden


def review(system: System, program: Path, mission_file: Path) -> tuple[Path, list[str]]:
    """The journal folder that the service must write to, and each problem with its fix."""
    root = system.root
    journals, mission = JOURNALS, Mission(FieldSettings(AUTOPILOT_FENCE))
    if (file := root / mission_file.relative_to("/")).exists():
        mission = load_mission(file)
        journals = Path(os.path.normpath(journal_root(mission_file, mission)))
    problems = [*diagnose(root, mission.link.url), *_hidden_files(mission)]
    if root != Path("/") and not any((root / "boot").glob("**/config.txt")):
        problems.append(
            f"the UART was not checked: mount its boot partition in {root}/boot/firmware"
        )
    if journals != JOURNALS and _closed_to_service(system, journals):
        problems.append(f"the service cannot write to {journals}: sudo chown {NAME} {journals}")
    if not os.path.lexists(f"{root}/{program}"):
        problems.append(f"{program} is not there yet: run the bundle's install.sh on the Pi")
    return journals, problems


def _hidden_files(mission: Mission) -> Iterator[str]:
    for name in (file.name for file in named_files(mission)):
        if name.startswith("~/") or is_hidden(
            Path(os.path.normpath(beside(SERVICE_MISSION, name)))
        ):
            yield f"the service may not read {name}: move it to {SERVICE_MISSION.parent}"


def _closed_to_service(system: System, path: Path) -> bool:
    """A folder that does not exist yet is made for the service."""
    if not (folder := system.at(path)).is_dir():
        return False
    status, account = folder.stat(), system.accounts("passwd").get(NAME)
    owned = account is not None and int(account[2]) == status.st_uid
    return not owned and not status.st_mode & 0o022
