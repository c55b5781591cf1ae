"""The child process of `PluginSensor`: calls the user's class and writes one JSON line a call.

Times are `time.monotonic()`, which all of a machine's processes share.
"""

import ctypes
import importlib.util
import json
import os
import signal
import sys
import time
import traceback
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

MIN_PERIOD_S = 0.05
PR_SET_PDEATHSIG = 1


def main(file: str, class_name: str, parent_pid: str) -> None:
    if sys.platform == "linux":
        # The kernel does it, so that it works even while the detector is stuck in C code.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.getppid() != int(parent_pid):
        return
    os.nice(5)  # steering comes first
    # The pipe is ours alone. What the detector prints goes to the log, and is never a reading.
    pipe = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    try:
        detector = _load(Path(file), class_name)()
        while True:
            taken_s = time.monotonic()
            value = _plain(detector.read())
            print(json.dumps({"value": value, "taken_s": taken_s}), file=pipe)
            time.sleep(max(0.0, taken_s + MIN_PERIOD_S - time.monotonic()))
    except Exception as error:
        traceback.print_exc()
        print(json.dumps({"error": f"{type(error).__name__}: {error}"[:200]}), file=pipe)
        os._exit(1)  # without waiting for the detector's threads


def _load(file: Path, class_name: str) -> Any:
    sys.path.insert(0, str(file.parent))
    loader = SourceFileLoader("bnm_detector", str(file))
    spec = importlib.util.spec_from_file_location(loader.name, file, loader=loader)
    assert spec is not None
    module = sys.modules[loader.name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    if not hasattr(module, class_name):
        raise ImportError(f"no {class_name} in {file.name}")
    return getattr(module, class_name)


def _plain(value: Any) -> Any:
    """A model's scalar as a Python one. Anything else as text, for the parent to refuse."""
    if hasattr(value, "item"):
        value = value.item()
    return value if isinstance(value, bool | int | float | None) else str(value)[:40]


if __name__ == "__main__":
    main(*sys.argv[1:])
