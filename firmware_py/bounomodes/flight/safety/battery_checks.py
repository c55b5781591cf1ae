"""Preflight: whether every flight battery is measured, and charged."""

from collections.abc import Iterator

from bounomodes.flight.energy.battery_reserve import Batteries
from bounomodes.flight.profile import AutopilotProfile
from bounomodes.flight.safety.failure import Cause, Failure

CHARGED_CELL_V = 3.95  # a lithium cell at rest with 90% of its charge is above this
LEAST_USEFUL_SHARE = 0.05  # above the reserve


def failures(batteries: Batteries, profile: AutopilotProfile, armed: bool) -> Iterator[Failure]:
    if not batteries.packs:
        yield Failure(Cause.NO_PACKS, name=profile.parameter("battery1_monitor"))
    for number, pack in batteries.packs.items():
        words = {"pack": "battery", "aside": ""}
        if len(batteries.packs) > 1:
            aside = f"; if it feeds a payload, set battery.ignore = [{number}]"
            words = {"pack": f"battery {number}", "aside": aside}
        if pack.charge is None:
            name = profile.parameter(f"battery{number}_monitor")
            yield Failure(Cause.NO_MONITOR, name=name, **words)
        elif pack.limits.capacity_mah <= 0:
            yield Failure(
                Cause.NO_CAPACITY, name=profile.parameter(f"battery{number}_mah"), **words
            )
        elif pack.charge < pack.reserve + LEAST_USEFUL_SHARE and not armed:
            # In the air this is no bar, since selecting GUIDED must still bring it home.
            yield Failure(Cause.LOW_CHARGE, charge=pack.charge, **words)
        elif pack.reads_full and (cell_v := pack.resting_cell_v or 0) < CHARGED_CELL_V:
            # The autopilot counts from its boot, so a used pack reads as full.
            yield Failure(Cause.USED_PACK, cell_v=cell_v, **words)
