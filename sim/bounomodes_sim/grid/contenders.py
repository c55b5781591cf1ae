"""The rows of a benchmark: each a planner, and for `bnm` a policy."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bounomodes.errors import InputError
from bounomodes.mission import find_user_planner
from bounomodes.policies.loader import load_policy
from bounomodes.user_planner.process import check_import
from bounomodes_sim.grid.user_planner import source_sha256

SHIPPED = "shipped"  # as a `--policy`


class Contender(NamedTuple):
    """A planner with its policy."""

    label: str
    planner: str
    policy: Path | None = None

    def check(self) -> str | None:
        """Refuse a file that does not load. Returns the SHA-256 of the policy or user's file."""
        if users := find_user_planner(self.planner):
            check_import(users)
            return source_sha256(users)
        policy = load_policy(self.planner, self.policy)
        return policy.sha256 if policy else None


def line_up(planners: Sequence[str], policies: Sequence[str]) -> list[Contender]:
    """`bnm` once for each policy. With several, each is called by its file as that was typed."""
    if policies and "bnm" not in planners:
        raise InputError(
            f"{policies[0]}: --policy is for the planner bnm, which is not being compared; "
            "add --planner bnm"
        )
    contenders = []
    for planner in planners:
        for policy in policies if policies and planner == "bnm" else [SHIPPED]:
            file = None if policy == SHIPPED else Path(policy)
            contenders.append(
                Contender(policy if file and len(policies) > 1 else planner, planner, file)
            )
    labels = [contender.label for contender in contenders]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"--policy {twice[0]}: is also a planner's name; write ./{twice[0]}")
    return contenders


def baseline_of(contenders: Sequence[Contender], name: str | None) -> Contender:
    """The one that `--baseline` names as `--planner` or `--policy` did, or else the first."""
    for contender in contenders:
        shipped = name == SHIPPED and contender[1:] == ("bnm", None)
        if name is None or name == contender.label or Path(name) == contender.policy or shipped:
            return contender
    labels = ", ".join(contender.label for contender in contenders)
    raise InputError(f"--baseline {name}: is not being compared; choose from {labels}")
