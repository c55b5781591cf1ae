"""Reads the boxes and masks of YOLO's exports."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
from PIL import Image

from bounomodes.errors import InputError
from bounomodes.sensors.detectors.model_classes import SAY_WHICH, ModelClasses, by_ultralytics
from bounomodes.sensors.detectors.model_scores import is_map, shapes

# The defaults with which Ultralytics and YOLOv5 predict.
LEAST_CONFIDENCE = 0.25
MOST_OVERLAP = {"v8": 0.7, "v5": 0.45}  # intersection over union
STRIDES_PX = ((8, 16, 32), (4, 8, 16, 32), (8, 16, 32, 64), (16, 32))
V5_ANCHORS = 3  # in each cell of a grid
USUAL_LIST_ROWS = 300
MOST_NORMALISED = 2.0  # boxes with no larger number are in shares of the picture
EXPORT = "use a YOLO detect or segment export"
UNNAMED = f"finds boxes of classes that it does not name; {SAY_WHICH}"

# A row is a box, then scores, then any weights of the masks' prototypes:
# v8: centre, size, a score for each class
# v5: centre, size, objectness, a score for each class
# list: two corners, confidence, class number
Style = Literal["v8", "v5", "list"]
STYLE_NAMES = {"v8": "YOLOv8's layout", "v5": "YOLOv5's layout", "list": "a final list"}


class BoxLayout:
    """A table of boxes as the model's first output, and perhaps masks' prototypes as its second."""

    def __init__(
        self,
        style: Style,
        transposed: bool,
        masks: int,
        size: tuple[int, int],
        classes: ModelClasses,
        vouched_for: bool,
    ) -> None:
        self._style, self._transposed, self._masks, self._size = style, transposed, masks, size
        self._classes, self._vouched_for = classes, vouched_for
        self._trouble: list[int] | None = None
        self.locates, self.description = True, ""

    def fault(self, outputs: list[Any]) -> str | None:
        """Why these outputs cannot be of this layout."""
        table = self._table(outputs)
        table = table[np.isfinite(table).all(axis=1) & table[:, :4].any(axis=1)]  # less padding
        if not len(table):
            return None
        boxes, scores = table[:, :4], table[:, 4:]
        ordered = (boxes[:, 2:] >= boxes[:, :2]).all(axis=1).mean() > 0.9
        if self._style == "list":
            scores, numbers = scores.T
            beyond = numbers >= (len(self._classes.names) or np.inf)
            if (beyond | (numbers != abs(numbers.round()))).any():
                return "its sixth column is not the numbers of its classes"
        if scores.min() < -0.001 or scores.max() > 1.001:
            return "it has columns that are not probabilities, as for poses or turned boxes"
        if boxes.max() <= MOST_NORMALISED:
            return "its boxes are not in pixels, as with DETR"
        # YOLO26 may turn a box inside out where it sees nothing, so its maker's word is taken.
        if self._style == "list":
            return None if ordered or self._vouched_for else "its boxes are not two corners"
        spread = len(table) > USUAL_LIST_ROWS and np.ptp(boxes[:, 0]) > self._size[0] / 2
        negative = (boxes[:, 2:] < 0).mean() > 0.1 and not self._vouched_for
        return "its boxes are not a centre and a size" if negative or (ordered and spread) else None

    def choose(self, trials: list[list[Any]]) -> None:
        """Settle which classes count."""
        table = np.concatenate([self._table(outputs) for outputs in trials])
        count = {"v8": table.shape[1] - 4, "v5": table.shape[1] - 5, "list": None}[self._style]
        self._trouble = self._classes.trouble(count)
        # A list does not say how many classes there are. `read` raises if a second one appears.
        if self._trouble is None and (count or not table.any() or table[:, 5].any()):
            raise InputError(UNNAMED)
        # With one number in place of every box, a model says whether, but not where.
        self.locates = not 0 < table[:, :4].min(initial=np.inf) == table[:, :4].max(initial=0)
        kind = "boxes with masks" if self._masks else "boxes"
        how = "" if self.locates else " that are all alike, so it is used as a classifier"
        self.description = (
            f"a detector that gives, in {STYLE_NAMES[self._style]}, {kind}{how}; "
            f"trouble is class {self._classes.listed(self._trouble or [0])}"
        )

    def read(self, outputs: list[Any]) -> Any:
        """For each pixel of the model's input, 1 if it is in a box or a mask of trouble."""
        if fault := self.fault(outputs):
            raise InputError(fault)
        flagged = np.zeros(self._size[::-1] if self.locates else (1, 1), np.float32)
        if not all(np.isfinite(each).all() for each in outputs):
            return flagged + np.nan
        corners, confidence, numbers = self._decoded(self._table(outputs))
        sure = confidence > LEAST_CONFIDENCE
        if self._trouble is None and numbers[sure].any():
            raise InputError(UNNAMED)
        rows = np.flatnonzero(sure & np.isin(numbers, self._trouble or [0]))
        if not self.locates:
            return flagged + bool(len(rows))
        if self._style != "list":
            rows = rows[np.argsort(-confidence[rows], kind="stable")]
            rows = rows[_distinct(corners[rows], numbers[rows], MOST_OVERLAP[self._style])]
        edges = corners[rows].round().clip(0, self._size * 2).astype(int)
        for row, (left, top, right, bottom) in zip(rows.tolist(), edges.tolist(), strict=True):
            part = flagged[top:bottom, left:right]
            if part.size and self._masks:
                part[self._mask(outputs, row, (left, top, right, bottom))] = 1
            else:
                part[:] = 1
        return flagged

    def _rows(self, outputs: list[Any]) -> Any:
        return outputs[0][0].T if self._transposed else outputs[0][0]

    def _table(self, outputs: list[Any]) -> Any:
        return self._rows(outputs)[:, : -self._masks or None]

    def _decoded(self, table: Any) -> tuple[Any, Any, Any]:
        """Each row's corners, confidence and class."""
        if self._style == "list":
            return table[:, :4], table[:, 4], table[:, 5]
        scores = table[:, 4:] if self._style == "v8" else table[:, 4:5] * table[:, 5:]
        centres, halves = table[:, :2], table[:, 2:4] / 2
        return np.hstack([centres - halves, centres + halves]), scores.max(1), scores.argmax(1)

    def _mask(self, outputs: list[Any], row: int, box: tuple[int, int, int, int]) -> Any:
        """The pixels of a box that its mask covers."""
        prototypes = outputs[1][0]
        edges = np.multiply(box, np.tile(prototypes.shape[:0:-1], 2)) / (self._size * 2)
        left, top = np.maximum(edges[:2].astype(int) - 1, 0)  # with a margin for interpolating
        right, bottom = edges[2:].astype(int) + 2
        weights = self._rows(outputs)[row, -self._masks :]
        logits = Image.fromarray(np.tensordot(weights, prototypes[:, top:bottom, left:right], 1))
        size, within = (box[2] - box[0], box[3] - box[1]), tuple(edges - (left, top, left, top))
        return np.asarray(logits.resize(size, Image.Resampling.BILINEAR, within)) > 0


def find_box_layout(
    trials: list[list[Any]],
    size: tuple[int, int],
    metadata: Mapping[str, str],
    classes: ModelClasses,
) -> BoxLayout | None:
    """The layout that fits a model's outputs for some pictures. None if they are not boxes."""
    table, *others = trials[0]
    others = [each for each in others if each.ndim != 5]  # older YOLOv5s add their raw heads
    gives_boxes = metadata.get("task") == "detect"
    masks = others[0].shape[1] if len(others) == 1 and others[0].ndim == 4 else 0
    faults = []
    if table.ndim == 3 and len(table) == 1 and table.dtype.kind == "f" and (masks or not others):
        rows, cols = table.shape[1:]
        gives_boxes |= not is_map(rows, cols, size) or _has_boxes(trials)
        for style, transposed in _styles(rows, cols, masks, size, len(classes.names)):
            layout = BoxLayout(style, transposed, masks, size, classes, by_ultralytics(metadata))
            if fault := next(filter(None, map(layout.fault, trials)), None):
                faults.append(fault)
            elif gives_boxes:
                layout.choose(trials)
                return layout
    if gives_boxes:
        cause = faults[0] if faults else "no layout of YOLO's fits that and its class names"
        raise InputError(f"its output is {shapes(trials[0])}, which is not read: {cause}; {EXPORT}")
    return None


def _styles(
    rows: int, cols: int, masks: int, size: tuple[int, int], named: int
) -> Iterator[tuple[Style, bool]]:
    """The layouts that a table's shape allows, and whether a box is a column of it."""
    grids = {sum(-(-size[0] // s) * -(-size[1] // s) for s in each) for each in STRIDES_PX}
    anchored = rows / V5_ANCHORS in grids
    dense = anchored or rows in grids
    if cols - masks == 6 and (rows <= USUAL_LIST_ROWS or not dense):
        yield "list", False
    if rows - masks == 4 + named if named else rows - masks > 4 and rows < cols:
        yield "v8", True
    if cols - masks == 5 + named and dense if named else cols - masks > 5 and anchored:
        yield "v5", False
    if cols - masks == 4 + (named or 1) and rows in grids:
        yield "v8", False


def _has_boxes(trials: list[list[Any]]) -> bool:
    """Whether four columns or rows hold pixels and the next holds chances, as in no mask."""
    tables = [outputs[0][0] for outputs in trials]
    return any(
        max(each[:, :4].max(initial=0) for each in turned) > MOST_NORMALISED
        and all(((each[:, 4:5] >= 0) & (each[:, 4:5] <= 1)).all() for each in turned)
        for turned in (tables, [each.T for each in tables])
        if turned[0].shape[1] > 4
    )


def _distinct(corners: Any, numbers: Any, most_overlap: float) -> list[int]:
    """Non-maximum suppression: the boxes that overlap no earlier one of their class too much."""
    areas = (corners[:, 2:] - corners[:, :2]).clip(0).prod(axis=1)
    kept, rest = [], np.arange(len(corners))
    while len(rest):
        best, rest = rest[0], rest[1:]
        kept.append(best)
        lows = np.maximum(corners[rest, :2], corners[best, :2])
        shared = (np.minimum(corners[rest, 2:], corners[best, 2:]) - lows).clip(0).prod(axis=1)
        apart = shared <= most_overlap * (areas[rest] + areas[best] - shared)
        rest = rest[apart | (numbers[rest] != numbers[best])]
    return kept
