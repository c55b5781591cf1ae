"""The archive and its installer's refusals. `make pi-check` installs and flies a real bundle."""

import subprocess
import tarfile
from pathlib import Path

import pytest

from bounomodes.errors import BnmError
from bounomodes_export import bundle


@pytest.fixture
def unpacked(tmp_path, monkeypatch):
    def offline_pip(verb, *arguments):
        wheels = Path(
            arguments[arguments.index("--wheel-dir" if verb == "wheel" else "--dest") + 1]
        )
        wheels.mkdir(parents=True, exist_ok=True)
        (wheels / ("bounomodes-1.whl" if verb == "wheel" else "pip-1.whl")).write_text(verb)

    monkeypatch.setattr(bundle, "_pip", offline_pip)
    archive = bundle.build_bundle(tmp_path / "dist", "3.11", "clone", None)
    assert list(archive.parent.iterdir()) == [archive]
    with tarfile.open(archive) as tar:
        tar.extractall(tmp_path, filter="data")
    return tmp_path / archive.stem


@pytest.mark.parametrize(
    ("board", "damaged", "cause"),
    [
        ("aarch64 32 3.11", False, "needs 64-bit"),
        ("aarch64 64 3.13", False, "bnm bundle --python 3.13"),
        ("aarch64 64 3.11", True, "damaged"),
    ],
)
def test_the_installer_refuses_before_it_changes_anything(
    unpacked, tmp_path, board, damaged, cause
):
    python = tmp_path / "python3"
    python.write_text(f"#!/bin/sh\necho {board}")
    python.chmod(0o755)
    if damaged:
        (unpacked / "wheels/pip-1.whl").write_text("down")
    settings = {"PATH": "/usr/bin:/bin", "BNM_PYTHON": python, "BNM_PREFIX": tmp_path / "opt"}
    done = subprocess.run(unpacked / "install.sh", env=settings, capture_output=True, text=True)
    assert done.returncode == 2
    assert cause in done.stderr
    assert not (tmp_path / "opt").exists()


def test_a_failure_of_pip_is_one_line_and_leaves_nothing(tmp_path):
    with pytest.raises(BnmError, match=r"^pip wheel failed: [^\n]*$"):
        bundle.build_bundle(tmp_path / "dist", "3.13", str(tmp_path), None)
    assert list((tmp_path / "dist").iterdir()) == []
