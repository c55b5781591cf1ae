"""A survey's photographs, labelled by the marks that were made in its review."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from PIL import Image
from shapely.geometry.base import BaseGeometry

from bounomodes.errors import InputError
from bounomodes.field.grid import Grid
from bounomodes.flight.mapping.view import View
from bounomodes.planning.interface import Mask
from bounomodes.sensors.camera.photo_file import PHOTOS
from bounomodes_export.models.detector.examples import Label
from bounomodes_export.models.detector.pictures import Note
from bounomodes_export.results.report.from_journal import read_flown
from bounomodes_export.results.report.photographs import MAX_ASIDE_DEG, photo_views
from bounomodes_export.results.review.marks import read_review

PLACING_M = 1.5  # a photograph may lie this far off, so healthy ground begins this far from a patch
LABELS_ACROSS = 160
MOST_PHOTOGRAPHS = 60


def reviewed_photographs(survey: Path, note: Note) -> list[tuple[Path, Image.Image]]:
    """Each photograph that shows a mark, with coarse labels, from one end of the field on."""
    run = read_flown(survey)
    grid, area = run.grid, run.area
    assert grid is not None
    assert area is not None
    review = read_review(survey, grid.frame(), area)
    for warning in run.warnings + review.warnings:
        note(warning)
    confirmed, rejected = review.ground["anomalous"], review.ground["healthy"]
    if confirmed.is_empty:
        raise InputError(f"{survey}: no patch is confirmed; review its report, and save the marks")

    verdicts = np.full(run.inside.shape, np.nan)
    verdicts.put(*run.seen()[1:])
    # Beside a patch, flagged or confirmed, ground that read as healthy may well not be.
    apart = shapely.union_all([confirmed, review.ground["no-spray"]]).buffer(PLACING_M)
    label = partial(_labels, grid, _amid(verdicts == 0), confirmed, rejected, apart)
    unread: set[Path] = set()
    views = list(photo_views(survey / PHOTOS, grid, unread))
    for path in sorted(unread):
        note(f"{path}: is left out, as damaged or not a survey's photograph")
    marked = shapely.union_all([confirmed, rejected])
    shapely.prepare([confirmed, rejected, apart, marked])
    views = [(path, view) for path, view in views if _shows(view, marked)]
    if not views:
        raise InputError(f"{survey}: none of its photographs shows a marked patch")
    # So that the halves that are held out in turn show different ground.
    along = int(np.ptp([view.point for _, view in views], axis=0).argmax())
    views.sort(key=lambda pair: pair[1].point[along])
    if len(views) > MOST_PHOTOGRAPHS:
        note(f"{survey}: {MOST_PHOTOGRAPHS} of the {len(views)} photographs of marks are used")
        views = [views[i] for i in np.linspace(0, len(views) - 1, MOST_PHOTOGRAPHS).astype(int)]
    return [(path, label(view)) for path, view in views]


def _labels(
    grid: Grid,
    read_healthy: Mask,
    confirmed: BaseGeometry,
    rejected: BaseGeometry,
    apart: BaseGeometry,
    view: View,
) -> Image.Image:
    east_m, north_m, seen = _ground(view)
    row, col = (
        np.rint(index).clip(0, cells - 1).astype(int)
        for index, cells in zip(grid.indices(east_m, north_m), read_healthy.shape, strict=True)
    )
    within = partial(shapely.contains_xy, x=east_m, y=north_m)
    labels = np.full(seen.shape, Label.UNKNOWN, np.uint8)
    labels[seen & (read_healthy[row, col] | within(rejected)) & ~within(apart)] = Label.HEALTHY
    labels[seen & within(confirmed)] = Label.SOMEWHERE
    return Image.fromarray(labels)


def _ground(view: View) -> tuple[Any, Any, Mask]:
    """Under each label's middle, and whether it is seen steeply enough to use."""
    steps = (np.arange(LABELS_ACROSS) + 0.5) * 2 / LABELS_ACROSS - 1
    right, up = np.meshgrid(steps, -steps)
    return *view.ground(right, up), view.within(MAX_ASIDE_DEG, right, up)


def _shows(view: View, shape: BaseGeometry) -> bool:
    east_m, north_m, seen = (values[::4, ::4] for values in _ground(view))
    return bool((seen & shapely.contains_xy(shape, east_m, north_m)).any())


def _amid(cells: Mask) -> Mask:
    """The cells whose eight neighbours are like them. None is at the grid's edge."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(cells, 1), (3, 3))
    return np.asarray(windows.all(axis=(2, 3)))
