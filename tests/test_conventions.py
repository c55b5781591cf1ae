"""Rules of the source that `lint-imports` cannot hold."""

import ast
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from bounomodes.autopilot.ardupilot.params import NAMES
from bounomodes.flight.safety.failure import Cause

ROOT = Path(__file__).parent.parent
FIRMWARE = ROOT / "firmware_py" / "bounomodes"
SOURCES = [
    path
    for folder in ("firmware_py", "export", "sim", "training")
    for path in (ROOT / folder).rglob("*.py")
]


@pytest.fixture(scope="module")
def classes():
    return [
        node
        for path in SOURCES
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef)
    ]


def test_every_class_says_what_it_is_for(classes):
    assert len(classes) > 100
    assert [node.name for node in classes if not ast.get_docstring(node)] == []


def test_no_two_classes_share_a_name(classes):
    counts = Counter(node.name for node in classes if not node.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_flight_code_names_no_ardupilot_parameter():
    parameters = {name for names in NAMES.values() for name in names}
    words = {
        w
        for path in (FIRMWARE / "flight").rglob("*.py")
        for w in re.findall(r"\w+", path.read_text())
    }
    assert "Supervisor" in words
    assert not words & parameters


def test_the_firmware_needs_only_the_base_install():
    onboard_libraries = {
        *("click", "defusedxml", "gpiozero", "msgspec", "numpy", "onnxruntime"),
        *("pymavlink", "pyproj", "rasterio", "serial", "shapefile", "shapely"),
    }
    with_extra = FIRMWARE / "sensors" / "camera", FIRMWARE / "sensors" / "detectors"
    imported = set()
    for path in (path for path in FIRMWARE.rglob("*.py") if path.parent not in with_extra):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    assert imported - sys.stdlib_module_names == {"bounomodes", *onboard_libraries}


def test_a_journal_can_be_read_without_the_heavy_libraries():
    code = "import sys, bounomodes.journal.lines; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert {"msgspec", "numpy", "shapely", "pyproj"} & set(loaded.split()) == {"msgspec"}


def test_no_two_causes_of_a_failure_are_one():
    assert len(Cause) == len(Cause.__members__)  # Enum makes an alias of a repeated value
