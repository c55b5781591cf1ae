"""Ground truth painted as the kind of field that a shipped detector is meant for."""

from functools import cache

import numpy as np
from PIL import Image
from scipy import ndimage

from bounomodes.errors import InputError
from bounomodes_sim.sitl.camera.imagery import TILE_PX, Imagery
from bounomodes_sim.sitl.ground_truth import GroundTruth

SOIL, STUBBLE, WEED = (139, 108, 78), (176, 152, 112), (62, 122, 48)
CROP, CROP_SHADE, YELLOW = (74, 134, 58), (46, 96, 42), (196, 184, 66)
# Between the rows, on the rows, and where there is trouble, with the share of it that shows.
PALETTES = {
    "green-on-brown": (SOIL, STUBBLE, WEED, 0.45),
    "yellowing": (CROP_SHADE, CROP, YELLOW, 0.55),
    "gaps": (CROP_SHADE, CROP, SOIL, 0.75),
}
PIXEL_M = 0.02
TEXTURE_PX = 2 * TILE_PX  # after which the ground repeats
ROWS = 27, 5  # that the texture crosses going south and going east: they are 0.75 m apart
CLUMP_PX = 10
TRUTH_PX = 4  # the truth is looked up once for this many pixels a side


def painted_field(truth: GroundTruth, detector: str, seed: int) -> Imagery:
    if detector not in PALETTES:
        raise InputError(f"camera:{detector} needs real ground to look at: give --ortho FILE")
    textures = _textures(detector, seed)

    @cache
    def healthy_and_troubled(shrink: int, row: int, col: int) -> list[Image.Image]:
        shrunk = (np.asarray(texture.reduce(min(shrink, TEXTURE_PX))) for texture in textures)
        down, across = (start * TILE_PX + np.arange(TILE_PX) for start in (row, col))
        return [
            Image.fromarray(rgb.take(down, 0, mode="wrap").take(across, 1, mode="wrap"))
            for rgb in shrunk
        ]

    def read_tile(shrink: int, row: int, col: int) -> Image.Image:
        repeat = max(TEXTURE_PX // shrink // TILE_PX, 1)
        healthy, troubled = healthy_and_troubled(shrink, row % repeat, col % repeat)
        middles = np.arange(TRUTH_PX / 2, TILE_PX, TRUTH_PX)
        east_m, south_m = (shrink * PIXEL_M * (start * TILE_PX + middles) for start in (col, row))
        anomalous = truth.anomalous(east_m[None], -south_m[:, None])
        if not anomalous.any():
            return healthy
        return Image.composite(troubled, healthy, Image.fromarray(anomalous).resize(healthy.size))

    return Imagery(read_tile, lambda east_m, north_m: (east_m / PIXEL_M, -north_m / PIXEL_M))


def _textures(detector: str, seed: int) -> list[Image.Image]:
    """Healthy ground, and the same with trouble all over it."""
    *colours, cover = PALETTES[detector]
    grain = np.random.default_rng(seed).standard_normal((TEXTURE_PX, TEXTURE_PX), np.float32)
    clumps = ndimage.gaussian_filter(grain, CLUMP_PX, mode="wrap")
    light = 1 + 0.05 * grain + 0.05 * clumps.T / clumps.std()
    down, across = np.ogrid[:TEXTURE_PX, :TEXTURE_PX]
    on_row = (ROWS[0] * down - ROWS[1] * across) % TEXTURE_PX < 0.4 * TEXTURE_PX
    palette, plants = np.array(colours, np.float32), clumps > np.quantile(clumps, 1 - cover)
    return [
        Image.fromarray((palette[kind] * light[..., None]).clip(0, 255).astype(np.uint8))
        for kind in (on_row.astype(int), np.where(plants, 2, on_row))
    ]
