"""One archive that installs the onboard software on a Raspberry Pi with no network."""

import hashlib
import json
import subprocess
import sys
import tarfile
import tempfile
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

from bounomodes import __version__
from bounomodes.errors import BnmError, InputError

# The minor version of glibc in the Raspberry Pi OS that has each Python: Bookworm and Trixie.
GLIBC = {"3.11": 36, "3.13": 41}
# gpiozero needs lgpio on a Pi 5. For Python 3.13 it has no wheel, only an empty 0.0 release.
PIN_LIBRARIES = {"3.11": ["lgpio>=0.2.2"], "3.13": []}


def build_bundle(out: Path, python: str, source: str | None, constraints: Path | None) -> Path:
    """Write the archive into the folder `out`. `source` is this project, as pip would name it."""
    source = source or _installed_from()
    name = f"bounomodes-{__version__}-py{python}-aarch64"
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".draft-") as scratch:
        tree = Path(scratch, name).absolute()
        wheels = tree / "wheels"
        _pip("wheel", "--no-deps", "--wheel-dir", str(wheels), source)
        if not (own := list(wheels.glob("bounomodes-*.whl"))):
            raise InputError(f"{source}: is not this project")
        pins = ["--constraint", str(constraints)] if constraints else []
        # pip comes too, since Debian's Python has none of its own.
        wanted = [f"{own[0]}[camera]", "pip", *PIN_LIBRARIES[python]]
        _pip("download", "--dest", str(wheels), *_target(python), *pins, *wanted)
        _add_installer(tree, python)
        draft = Path(scratch, f"{name}.tar")
        with tarfile.open(draft, "w") as archive:  # wheels are compressed already
            archive.add(tree, name, filter=_owned_by_root)
        return draft.replace(out / draft.name)


def _installed_from() -> str:
    """Never the bare name: the project is not on PyPI, where that could be a stranger's."""
    match json.loads(distribution("bounomodes").read_text("direct_url.json") or "{}"):
        case {"url": str(url), "vcs_info": {"vcs": str(vcs), "commit_id": str(commit)}}:
            return f"{vcs}+{url}@{commit}"
        case {"url": str(url)}:
            return url
    raise InputError("cannot tell where bnm was installed from; give --source its clone or wheel")


def _target(python: str) -> list[str]:
    platforms = ["manylinux2014", *(f"manylinux_2_{v}" for v in range(GLIBC[python], 16, -1))]
    return [
        *("--only-binary=:all:", "--implementation=cp", f"--python-version={python}"),
        *(f"--platform={platform}_aarch64" for platform in reversed(platforms)),
    ]


def _pip(*arguments: str) -> None:
    command = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        lines = done.stderr.strip().splitlines() or [f"exit status {done.returncode}"]
        cause = next((line for line in lines if line.lower().startswith("error")), lines[-1])
        raise BnmError(f"pip {arguments[0]} failed: {cause}")


def _add_installer(tree: Path, python: str) -> None:
    script = (files(__package__) / "install.sh").read_text(encoding="utf-8")
    (tree / "install.sh").write_text(script.replace("@PYTHON@", python), newline="\n")
    sums = (
        f"{hashlib.sha256(wheel.read_bytes()).hexdigest()}  wheels/{wheel.name}\n"
        for wheel in sorted((tree / "wheels").iterdir())
    )
    (tree / "SHA256SUMS").write_text("".join(sums), newline="\n")


def _owned_by_root(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = "root"
    member.mode = 0o755 if member.isdir() or member.name.endswith(".sh") else 0o644
    return member
