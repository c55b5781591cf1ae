"""A simulated flight in three panels: the truth, the true track, and the estimated map."""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bounomodes.messages.records import Track, Verdict
from bounomodes_export.estimate import nearest_observation
from bounomodes_sim.sitl.figures import phases, true_points
from bounomodes_sim.sitl.ground_station import TrueState
from bounomodes_sim.sitl.scene import Scene

CROP = ListedColormap(["#e6efdc", "#a23b2a"])
FAINT_CROP = ListedColormap(["#f3f7ee", "#ecc9c0"])
PATH_COLOURS = {"sweep": "#0072b2", "inspect": "#d55e00", "transit": "#56b4e9", "home": "#555555"}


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
    for axes, name, cells, colours in zip(
        panels,
        ("Ground truth", "True track", "Estimate from the readings"),
        (truth, truth, nearest_observation(flagged, observed, False)),
        (CROP, FAINT_CROP, CROP),
        strict=True,
    ):
        axes.pcolormesh(*corners, np.ma.masked_array(cells, outside), cmap=colours, vmin=0, vmax=1)
        for ring in shapely.get_rings(shapely.get_parts(scene.area)):
            axes.plot(*ring.xy, color="black", linewidth=1)
        axes.set(title=name, aspect="equal", xlabel="east (m)")
    panels[0].set_ylabel("north (m)")

    points = np.array(true_points(track, scene))
    colours_along = [PATH_COLOURS.get(phase, "#555555") for phase in phases(track, journal)]
    legs = list(np.stack([points[:-1], points[1:]], axis=1))
    panels[1].add_collection(
        LineCollection(legs, colors=colours_along[:-1], linewidths=1.1, capstyle="round")
    )
    (home,) = panels[1].plot(*points[0], "k^", label="take-off")
    keys = [Line2D([], [], color=colour, label=name) for name, colour in PATH_COLOURS.items()]
    figure.legend(handles=[*keys, home], loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(file, dpi=110)
