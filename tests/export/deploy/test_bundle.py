"""The archive and its installer's refusals. `make pi-boot` installs and flies a real bundle."""

import ensurepip
import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from importlib.metadata import requires
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from bounomodes.errors import BnmError
from bounomodes_export.deploy import bundle, pi_os
from tests.support.cards import offline_pip

PROJECT = Path(__file__).parents[3]
SYSTEM_WHEELS = Path("/usr/share/python-wheels")  # where Debian keeps its pip


@pytest.fixture
def unpacked(tmp_path, monkeypatch):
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


def program_wheel(folder, version, requires=""):
    info = f"bounomodes-{version}.dist-info"
    with zipfile.ZipFile(folder / f"bounomodes-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"only_in_{version}.py", f"def main(): print({version})")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        head = f"Metadata-Version: 2.1\nName: bounomodes\nVersion: {version}\n"
        wheel.writestr(f"{info}/METADATA", head + requires)
        wheel.writestr(f"{info}/entry_points.txt", f"[console_scripts]\nbnm=only_in_{version}:main")
        wheel.writestr(f"{info}/RECORD", "")


@pytest.mark.slow
def test_an_upgrade_is_whole_or_not_at_all_and_keeps_the_users_libraries(tmp_path):
    python, prefix = tmp_path / "python3", tmp_path / "opt/bounomodes"
    version = "{}.{}".format(*sys.version_info)
    python.write_text(
        f'#!/bin/sh\n[ "$1" = -c ] && exec echo aarch64 64 {version}\nexec {sys.executable} "$@"'
    )
    python.chmod(0o755)
    pips = [*Path(ensurepip.__file__).parent.rglob("pip-*.whl"), *SYSTEM_WHEELS.glob("pip-*.whl")]

    def install(number, requires=""):
        (wheels := tmp_path / f"bundle-{number}/wheels").mkdir(parents=True)
        shutil.copy(pips[0], wheels)
        program_wheel(wheels, number, requires)
        bundle._add_installer(wheels.parent, version)
        settings = {"PATH": "/usr/bin:/bin", "BNM_PYTHON": python, "BNM_PREFIX": prefix}
        words = ["sh", wheels.parent / "install.sh"]
        status = subprocess.run(words, env=settings, capture_output=True).returncode
        return status, int(subprocess.check_output(prefix / "bin/bnm"))

    assert install(1) == (0, 1)
    site = prefix / f"lib/python{version}/site-packages"
    (site / "mine.py").write_text("kept")
    prefix.rename(prefix.with_suffix(".old"))  # as a power cut between the two moves leaves it
    assert install(2, "Requires-Dist: absent\n") == (1, 1)
    assert install(3) == (0, 3)
    assert sorted(path.name for path in site.glob("*.py")) == ["mine.py", "only_in_3.py"]
    assert [*prefix.parent.iterdir()] == [prefix]


def test_a_failure_of_pip_is_one_line_and_leaves_nothing(tmp_path):
    with pytest.raises(BnmError, match=r"^pip wheel failed: [^\n]*$"):
        bundle.build_bundle(tmp_path / "dist", "3.13", str(tmp_path), None)
    assert list((tmp_path / "dist").iterdir()) == []


@pytest.mark.parametrize(
    ("released", "given", "used"),
    [(False, None, "ours"), (False, "mine", "mine"), (True, None, "")],
)
def test_libraries_are_pinned_by_the_user_or_else_by_the_source(
    tmp_path, monkeypatch, released, given, used
):
    pins, said = [], []

    def pip(*words):
        if "--constraint" in words:
            pins.append(Path(words[words.index("--constraint") + 1]).read_text())
        offline_pip(*words, released=released)

    monkeypatch.setattr(bundle, "_pip", pip)
    (tmp_path / "mine").write_text("mine")
    bundle.fill_bundle(tmp_path / "tree", "3.13", ".", given and tmp_path / given, said.append)
    assert ("".join(pins), "pins no libraries" in "".join(said)) == (used, released)


def test_every_library_on_a_card_has_a_pin_that_our_wheel_carries():
    settings = tomllib.loads((PROJECT / "pyproject.toml").read_text())
    wheel, project = settings["tool"]["hatch"]["build"]["targets"]["wheel"], settings["project"]
    assert wheel["force-include"] == {"constraints.txt": bundle.PINS}
    lines = (PROJECT / "constraints.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    pins = {canonicalize_name(name): version for name, version in pins.items()}
    extras = project["optional-dependencies"]
    wanted = [*project["dependencies"], *extras["camera"], *extras["page"], "pip"]
    wanted += pi_os.BOOKWORM.pin_libraries
    for needed in map(Requirement, wanted):  # which grows meanwhile
        name = canonicalize_name(needed.name)
        if name != "bounomodes" and (not needed.marker or needed.marker.evaluate({"extra": ""})):
            assert needed.specifier.contains(pins[name]), name
            if name != "lgpio":  # which only a Pi has
                wanted += [text for text in requires(name) or () if text not in wanted]
