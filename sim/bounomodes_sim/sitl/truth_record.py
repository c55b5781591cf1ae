"""The ground truth that a folder's rehearsals flew over, so that no folder mixes two."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

import numpy as np

from bounomodes.errors import InputError
from bounomodes.journal.lines import journal_paths
from bounomodes.planning.interface import Mask
from bounomodes_export.results.report.from_journal import REHEARSAL_FILE
from bounomodes_sim import outputs
from bounomodes_sim.sitl.scene import Scene


def no_data_cells(scene: Scene) -> list[list[int]]:
    """The row and column of each cell of the field that the map says nothing about."""
    truth, grid = scene.ground_truth, scene.grid
    west, south, east, north = scene.area.bounds
    east_m, north_m = grid.centres()
    rows, cols = truth.health.shape
    row = ((north - north_m) / (north - south) * rows).astype(int).clip(0, rows - 1)
    col = ((east_m - west) / (east - west) * cols).astype(int).clip(0, cols - 1)
    cells: list[list[int]] = np.argwhere(
        np.isnan(truth.health[row, col]) & grid.cells_in(scene.area)
    ).tolist()
    return cells


def claim_for_truth(out: Path, scene: Scene) -> None:
    """Flying into a folder again is a battery swap, which needs the same ground beneath it."""
    anomalous, no_data = scene.ground_truth.anomalous(*scene.grid.centres()), no_data_cells(scene)
    rest = repr(no_data) + scene.ortho_digest
    digest = hashlib.sha256(np.packbits(anomalous).tobytes() + rest.encode()).hexdigest()
    outputs.claim_folder(out, "bnm sitl", REHEARSAL_FILE, [])
    if journal_paths(out) and not _same_truth(out, digest, anomalous, scene):
        raise InputError(
            f"{out}: was flown over another ground truth; give the same field, --map, "
            "--ortho, --anomalous and --seed, or another --out"
        )
    outputs.write_record(
        out / REHEARSAL_FILE, "bnm sitl", {"truth": digest, "no_data": no_data}, stale=[]
    )


def _same_truth(out: Path, digest: str, anomalous: Mask, scene: Scene) -> bool:
    if (out / REHEARSAL_FILE).exists():
        return bool(json.loads((out / REHEARSAL_FILE).read_bytes()).get("truth") == digest)
    # The first release kept only the number of anomalous cells.
    count = int((anomalous & scene.grid.cells_in(scene.area)).sum())
    for figures in out.glob("truth-*.json"):
        with suppress(ValueError, KeyError, TypeError):
            if json.loads(figures.read_bytes())["anomalous_in_field"] != count:
                return False
    return True
