"""The constants of `bnm` that can be tuned."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """How the script shares out the budget and values a path."""

    sweep_share: float = 0.4
    sweep_fall: float = 0.3
    inset: float = 0.4
    discount: float = 0.96
    end_weight: float = 0.6
    pull: float = 0.6
    range_steps: float = 40
    finds: float = 1.0
    doubt: float = 0.3
    spread_power: float = 0.7
    doubt_power: float = 1.0
    overlap: float = 0.0
    leave: float = 0.8
    resweep: float = 1.1
    hug: float = 0.0
    lead: float = 0.25
    stay: float = 0.8


TUNINGS = {"find": Tuning(), "map": Tuning(sweep_share=0.55, finds=0, doubt=1, overlap=0.5)}
TUNING = TUNINGS["find"]
