"""The child's side of a `ChildSensor`, or of a user's planner.

Times are `time.monotonic()`, which all of a machine's processes share.
"""

import ctypes
import importlib.util
import json
import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any, BinaryIO

from bounomodes.errors import BnmError

PR_SET_PDEATHSIG = 1

Report = Callable[[dict[str, object]], None]


@contextmanager
def hosted(parent_pid: str) -> Iterator[tuple[Report, BinaryIO]]:
    """Gives a way to report to the parent, and the lines that it sends. An error is reported."""
    if sys.platform == "linux":
        # The kernel does it, so that it works even while the detector is stuck in C code.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.getppid() != int(parent_pid):
        sys.exit()
    os.nice(5)  # steering comes first
    # The pipes are ours alone. What the detector prints goes to the log, and is never a reading.
    pipe, told = os.fdopen(os.dup(1), "w", buffering=1), os.fdopen(os.dup(0), "rb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def report(message: dict[str, object]) -> None:
        print(json.dumps(message), file=pipe)

    try:
        yield report, told
    except Exception as error:
        if isinstance(error, BnmError):
            report({"error": str(error)[:200]})
        else:
            traceback.print_exc()
            report({"error": f"{type(error).__name__}: {error}"[:200]})
        os._exit(1)  # without waiting for the detector's threads


def load_class(file: Path, class_name: str, module_name: str) -> Any:
    """Import a user's file, which may import the modules beside it."""
    sys.path.insert(0, str(file.parent))
    loader = SourceFileLoader(module_name, str(file))
    spec = importlib.util.spec_from_file_location(loader.name, file, loader=loader)
    assert spec is not None
    module = sys.modules[loader.name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    if not hasattr(module, class_name):
        raise ImportError(f"no {class_name} in {file.name}")
    return getattr(module, class_name)
