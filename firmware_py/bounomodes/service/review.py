"""What would keep an installed service from flying."""

import os
from collections.abc import Iterator
from pathlib import Path

from bounomodes.link.diagnose import diagnose
from bounomodes.mission import AUTOPILOT_FENCE, FieldSettings, Mission, beside, load_mission
from bounomodes.service.system import System
from bounomodes.service.unit import MISSION, NAME, STATE, is_hidden


def review(system: System, program: Path) -> tuple[Path, list[str]]:
    """The journal folder that the service must write to, and each problem with its fix."""
    root = system.root
    journals, mission = STATE, Mission(FieldSettings(AUTOPILOT_FENCE))
    if (file := root / MISSION.relative_to("/")).exists():
        mission = load_mission(file)
        journals = _named(mission.journal.folder)
    problems = [*diagnose(root, mission.link.url), *_hidden_files(mission)]
    if root != Path("/") and not any((root / "boot").glob("**/config.txt")):
        problems.append(
            f"the UART was not checked: mount its boot partition in {root}/boot/firmware"
        )
    if journals != STATE and _closed_to_service(system, journals):
        problems.append(f"the service cannot write to {journals}: sudo chown {NAME} {journals}")
    if not os.path.lexists(f"{root}/{program}"):
        problems.append(f"{program} is not there yet: run the bundle's install.sh on the Pi")
    return journals, problems


def _named(name: str) -> Path:
    return Path(os.path.normpath(beside(MISSION, name)))


def _hidden_files(mission: Mission) -> Iterator[str]:
    kind, _, target = mission.sensor.url.partition(":")
    plugin = target.rpartition(":")[0] if kind == "python" else None
    plugin = target if kind == "camera" else plugin
    names = (
        mission.field.boundary,
        mission.planner.policy,
        mission.planner.prior,
        mission.link.signing_key_file,
        plugin,
    )
    for name in filter(None, names):
        if name.startswith("~/") or is_hidden(_named(name)):
            yield f"the service may not read {name}: move it to {MISSION.parent}"


def _closed_to_service(system: System, path: Path) -> bool:
    """A folder that does not exist yet is made for the service."""
    if not (folder := system.at(path)).is_dir():
        return False
    status, account = folder.stat(), system.accounts("passwd").get(NAME)
    owned = account is not None and int(account[2]) == status.st_uid
    return not owned and not status.st_mode & 0o022
