"""`planner.prior` as a number for each cell."""

from pathlib import Path
from typing import Literal

import numpy as np
import pyproj

from bounomodes.errors import InputError
from bounomodes.field.grid import Grid
from bounomodes.journal.flights import read_flights
from bounomodes.messages.geometry import from_rings
from bounomodes.messages.records import Verdict
from bounomodes.planning.belief.features import by_rank
from bounomodes.planning.belief.map import BeliefMap
from bounomodes.planning.interface import Floats
from bounomodes.policies.loader import load_belief

MAX_SAMPLES = 250_000  # up to nine to a cell, since a picture may be far finer than the grid


def load_prior(path: Path, anomalous: Literal["low", "high"], grid: Grid) -> Floats:
    """From 0 (healthy) to 1 (anomalous), and NaN where the earlier map says nothing."""
    prior = _from_survey(path, grid) if path.is_dir() else _from_geotiff(path, anomalous, grid)
    if np.isnan(prior).all():
        raise InputError(f"{path}: covers no part of the field")
    return prior


def _from_survey(folder: Path, grid: Grid) -> Floats:
    """The chances that its report shows. Its grid need not be today's."""
    flights = read_flights(folder)
    earlier = flights[0].survey.grid
    inside = earlier.cells_in(from_rings(flights[0].survey.area_m))
    belief = BeliefMap(inside, load_belief())
    for record in (record for flight in flights for record in flight.records):
        if isinstance(record, Verdict) and record.row < earlier.rows and record.col < earlier.cols:
            belief.scores[record.row, record.col] = record.anomalous
    if np.isnan(belief.scores).all():
        raise InputError(f"{folder}: its flights read no cell")
    belief.update_all()
    transformer = pyproj.Transformer.from_crs(grid.frame().proj4, earlier.frame().proj4)
    rows, cols = np.floor(np.add(earlier.indices(*transformer.transform(*grid.centres())), 0.5))
    rows, cols = rows.clip(-1, earlier.rows).astype(int), cols.clip(-1, earlier.cols).astype(int)
    chances = np.pad(np.where(inside, belief.chance, np.nan), 1, constant_values=np.nan)
    return np.asarray(chances[rows + 1, cols + 1], np.float32)


def _from_geotiff(path: Path, anomalous: Literal["low", "high"], grid: Grid) -> Floats:
    from bounomodes.prior.geotiff import sample_geotiff  # whose library few flights need

    side = int(np.clip(np.sqrt(MAX_SAMPLES / (grid.rows * grid.cols)), 1, 3))
    rows, cols = ((np.arange(count * side) + 0.5) / side - 0.5 for count in (grid.rows, grid.cols))
    east_m, north_m = grid.position(rows[:, None], cols)
    samples = sample_geotiff(path, grid.frame().proj4, east_m, north_m, grid.cell_m / side)
    samples = samples.reshape(grid.rows, side, grid.cols, side)
    known = np.isfinite(samples)
    with np.errstate(invalid="ignore"):  # a cell with no sample comes out as NaN
        means = samples.sum(axis=(1, 3), where=known) / known.sum(axis=(1, 3))
    return by_rank(np.asarray(means if anomalous == "high" else -means, np.float32))
