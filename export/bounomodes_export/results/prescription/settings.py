"""What to apply, and how much. Nothing heavy is imported here."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, NamedTuple

from bounomodes.errors import InputError

ACRE_HA = 0.40468564224
US_GALLON_L, POUND_KG = 3.785411784, 0.45359237
MAX_ISO_VALUE = 2**31 - 1
USUAL_METRIC = (0.05, 1000.0)  # L/ha or kg/ha: from a neat concentrate to an orchard's spray
MAX_ROUNDING = 0.01  # of a rate, by ISOXML's whole steps, before the user is told
THOUSANDS_OR_DECIMALS = r"[1-9]\d{0,2}[.,]\d{3}"

# The share of the anomalies that the zone is expected to hold. "found" is the cells that were seen
# anomalous and no others, and None is the default zone.
Cover = float | Literal["found"] | None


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
    cover: Cover = None
    buffer_m: float = 1.0
    min_patch_m2: float = 25.0

    def __post_init__(self) -> None:
        if self.unit not in UNITS:
            raise InputError(f"--unit {self.unit}: expected one of {', '.join(UNITS)}")
        cover = 1 if self.cover is None or self.cover == "found" else self.cover
        least, most = 1 / UNITS[self.unit].iso, MAX_ISO_VALUE // UNITS[self.unit].iso
        for flag, value, low, high in (
            ("--rate", least if self.rate is None else self.rate, least, most),
            ("--base-rate", self.base_rate, 0, most),
            ("--cover", 100 * cover, 1, 100),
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
        if self.cover == "found":
            return "only what was found"
        return f"an expected cover of {100 * self.cover:g}%"

    def iso_value(self, rate: float) -> int:
        return int(rate * UNITS[self.unit].iso + 0.5)

    def doubts(self) -> list[str]:
        """What is unusual about the rates. The page's script asks the same questions."""
        if self.rate is None:
            return []
        unit, doubts = UNITS[self.unit], []
        if not USUAL_METRIC[0] <= self.rate * unit.metric <= USUAL_METRIC[1]:
            side = "low" if self.rate * unit.metric < USUAL_METRIC[0] else "high"
            doubts.append(f"{self.rate:.10g} {self.unit} is an unusually {side} rate.")
        if self.base_rate >= self.rate:
            doubts.append("The rest of the field gets as much as the zone, or more.")
        for rate in (self.rate, self.base_rate):
            if abs((stored := self.iso_value(rate) / unit.iso) - rate) > MAX_ROUNDING * rate:
                doubts.append(f"ISOXML can only store {rate:.10g} {self.unit} as {stored:.3g}.")
        return doubts


def typed_number(text: str) -> float:
    """A number with a decimal point or comma, and perhaps marks between its thousands."""
    typed = unicodedata.normalize("NFKC", text).strip()
    if re.fullmatch(THOUSANDS_OR_DECIMALS, typed) and "," in typed:
        decimal = typed.replace(",", ".").rstrip("0").rstrip(".")
        raise InputError(f"is {typed} {typed.replace(',', '')} or {decimal}? Type one of those")
    if grouped := re.fullmatch(r"[1-9]\d{0,2}([ ',.])\d{3}(?:\1\d{3})*((?!\1)[.,]\d*)?", typed):
        # One point alone is a decimal point, as it is to every program.
        typed = typed if re.fullmatch(r"\d+\.\d+", typed) else typed.replace(grouped[1], "")
    try:
        return float(typed.replace(",", ".").replace("_", " "))
    except ValueError:
        raise InputError(f"expected a number such as 1.5, not {text!r:.40}") from None
