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
