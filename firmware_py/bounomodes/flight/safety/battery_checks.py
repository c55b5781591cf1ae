"""Preflight: whether every flight battery is measured, and charged."""

from collections.abc import Iterator

from bounomodes.flight.context import FlightContext
from bounomodes.flight.energy.battery_reserve import BatteryEstimator
from bounomodes.flight.safety.failure import Failure

CHARGED_CELL_V = 3.95  # a lithium cell at rest with 90% of its charge is above this
LEAST_USEFUL_SHARE = 0.05  # above the reserve


def failures(context: FlightContext) -> Iterator[Failure]:
    packs = context.batteries.packs
    if not packs:
        name = context.profile.parameter("battery1_monitor")
        fix = f"set {name} to one that measures current, and do not list it in battery.ignore"
        yield Failure("battery", "no battery monitor", fix)
    for number, pack in packs.items():
        name = "battery" if len(packs) == 1 else f"battery {number}"
        if wrong := _what_is_wrong(context, number, name, pack):
            problem, fix = wrong
            payload = f"; if it feeds a payload, set battery.ignore = [{number}]"
            yield Failure("battery", problem, fix + (payload if len(packs) > 1 else ""))


def _what_is_wrong(
    context: FlightContext, number: int, name: str, pack: BatteryEstimator
) -> tuple[str, str] | None:
    parameter = context.profile.parameter
    if pack.charge is None:
        monitor = parameter(f"battery{number}_monitor")
        return f"no {name} monitor", f"set {monitor} to one that measures current"
    if pack.limits.capacity_mah <= 0:
        return f"{name} size unknown", f"set {parameter(f'battery{number}_mah')}"
    if pack.charge < pack.reserve + LEAST_USEFUL_SHARE and not context.vehicle.armed:
        # In the air this is no bar, since selecting GUIDED must still bring it home.
        return f"{name} at {pack.charge:.0%}", "fit a charged battery"
    if pack.reads_full and (cell_v := pack.resting_cell_v or 0) < CHARGED_CELL_V:
        # The autopilot counts from its boot, so a used pack reads as full.
        fix = f"{cell_v:.2f} V a cell: fit a charged battery, or set battery.cells"
        return f"{name} reads full but is not", fix
    return None
