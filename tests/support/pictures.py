"""Made-up ground, as a camera would see it."""

import numpy as np
from PIL import Image

SOIL, STRAW, WEED = (139, 108, 78), (200, 180, 90), (62, 122, 48)
CROP, YELLOW, PURPLE = (74, 134, 58), (196, 184, 66), (120, 70, 130)


def ground(colour=SOIL, patch=None, box=(0, 0, 80, 90), size=(320, 180), seed=0):
    """One colour with a sensor's noise, and perhaps a patch of another."""
    image = Image.new("RGB", size, colour)
    if patch:
        image.paste(patch, box)
    noise = np.random.default_rng(seed).integers(-4, 5, (size[1], size[0], 3))
    return Image.fromarray((np.asarray(image) + noise).clip(0, 255).astype(np.uint8))


def shares(tiles):
    return np.frombuffer(tiles.shares, np.uint8).reshape(-1, tiles.cols)


def rows_and_clumps(weedy, seed=0, scale=1):
    """A crop in rows, and clumps where `weedy` is true. Both are half green and half soil."""
    random, (height, width) = np.random.default_rng(seed), weedy.shape
    down, across = np.indices(weedy.shape) / scale
    rows = (across + 0.3 * down + random.uniform(0, 12)) % 12 < 6
    grain = random.integers(0, 256, (round(height / scale / 5), round(width / scale / 5)), np.uint8)
    clumps = np.asarray(Image.fromarray(grain).resize((width, height), Image.Resampling.BICUBIC))
    rgb = np.where(np.where(weedy, clumps > 127, rows)[..., None], WEED, SOIL)
    return Image.fromarray((rgb + random.integers(-4, 5, rgb.shape)).astype(np.uint8))


def weedy_cells(seed, shape=(3, 4), cell_px=64):
    """Some of a picture's cells, by cell and by pixel."""
    cells = np.random.default_rng(seed).permutation(shape[0] * shape[1]).reshape(shape) < 4
    return cells, cells.repeat(cell_px, 0).repeat(cell_px, 1)
