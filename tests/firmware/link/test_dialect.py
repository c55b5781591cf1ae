import os
import subprocess
import sys

import pytest

COMPARE = """
import builtins, importlib, sys
from bounomodes.link import dialect
sizes, real = [], builtins.compile
builtins.compile = lambda text, *rest, **keys: sizes.append(len(text)) or real(text, *rest, **keys)
pieced = dialect.load_dialect()
assert max(sizes) < 1_000_000
assert sys.modules.pop(dialect.NAME) is pieced
whole = importlib.import_module(dialect.NAME)
assert max(sizes) > 1_500_000
assert vars(pieced).keys() == vars(whole).keys()
for name in ("decode", "heartbeat_send"):
    ours, theirs = (getattr(module.MAVLink, name).__code__ for module in (pieced, whole))
    assert ours == theirs
"""


@pytest.mark.slow
def test_with_no_bytecode_the_dialect_is_compiled_in_pieces_to_the_same_module(tmp_path):
    no_bytecode = {"PYTHONPYCACHEPREFIX": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    subprocess.run([sys.executable, "-c", COMPARE], env=os.environ | no_bytecode, check=True)
