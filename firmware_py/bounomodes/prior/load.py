"""`planner.prior` as a number for each cell."""

import io
import subprocess
import sys
from pathlib import Path
from typing import Literal

import numpy as np
import pyproj
from numpy.typing import NDArray

from bounomodes.errors import BnmError, InputError
from bounomodes.field.grid import Grid
from bounomodes.journal.flights import read_flights
from bounomodes.messages.geometry import from_rings
from bounomodes.messages.records import Verdict
from bounomodes.mission import PlannerSettings, beside
from bounomodes.planning.belief.features import by_rank
from bounomodes.planning.belief.map import BeliefMap
from bounomodes.planning.interface import Floats, Mask
from bounomodes.policies.loader import load_belief

MAX_SAMPLES = 250_000  # up to nine to a cell, since a picture may be far finer than the grid
READER = (sys.executable, "-P", "-m", "bounomodes.prior.geotiff")
READ_LIMIT_S = 60.0


def load_prior(
    path: Path, anomalous: Literal["low", "high"], grid: Grid, band: int | None = None
) -> Floats:
    """An earlier map on the grid: 0 is healthy, 1 anomalous, and NaN where it says nothing."""
    prior = (
        _from_survey(path, grid) if path.is_dir() else _from_geotiff(path, band, anomalous, grid)
    )
    if np.isnan(prior).all():
        raise InputError(f"{path}: covers no part of the field")
    return prior


def mission_prior(mission_file: Path, planner: PlannerSettings, grid: Grid) -> Floats | None:
    """The prior that a mission names, if it names one."""
    if not planner.prior:
        return None
    path = beside(mission_file, planner.prior)
    return load_prior(path, planner.prior_anomalous, grid, planner.prior_band)


def try_prior(mission_file: Path, planner: PlannerSettings) -> None:
    """Read a mission's prior where its field is not known yet, and so may lie anywhere."""
    path, one_cell = beside(mission_file, planner.prior or ""), Grid(0, 0, (0, 0), 90, 1, 1, 1)
    if path.is_dir():
        _from_survey(path, read_flights(path)[0].survey.grid)
    else:
        _from_geotiff(path, planner.prior_band, planner.prior_anomalous, one_cell)


def describe_cover(mission_file: Path, planner: PlannerSettings, grid: Grid, cells: Mask) -> str:
    """How much of these cells a mission's prior speaks of. It is read as a flight would read it."""
    prior = mission_prior(mission_file, planner, grid)
    share = 0 if prior is None else np.isfinite(prior[cells]).mean()
    return f"the prior covers {share:.0%} of the field"


def _from_survey(folder: Path, grid: Grid) -> Floats:
    """The chances from an earlier survey's verdicts. Its grid may differ from this one."""
    flights = read_flights(folder)
    earlier = flights[0].survey.grid
    inside = earlier.cells_in(from_rings(flights[0].survey.area_m))
    belief = BeliefMap(inside, load_belief())
    for record in (record for flight in flights for record in flight.records):
        if isinstance(record, Verdict) and record.row < earlier.rows and record.col < earlier.cols:
            belief.readings.sweep[record.row, record.col] = record.anomalous
    if np.isnan(belief.readings.sweep).all():
        raise InputError(f"{folder}: its flights read no cell")
    belief.update_all()
    transformer = pyproj.Transformer.from_crs(grid.frame().proj4, earlier.frame().proj4)
    rows, cols = np.floor(np.add(earlier.indices(*transformer.transform(*grid.centres())), 0.5))
    rows, cols = rows.clip(-1, earlier.rows).astype(int), cols.clip(-1, earlier.cols).astype(int)
    chances = np.pad(np.where(inside, belief.chance, np.nan), 1, constant_values=np.nan)
    return np.asarray(chances[rows + 1, cols + 1], np.float32)


def _from_geotiff(
    path: Path, band: int | None, anomalous: Literal["low", "high"], grid: Grid
) -> Floats:
    side = int(np.clip(np.sqrt(MAX_SAMPLES / (grid.rows * grid.cols)), 1, 3))
    rows, cols = ((np.arange(count * side) + 0.5) / side - 0.5 for count in (grid.rows, grid.cols))
    points = np.array(grid.position(rows[:, None], cols))
    samples = _sample_in_child(path, band, grid.frame().proj4, points, grid.cell_m / side)
    samples = samples.reshape(grid.rows, side, grid.cols, side)
    known = np.isfinite(samples)
    with np.errstate(invalid="ignore"):  # a cell with no sample comes out as NaN
        means = samples.sum(axis=(1, 3), where=known) / known.sum(axis=(1, 3))
    return by_rank(np.asarray(means if anomalous == "high" else -means, np.float32))


def _sample_in_child(
    path: Path, band: int | None, crs: str, points: NDArray[np.float64], spacing_m: float
) -> NDArray[np.float64]:
    """Run `geotiff.sample_geotiff` in a process of its own, which gives GDAL's memory back."""
    np.save(request := io.BytesIO(), points)
    words = [*READER, str(path), crs, str(spacing_m), str(band or 0)]
    try:
        path.open("rb").close()
        done = subprocess.run(
            words, input=request.getvalue(), capture_output=True, timeout=READ_LIMIT_S
        )
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except subprocess.TimeoutExpired:
        raise InputError(f"{path}: not read in {READ_LIMIT_S:g} s; add overviews to it") from None
    if done.returncode == InputError.exit_status:
        raise InputError(f"{path}: {done.stdout.decode(errors='replace').strip()}")
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise BnmError(f"{path}: its reader failed: {said or f'exit status {done.returncode}'}")
    return np.asarray(np.load(io.BytesIO(done.stdout)))
