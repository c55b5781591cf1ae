"""The child process of `PluginSensor`: calls the user's class and reports each answer."""

import sys
import time
from pathlib import Path
from typing import Any

from bounomodes.sensors.decoding import MAX_TILES
from bounomodes.sensors.hosting import hosted, load_class

MIN_PERIOD_S = 0.05
MAX_TILES_A_SECOND = 20_000  # the controller has to read each of them


def main(file: str, class_name: str, parent_pid: str) -> None:
    with hosted(parent_pid) as (report, _):
        detector = load_class(Path(file), class_name, "bnm_detector")()
        while True:
            taken_s = time.monotonic()
            value = _plain(detector.read())
            if (tiles := _count(value)) > MAX_TILES:
                report({"problem": f"a frame has over {MAX_TILES} tiles"})
            else:
                report({"value": value, "taken_s": taken_s})
            period_s = max(MIN_PERIOD_S, min(tiles, MAX_TILES) / MAX_TILES_A_SECOND)
            time.sleep(max(0.0, taken_s + period_s - time.monotonic()))


def _plain(value: Any) -> Any:
    """A model's scalar or array as a Python one. Anything else as text, for the parent to refuse.

    An array of one score is a scalar, whatever its shape.
    """
    if hasattr(value, "tolist"):
        listed = value.tolist()
        return value.item() if _count(listed) == 1 else listed
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if hasattr(value, "item"):
        value = value.item()
    return value if isinstance(value, bool | int | float | None) else str(value)[:40]


def _count(value: Any) -> int:
    return sum(map(_count, value)) if isinstance(value, list) else 1


if __name__ == "__main__":
    main(*sys.argv[1:])
