"""What a simulated flight really did, by the simulator's true track and not the journal's."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from bounomodes.field.frame import Point
from bounomodes.flight.guidance.height import AT_HEIGHT_M
from bounomodes.messages.records import Phase, Track, Verdict
from bounomodes_sim.sitl.ground_station import TrueState
from bounomodes_sim.sitl.scene import Scene


@dataclass(frozen=True)
class Figures:
    """The measures of one simulated flight."""

    flight_s: float  # armed to disarmed
    landed_from_home_m: float
    outside_field_m: float  # the furthest that the track strayed; holes count as outside
    least_clearance_m: float  # from the field's edge or a hole's
    cells_overflown: int
    cells_mapped: int  # by all the folder's flights, as are the next three
    cells_flagged: int
    anomalous_found: int | None  # None, as are the next three, if the truth is not known
    cells_wrong: int | None
    anomalous_overflown: int | None
    anomalous_in_field: int | None
    yawed_deg: int
    seconds_per_cell: dict[str, float]
    least_height_m: float | None  # above the ground, while sweeping or looking closer
    sweep_height_m: float = 0.0
    format: int = 1

    @property
    def outcome(self) -> str:
        if self.anomalous_in_field is None:
            return f"{self.cells_flagged} cells flagged, of {self.cells_mapped} seen"
        return (
            f"{self.anomalous_found} of {self.anomalous_in_field} anomalous cells found, "
            f"{self.cells_wrong} wrong"
        )


def true_points(track: list[TrueState], scene: Scene) -> list[Point]:
    return [scene.ground_truth.frame.to_metres(truth.lat, truth.lon) for truth in track]


def phases(track: list[TrueState], journal: list[Track]) -> list[Phase]:
    """What the controller was doing at each moment of the true track."""
    times_s = [entry.time_s for entry in journal]
    return [journal[max(bisect_right(times_s, truth.time_s) - 1, 0)].phase for truth in track]


def measure(
    track: list[TrueState],
    journal: list[Track],
    verdicts: list[Verdict],
    scene: Scene,
    altitude_m: float | None,
    above_ground: bool = False,
) -> Figures:
    """The figures of a flight's armed `track`. Only cells crossed at `altitude_m` are overflown.

    With no `altitude_m`, the sweep's is taken from the track.
    """
    grid, points = scene.grid, true_points(track, scene)
    in_field = grid.cells_in(scene.area)
    anomalous = in_field & scene.ground_truth.anomalous(*grid.centres())
    cells = [grid.cell_at(point) for point in points]
    overflown = np.zeros_like(in_field)
    flown_m = np.array([truth.height_m if above_ground else truth.altitude_m for truth in track])
    if altitude_m is None:
        sweeping_m = flown_m[np.array(phases(track, journal)) == "sweep"]
        altitude_m = round(float(np.median(sweeping_m)), 1) if sweeping_m.size else 0.0
    for cell, height_m in zip(cells, flown_m, strict=True):
        if cell and abs(height_m - altitude_m) < AT_HEIGHT_M:
            overflown[cell] = True
    seconds: defaultdict[str, float] = defaultdict(float)
    crossings: Counter[str] = Counter()
    for phase, (before, after), (left, entered) in zip(
        phases(track, journal), pairwise(track), pairwise(cells), strict=False
    ):
        seconds[phase] += after.time_s - before.time_s
        crossings[phase] += left != entered
    surveying_heights_m = [
        round(truth.height_m, 1)
        for truth, phase in zip(track, phases(track, journal), strict=True)
        if phase in ("sweep", "inspect", "close")
    ]
    places = shapely.points(points)
    outside_m = float(shapely.distance(scene.area, places).max())
    clearance_m = 0.0 if outside_m else float(shapely.distance(scene.area.boundary, places).min())
    mapped = {(verdict.row, verdict.col): verdict.anomalous for verdict in verdicts}

    def if_known(count: Any) -> int | None:
        return int(count) if scene.truth_known else None

    return Figures(
        flight_s=round(track[-1].time_s - track[0].time_s, 1),
        landed_from_home_m=round(math.dist(points[0], points[-1]), 2),
        outside_field_m=round(outside_m, 2),
        least_clearance_m=round(clearance_m, 2),
        cells_overflown=int((overflown & in_field).sum()),
        cells_mapped=len(mapped),
        cells_flagged=sum(mapped.values()),
        anomalous_found=if_known(sum(anomalous[cell] for cell in mapped if mapped[cell])),
        cells_wrong=if_known(sum(anomalous[cell] != mapped[cell] for cell in mapped)),
        anomalous_overflown=if_known((overflown & anomalous).sum()),
        anomalous_in_field=if_known(anomalous.sum()),
        yawed_deg=round(
            sum(abs(math.remainder(b.yaw_deg - a.yaw_deg, 360)) for a, b in pairwise(track))
        ),
        seconds_per_cell={
            phase: round(seconds[phase] / crossings[phase], 3)
            for phase in ("sweep", "inspect", "transit")
            if crossings[phase]
        },
        least_height_m=min(surveying_heights_m, default=None),
        sweep_height_m=altitude_m,
    )
