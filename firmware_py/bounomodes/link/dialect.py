"""Imports pymavlink's ArduPilot dialect, in little memory even where it has no bytecode.

Compiled whole, its two megabytes of source take over 100 MB, which the process never gives back.
"""

import os
import re
import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType

from pymavlink.dialects import v20

NAME = f"{v20.__name__}.ardupilotmega"


def load_dialect() -> ModuleType:
    spec = find_spec(NAME)
    if NAME in sys.modules or not (spec and spec.origin and spec.cached):
        return import_module(NAME)
    source = Path(spec.origin)
    will_be_cached = not sys.dont_write_bytecode and os.access(source.parent, os.W_OK)
    if will_be_cached or Path(spec.cached).exists():
        return import_module(NAME)
    module, line = module_from_spec(spec), 0
    for piece in re.split(r"(?m)^(?=class )", source.read_text("utf-8")):
        exec(compile("\n" * line + piece, source, "exec"), vars(module))
        line += piece.count("\n")
    v20.ardupilotmega = sys.modules[NAME] = module
    return module
