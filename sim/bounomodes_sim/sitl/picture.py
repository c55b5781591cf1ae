"""A simulated flight in three panels: the truth, the true track, and the estimated map."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from bounomodes.messages.records import Track, Verdict
from bounomodes_export.estimate import nearest_observation
from bounomodes_export.results.report.photographs import mosaic_image
from bounomodes_sim.sitl.camera.imagery import Imagery
from bounomodes_sim.sitl.figures import phases, true_points
from bounomodes_sim.sitl.ground_station import TrueState
from bounomodes_sim.sitl.scene import Scene

CROP = ListedColormap(["#e6efdc", "#a23b2a"])
FAINT_CROP = ListedColormap(["#f3f7ee", "#ecc9c0"])
FLAGS = ListedColormap(["#ff00ff38"])
OVERVIEW_PX = 500
PATH_COLOURS = {
    "sweep": "#0072b2",
    "inspect": "#d55e00",
    "close": "#cc79a7",
    "transit": "#56b4e9",
    "home": "#555555",
}


def draw_flight(
    file: Path,
    title: str,
    scene: Scene,
    track: list[TrueState],
    journal: list[Track],
    verdicts: list[Verdict],
) -> None:
    grid = scene.grid
    outside = ~grid.cells_in(scene.area)
    observed, flagged = np.zeros_like(outside), np.zeros_like(outside)
    for verdict in verdicts:
        observed[verdict.row, verdict.col] = True
        flagged[verdict.row, verdict.col] = verdict.anomalous
    truth = scene.ground_truth.anomalous(*grid.centres())
    corners = grid.position(np.arange(grid.rows + 1)[:, None] - 0.5, np.arange(grid.cols + 1) - 0.5)

    west, south, east, north = scene.area.bounds
    height_in = 1.3 + 4 * min((north - south) / (east - west), 1.6)
    figure = Figure(figsize=(13, height_in), layout="constrained")
    figure.suptitle(title)
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    if scene.imagery:
        names = "The ground", "True track", "Mosaic, and the cells flagged"
        _draw_imagery(panels, scene, scene.imagery, mosaic_image(file.parent, grid))
        layers = [(panels[2], np.ma.masked_array(flagged, ~flagged), FLAGS)]
    else:
        names = "Ground truth", "True track", "Estimate from the readings"
        maps = truth, truth, nearest_observation(flagged, observed, False)
        masked = (np.ma.masked_array(cells, outside) for cells in maps)
        layers = list(zip(panels, masked, (CROP, FAINT_CROP, CROP), strict=True))
    for axes, cells, palette in layers:
        axes.pcolormesh(*corners, cells, cmap=palette, vmin=0, vmax=1)
    for axes, name in zip(panels, names, strict=True):
        for ring in shapely.get_rings(shapely.get_parts(scene.area)):
            axes.plot(*ring.xy, color="black", linewidth=1)
        axes.set(title=name, aspect="equal", xlabel="east (m)")
    panels[0].set_ylabel("north (m)")

    points = np.array(true_points(track, scene))
    colours = PATH_COLOURS | {"descend": PATH_COLOURS["close"]}
    colours_along = [colours.get(phase, colours["home"]) for phase in phases(track, journal)]
    legs = list(np.stack([points[:-1], points[1:]], axis=1))
    panels[1].add_collection(
        LineCollection(legs, colors=colours_along[:-1], linewidths=1.1, capstyle="round")
    )
    (home,) = panels[1].plot(*points[0], "k^", label="take-off")
    keys = [Line2D([], [], color=colour, label=name) for name, colour in PATH_COLOURS.items()]
    figure.legend(handles=[*keys, home], loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(file, dpi=110)


def _draw_imagery(panels: Any, scene: Scene, imagery: Imagery, mosaic: Image.Image | None) -> None:
    west, south, east, north = scene.area.bounds
    scale = OVERVIEW_PX / max(east - west, north - south)
    size = max(round(scale * (east - west)), 1), max(round(scale * (north - south)), 1)
    ground = imagery.read(scene.area.bounds, (3 * size[0], 3 * size[1])).reduce(3)
    for axes, alpha in ((panels[0], 1), (panels[1], 0.35)):
        axes.imshow(ground, extent=(west, east, south, north), alpha=alpha)
        axes.use_sticky_edges = False
    if mosaic:
        grid, panels[2].use_sticky_edges = scene.grid, False
        mosaic.thumbnail((OVERVIEW_PX, OVERVIEW_PX))
        rows, cols = (
            np.linspace(-0.5, cells - 0.5, pixels + 1)
            for cells, pixels in ((grid.rows, mosaic.height), (grid.cols, mosaic.width))
        )
        panels[2].pcolormesh(*grid.position(rows[:, None], cols), np.asarray(mosaic))
