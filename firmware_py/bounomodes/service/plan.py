"""All that `bnm install` would do to a system, and what it found wrong there."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.link.diagnose import diagnose
from bounomodes.mission import AUTOPILOT_FENCE, FieldSettings, Mission, beside, load_mission
from bounomodes.places import CARD, CARD_SOFTWARE, JOURNALS, SERVICE_MISSION, journal_root
from bounomodes.service import card_mission, companion_id, hotspot, install
from bounomodes.service.named_files import named_files
from bounomodes.service.system import Step, System
from bounomodes.service.unit import NAME, is_hidden, unit_texts


@dataclass
class InstallPlan:
    """Steps to take in order, and problems for the user to fix."""

    steps: list[Step] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    journals: Path = JOURNALS


def plan_install(system: System, program: Path, template: str, at_boot: bool) -> InstallPlan:
    """Plan an install. `template` is a new mission's text; `at_boot`, no service runs yet."""
    plan = InstallPlan()
    if system.at(CARD_SOFTWARE).is_dir():
        units = _plan_card(plan, system, program, template)
    else:
        plan.journals, plan.problems = _review(system, program, SERVICE_MISSION)
        units = unit_texts(program, plan.journals, on_card=False, with_hotspot=False)
        plan.steps += install.mission_steps(system, template)
    plan.steps += install.account_steps(system, plan.journals)
    plan.steps += install.unit_steps(system, program, units)
    if plan.steps or not at_boot:
        plan.steps += install.restart_steps(system, units)
    return plan


def _plan_card(plan: InstallPlan, system: System, program: Path, template: str) -> dict[str, str]:
    """Plan a card's part, and return the units. It is unattended, so errors become problems."""
    mission_file = CARD / SERVICE_MISSION.name
    try:
        plan.steps += list(card_mission.link_steps(system, template))
        if card_mission.takes_earlier_mission(system, template):
            mission_file = SERVICE_MISSION
    except InputError as error:
        plan.problems.append(str(error))
        mission_file = SERVICE_MISSION
    try:
        # First, while an install that was made by hand still shows its id.
        plan.steps[:0] = companion_id.id_steps(system, mission_file)
    except InputError as error:
        plan.problems.append(str(error))
    with_hotspot = _plan_hotspot(plan, system)
    try:
        journals, problems = _review(system, program, mission_file)
        units = unit_texts(program, journals, on_card=True, with_hotspot=with_hotspot)
    except InputError as error:
        journals, problems = JOURNALS, [str(error)]
        units = unit_texts(program, journals, on_card=True, with_hotspot=with_hotspot)
    plan.journals = journals
    plan.problems += [problem for problem in problems if problem not in plan.problems]
    return units


def _plan_hotspot(plan: InstallPlan, system: System) -> bool:
    if not (file := system.at(CARD / hotspot.FILE)).exists():
        return False
    try:
        written = hotspot.read_hotspot(file)
    except InputError as error:
        plan.problems.append(f"there is no hotspot: {error}")
        return False
    if (drawn := written.with_own_secret()) != written:
        plan.steps += system.write(CARD / hotspot.FILE, drawn.text())
    return True


def _review(system: System, program: Path, mission_file: Path) -> tuple[Path, list[str]]:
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
    """Whether a folder exists that the service cannot write to."""
    if not (folder := system.at(path)).is_dir():
        return False
    status, account = folder.stat(), system.accounts("passwd").get(NAME)
    owned = account is not None and int(account[2]) == status.st_uid
    return not owned and not status.st_mode & 0o022
