"""All that `bnm install` would do to a system, and what it found wrong there."""

from dataclasses import dataclass, field
from pathlib import Path

from bounomodes.errors import InputError
from bounomodes.places import CARD, CARD_SOFTWARE, JOURNALS, SERVICE_MISSION
from bounomodes.service import card_mission, hotspot, install
from bounomodes.service.review import review
from bounomodes.service.system import Step, System
from bounomodes.service.unit import unit_texts


@dataclass
class InstallPlan:
    """Steps to take in order, and problems for the user to fix."""

    steps: list[Step] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    journals: Path = JOURNALS


def plan_install(system: System, program: Path, template: str, at_boot: bool) -> InstallPlan:
    """`template` is the text for a new mission file. `at_boot`, no service has started yet."""
    plan = InstallPlan()
    if system.at(CARD_SOFTWARE).is_dir():
        units = _plan_card(plan, system, program, template)
    else:
        plan.journals, plan.problems = review(system, program, SERVICE_MISSION)
        units = unit_texts(program, plan.journals, on_card=False, with_hotspot=False)
        plan.steps += install.mission_steps(system, template)
    plan.steps += install.account_steps(system, plan.journals)
    plan.steps += install.unit_steps(system, program, units)
    if plan.steps or not at_boot:
        plan.steps += install.restart_steps(system, units)
    return plan


def _plan_card(plan: InstallPlan, system: System, program: Path, template: str) -> dict[str, str]:
    """Nobody is there to see an error. Whatever is wrong, the controller starts and says so."""
    mission_file = CARD / SERVICE_MISSION.name
    try:
        plan.steps += list(card_mission.link_steps(system, template))
        if card_mission.takes_earlier_mission(system, template):
            mission_file = SERVICE_MISSION
    except InputError as error:
        plan.problems.append(str(error))
        mission_file = SERVICE_MISSION
    with_hotspot = _plan_hotspot(plan, system)
    try:
        journals, problems = review(system, program, mission_file)
        units = unit_texts(program, journals, on_card=True, with_hotspot=with_hotspot)
    except InputError as error:
        journals, problems = JOURNALS, [str(error)]
        units = unit_texts(program, journals, on_card=True, with_hotspot=with_hotspot)
    plan.journals = journals
    plan.problems += problems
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
