"""How much of the anomalies a prescription really covers: spray_cover.py FOLDER_OF_MAPS...

Each map is surveyed by `bnm` on the grid, as 5 m cells, and given each zone in turn.
"""

import sys
from pathlib import Path

import numpy as np
import shapely

from bounomodes.field.grid import Grid
from bounomodes.planning import make_planner
from bounomodes_export.estimate import probability_map
from bounomodes_export.results.naming import SurveyLabel
from bounomodes_export.results.prescription.plan import SurveyedField
from bounomodes_export.results.prescription.settings import Treatment
from bounomodes_sim.grid.simulator import COPTER_TURN_COST, simulate, whole_field
from bounomodes_sim.truth import Health, load_folder

BUDGET_SHARE, CELL_M = 0.15, 5.0
COVERS = ("found", None, 0.8, 0.9, 0.95)


def measure(truth: Health) -> list[tuple[float, float]]:
    """For each cover, the share of the anomalous cells in the zone, and the zone's of the field."""
    task = whole_field(truth, BUDGET_SHARE * truth.size, COPTER_TURN_COST)
    scores = simulate(truth, task, make_planner("bnm", task)).scores
    chance, seen = probability_map(task.allowed, scores), np.isfinite(scores)
    rows, cols = truth.shape
    grid = Grid(0, 0, (0, 0), 90, CELL_M, rows, cols)
    area = shapely.box(0, -rows * CELL_M, cols * CELL_M, 0)
    field = SurveyedField(SurveyLabel("", "", True), grid, area, chance, seen, scores >= 0.5)
    zones = (field.zone(Treatment(cover=cover)) for cover in COVERS)
    return [(grid.cells_in(zone)[truth < 1].mean(), zone.area / area.area) for zone in zones]


def main() -> None:
    for folder in map(Path, sys.argv[1:]):
        results = np.array([measure(truth) for truth in load_folder(folder).values()])
        print(f"{folder.name}, {len(results)} maps")
        for cover, (held, treated) in zip(COVERS, results.transpose(1, 2, 0), strict=True):
            print(
                f"  {Treatment(cover=cover).aim}: covered {held.mean():.0%} "
                f"({held.min():.0%} to {held.max():.0%}), on {treated.mean():.0%} of the field"
            )


if __name__ == "__main__":
    main()
