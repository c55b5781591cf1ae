"""What a detector flags, drawn on its picture."""

import numpy as np
from PIL import Image, ImageDraw

from bounomodes.planning.interface import Mask
from bounomodes.sensors.detectors.interface import Scores, resampled

LEAST_WIDTH_PX = 1000
TINT, OUTLINE = (255, 0, 255), (255, 255, 255)  # magenta is a colour that no field has
LABELLED_CELL_PX = 44  # a smaller cell has no room for its score


def draw_flags(picture: Image.Image, scores: Scores, cells: Scores, flagged: Mask) -> Image.Image:
    """Pixels are tinted by their score, and flagged cells outlined. Cells show their score."""
    width = max(scores.shape[1], LEAST_WIDTH_PX)
    height = max(round(width * picture.height / picture.width), 1)
    image = picture.resize((width, height))
    strength = (150 * resampled(scores, height, width).clip(0, 1)).astype(np.uint8)
    image.paste(TINT, mask=Image.fromarray(strength))
    pen = ImageDraw.Draw(image)
    down, across = height / cells.shape[0], width / cells.shape[1]
    roomy = min(down, across) >= LABELLED_CELL_PX
    for row, col in np.ndindex(cells.shape) if roomy else np.argwhere(flagged):
        left, top = col * across, row * down
        if flagged[row, col]:
            box = left, top, left + across, top + down
            pen.rectangle(box, outline=OUTLINE, width=3 if roomy else 1)
        if roomy:
            label = f"{cells[row, col]:.2f}"
            pen.text((left + 6, top + 5), label, font_size=14, stroke_width=2, stroke_fill="black")
    return image
