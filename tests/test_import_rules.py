"""Who may import whom, and what may do I/O."""

import ast
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = {
    "firmware_py": "bounomodes",
    "export": "bounomodes_export",
    "sim": "bounomodes_sim",
    "training": "bounomodes_training",
}
ONBOARD_LIBRARIES = {
    *("click", "defusedxml", "gpiozero", "msgspec", "numpy", "onnxruntime"),
    *("pymavlink", "pyproj", "serial", "shapefile", "shapely"),
}


def imports(folder):
    names = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names.add(node.module)
    assert names, folder
    return names


def packages(folder):
    return {name.partition(".")[0] for name in imports(folder)}


@pytest.mark.parametrize("depth", range(3))
def test_no_layer_imports_one_above_it(depth):
    assert not packages(list(LAYERS)[depth]) & set(list(LAYERS.values())[depth + 1 :])


def test_the_firmware_needs_only_the_base_install():
    assert packages("firmware_py") - sys.stdlib_module_names <= {"bounomodes", *ONBOARD_LIBRARIES}


@pytest.mark.parametrize("core", ["flight", "planning"])
def test_the_core_has_no_clock_socket_or_thread(core):
    impure = {"time", "datetime", "socket", "select", "serial", "threading", "pymavlink", "logging"}
    assert not packages(f"firmware_py/bounomodes/{core}") & impure
