"""What to apply, and how much. Nothing heavy is imported here."""

from dataclasses import dataclass
from typing import NamedTuple

from bounomodes.errors import InputError

ACRE_HA = 0.40468564224
US_GALLON_L, POUND_KG = 3.785411784, 0.45359237
MAX_ISO_VALUE = 2**31 - 1


class RateUnit(NamedTuple):
    """A unit of rate, and how ISO 11783-11 stores it."""

    amount: str  # the unit of product
    area_ha: float  # the unit of ground
    metric: float  # one of it, in L/ha or kg/ha
    ddi: str
    iso_per_metric: int  # mm3/m2 to the L/ha, or mg/m2 to the kg/ha

    @property
    def iso(self) -> float:
        return self.metric * self.iso_per_metric


UNITS = {
    "L/ha": RateUnit("L", 1, 1, "0001", 10_000),
    "kg/ha": RateUnit("kg", 1, 1, "0006", 100),
    "gal/ac": RateUnit("gal", ACRE_HA, US_GALLON_L / ACRE_HA, "0001", 10_000),
    "lb/ac": RateUnit("lb", ACRE_HA, POUND_KG / ACRE_HA, "0006", 100),
}


@dataclass(frozen=True)
class Treatment:
    """The rates are in `unit`. With no `rate` there is a zone to look at, but no prescription."""

    rate: float | None = None
    unit: str = "L/ha"
    base_rate: float = 0.0  # for the rest of the field
    # The share of the anomalies that the zone is expected to hold. None: the default zone.
    cover: float | None = None
    buffer_m: float = 1.0
    min_patch_m2: float = 25.0

    def __post_init__(self) -> None:
        if self.unit not in UNITS:
            raise InputError(f"--unit {self.unit}: expected one of {', '.join(UNITS)}")
        least, most = 1 / UNITS[self.unit].iso, MAX_ISO_VALUE // UNITS[self.unit].iso
        for flag, value, low, high in (
            ("--rate", least if self.rate is None else self.rate, least, most),
            ("--base-rate", self.base_rate, 0, most),
            ("--cover", 100 if self.cover is None else 100 * self.cover, 1, 100),
            ("--buffer-m", self.buffer_m, 0, 100),
            ("--min-patch-m2", self.min_patch_m2, 0, 100_000),
        ):
            if not low <= value <= high:
                raise InputError(
                    f"{flag} {value:g}: expected a number from {low:.2g} to {high:,.0f}"
                )

    @property
    def aim(self) -> str:
        """What the zone is for, in words."""
        if self.cover is None:
            return "all that is believed anomalous"
        return f"an expected cover of {100 * self.cover:g}%"

    def iso_value(self, rate: float) -> int:
        return int(rate * UNITS[self.unit].iso + 0.5)
