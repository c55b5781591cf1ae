"""Ground truth painted as the kind of field that a shipped detector is meant for."""

import numpy as np
from PIL import Image
from scipy import ndimage

from bounomodes.errors import InputError
from bounomodes_sim.sitl.camera.imagery import Bounds, Imagery
from bounomodes_sim.sitl.ground_truth import GroundTruth

SOIL, STUBBLE, WEED = (139, 108, 78), (176, 152, 112), (62, 122, 48)
CROP, CROP_SHADE, YELLOW = (74, 134, 58), (46, 96, 42), (196, 184, 66)
# Between the rows, on the rows, and where there is trouble, with the share of it that shows.
PALETTES = {
    "green-on-brown": (SOIL, STUBBLE, WEED, 0.45),
    "yellowing": (CROP_SHADE, CROP, YELLOW, 0.55),
    "gaps": (CROP_SHADE, CROP, SOIL, 0.75),
}
ROW_SPACING_M = 0.75
TEXTURE_PX, TEXTURE_PIXEL_M = 512, 0.08
CLUMP_PX = 2.5


def painted_field(truth: GroundTruth, detector: str, finest_m: float, seed: int) -> Imagery:
    if detector not in PALETTES:
        raise InputError(f"camera:{detector} needs real ground to look at: give --ortho FILE")
    *colours, cover = PALETTES[detector]
    palette = np.array(colours, np.float32)
    grain = np.random.default_rng(seed).normal(size=(TEXTURE_PX, TEXTURE_PX)).astype(np.float32)
    clumps = ndimage.gaussian_filter(grain, CLUMP_PX, mode="wrap")
    plants = clumps > np.quantile(clumps, 1 - cover)
    light = 1 + 0.05 * grain + 0.05 * clumps.T / clumps.std()

    def read(bounds: Bounds, size: tuple[int, int]) -> Image.Image:
        east_m = np.linspace(bounds[0], bounds[2], 2 * size[0] + 1)[None, 1::2]
        north_m = np.linspace(bounds[3], bounds[1], 2 * size[1] + 1)[1::2, None]
        texel = tuple((m // TEXTURE_PIXEL_M).astype(int) % TEXTURE_PX for m in (north_m, east_m))
        on_row = (north_m + 0.2 * east_m) % ROW_SPACING_M < 0.4 * ROW_SPACING_M
        kind = np.where(truth.anomalous(east_m, north_m) & plants[texel], 2, on_row)
        rgb = palette[kind] * light[texel][..., None]
        return Image.fromarray(rgb.clip(0, 255).astype(np.uint8))

    return Imagery(read, finest_m)
