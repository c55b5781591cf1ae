"""One zone with its rates, and what a person should know before spraying it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from shapely import MultiPolygon
from shapely.geometry.base import BaseGeometry

from bounomodes.field.grid import Grid
from bounomodes.field.rings import polygons_of
from bounomodes.planning.interface import Floats, Mask
from bounomodes_export.results.naming import SurveyLabel
from bounomodes_export.results.prescription.raster import RateRaster
from bounomodes_export.results.prescription.settings import UNITS, Cover, Treatment
from bounomodes_export.results.prescription.zone import (
    EDGE_M,
    cells_to_treat,
    to_the_edge,
    treatable,
    treated_zone,
)
from bounomodes_export.results.review.marks import Review

# Of the field. Below the first, no zone can be trusted. Below the second, only one that is
# expected to hold `ENOUGH_HELD` of the anomalies.
LEAST_SEEN, WELL_SEEN, ENOUGH_HELD = 0.1, 0.5, 0.75


@dataclass(frozen=True)
class SurveyedField:
    """What zones are laid from. The chances are the survey's own, before any mark."""

    label: SurveyLabel
    grid: Grid
    area: BaseGeometry
    chance: Floats  # NaN outside the field
    seen: Mask
    found: Mask

    @cached_property
    def inside(self) -> Mask:
        return np.isfinite(self.chance)

    @cached_property
    def ground(self) -> BaseGeometry:
        return treatable(self.area)

    @cached_property
    def raster(self) -> RateRaster:
        return RateRaster.over(self.area, self.grid)

    @cached_property
    def seen_pixels(self) -> Mask:
        return self.raster.of_cells(to_the_edge(self.seen, self.inside), self.grid)

    @property
    def seen_share(self) -> float:
        return float(self.seen.sum() / self.inside.sum())

    def cells(self, cover: Cover) -> Mask:
        return cells_to_treat(self.chance, self.found, cover)

    def zone(self, treatment: Treatment, healthy: BaseGeometry | None = None) -> MultiPolygon:
        cells = self.cells(treatment.cover)
        return treated_zone(cells, self.inside, self.grid, self.ground, treatment, healthy)

    def too_thin(self, cover: Cover) -> str:
        """A warning, if too little was seen for this zone to be trusted."""
        if self.seen_share >= WELL_SEEN:
            return ""
        held = self.chance[self.cells(cover)].sum() / (np.nansum(self.chance) or 1)
        if self.seen_share >= LEAST_SEEN and held >= ENOUGH_HELD:
            return ""
        advice = "Fly more of it" + ", or choose a high cover" * (self.seen_share >= LEAST_SEEN)
        return (
            f"The survey is too thin to spray from: only {percent(self.seen_share)} of the field "
            f"was seen, and patches may lie anywhere in the rest. {advice}."
        )


@dataclass(frozen=True)
class Prescription:
    """The ground for each rate, once the marks have had their say."""

    field: SurveyedField
    treatment: Treatment
    review: Review
    zone: BaseGeometry
    ground: BaseGeometry  # all that gets either rate
    threshold: float | None = None  # if it is not the one that was flown

    @cached_property
    def _pixels(self) -> tuple[Mask, Mask]:
        in_ground = self.field.raster.wholly_in(self.ground)
        return self.field.raster.centred_in(self.zone) & in_ground, in_ground

    def rates(self, treated: float, base: float, kind: type[np.generic]) -> NDArray[Any]:
        values = np.zeros(self._pixels[0].shape, kind)
        values[self._pixels[1]], values[self._pixels[0]] = base, treated
        return values

    @property
    def no_spray_m2(self) -> float:
        return self.field.area.intersection(self.review.ground["no-spray"]).area

    @property
    def unseen_share(self) -> float:
        """Of the zone."""
        in_zone = self._pixels[0]
        return float((in_zone & ~self.field.seen_pixels).sum() / (in_zone.sum() or 1))

    def warnings(self) -> list[str]:
        warnings = [self.field.too_thin(self.treatment.cover), *self.treatment.doubts()]
        if self.treatment.rate and self.zone.is_empty:
            warnings.append("The zone is empty, so no ground gets the rate.")
        pixel_m2 = self.field.area.area / (self._pixels[1].sum() or 1)
        if small := sum(m.shape.area < 2 * pixel_m2 for m in self.review.marks):
            warnings.append(f"{small} mark(s) may be too small to show in the grids of rates.")
        return list(filter(None, warnings))

    def sentences(self) -> list[str]:
        """What the terminal, the phone and each download say of it."""
        used, label, unit = self.treatment, self.field.label, UNITS[self.treatment.unit]
        zone, whole, spared = (
            m2 / 1e4 / unit.area_ha
            for m2 in (self.zone.area, self.field.area.area, self.no_spray_m2)
        )
        ground = used.unit.partition("/")[2]
        areas = f"{zone:,.{3 if 0 < zone < 0.1 else 2}f} of {whole:,.2f} {ground}"
        told = [f"{label.title}, flown {label.date or 'on an unknown date'}."]
        if used.rate is None:
            told.append(f"Zone: {areas}, for {used.aim}.")
        else:
            amount = used.rate * zone + used.base_rate * (whole - zone - spared)
            told += [
                f"Prescription: {used.rate:.10g} {used.unit} on {areas} and "
                f"{used.base_rate:.10g} elsewhere, for {used.aim}.",
                f"That takes {amount:,.{1 if amount >= 10 else 3 if amount < 1 else 2}f} "
                f"{unit.amount}.",
            ]
        told.append(
            f"Never seen: {percent(1 - self.field.seen_share)} of the field, "
            f"and {percent(self.unseen_share)} of the zone."
        )
        if self.review.marks:
            told.append(f"Marks: {self.review.in_words()}.")
        if self.threshold is not None:
            told.append(f"The threshold was changed to {self.threshold:g} after the flight.")
        return told


def prescribe(
    field: SurveyedField, treatment: Treatment, review: Review, threshold: float | None = None
) -> Prescription:
    """Marks change only their own ground: the zone's cells are chosen without them."""
    marked, ground = review.ground, field.ground
    zone: BaseGeometry = field.zone(treatment, marked["healthy"])
    if review.marks:
        ground = ground.difference(marked["no-spray"].buffer(EDGE_M, join_style="mitre"))
        zone = zone.difference(marked["healthy"]).union(marked["anomalous"]).intersection(ground)
    return Prescription(
        field, treatment, review, MultiPolygon(polygons_of(zone)), ground, threshold
    )


def percent(share: float) -> str:
    """It says 0% or 100% only if that is so."""
    if 0 < share < 0.005 or 0.995 <= share < 1:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"
