"""One archive that installs the onboard software on a Raspberry Pi with no network."""

import hashlib
import json
import re
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Callable
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path

from bounomodes import __version__
from bounomodes.errors import BnmError, InputError
from bounomodes_export.deploy.pi_os import BY_PYTHON

CHECKSUMS = "SHA256SUMS"
OWN_WHEEL = "wheels/bounomodes-*.whl"
MAX_BYTES = 500_000_000
PINS = "bounomodes_export/deploy/constraints.txt"  # in our wheel, copied from the project's root
_MEMBER = re.compile(rf"install\.sh|{CHECKSUMS}|wheels/[\w.+-]+\.whl")

Say = Callable[[str], None]


def build_bundle(
    out: Path, python: str, source: str | None, constraints: Path | None, say: Say = print
) -> Path:
    """Write the archive into the folder `out`. `source` is this project, as pip would name it."""
    name = f"bounomodes-{__version__}-py{python}-aarch64"
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".draft-") as scratch:
        tree = Path(scratch, name).absolute()
        fill_bundle(tree, python, source, constraints, say)
        draft = Path(scratch, f"{name}.tar")
        with tarfile.open(draft, "w") as archive:  # wheels are compressed already
            archive.add(tree, name, filter=_owned_by_root)
        return draft.replace(out / draft.name)


def fill_bundle(
    tree: Path, python: str, source: str | None, constraints: Path | None, say: Say
) -> None:
    """Write what the archive holds into the folder `tree`.

    With no `constraints`, the libraries are the versions that the source was tested with.
    """
    source, wheels = source or _installed_from(), tree.absolute() / "wheels"
    _pip("wheel", "--no-deps", "--wheel-dir", str(wheels), source)
    if not (own := list(tree.absolute().glob(OWN_WHEEL))):
        raise InputError(f"{source}: is not this project")
    # pip comes too, since Debian's Python has none of its own.
    wanted = [f"{own[0]}[page]", "pip", *BY_PYTHON[python].pin_libraries]
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(own[0]) as wheel:
        if not constraints and PINS in wheel.namelist():
            constraints = Path(wheel.extract(PINS, scratch))
        if not constraints:
            say(f"Note: {source} pins no libraries, so the newest are taken")
        pins = ["--constraint", str(constraints)] if constraints else []
        _pip("download", "--dest", str(wheels), *_target(python), *pins, *wanted)
    _add_installer(tree, python)


def unpack_bundle(archive: Path, tree: Path) -> str:
    """Unpack and check an archive. Returns the version of Python that it is for."""
    damaged = InputError(f"{archive}: is damaged, or was not made by bnm bundle")
    (tree / "wheels").mkdir(parents=True)
    try:
        with tarfile.open(archive) as tar:
            members = {m.name.partition("/")[2]: m for m in tar if m.isfile()}
            if sum(member.size for member in members.values()) > MAX_BYTES:
                raise InputError(f"{archive}: larger than the limit of {MAX_BYTES:,} bytes")
            for name, member in members.items():
                if _MEMBER.fullmatch(name) and (content := tar.extractfile(member)):
                    (tree / name).write_bytes(content.read())
    except (tarfile.TarError, EOFError):
        raise damaged from None
    except OSError as error:
        raise InputError(f"{archive}: {error.strerror}") from None
    named = re.search(r"-py(3\.\d+)-", members[CHECKSUMS].name) if CHECKSUMS in members else None
    if not named or named[1] not in BY_PYTHON or (tree / CHECKSUMS).read_text() != _checksums(tree):
        raise damaged
    if not any(map(zipfile.is_zipfile, tree.glob(OWN_WHEEL))):
        raise damaged
    # Released versions look for this module too, so it must keep its name.
    if not has_module(tree, "bounomodes.places"):
        raise InputError(f"{archive}: is from a release with no cards; run bnm bundle again")
    return named[1]


def has_module(tree: Path, module: str) -> bool:
    """Whether a bundle's release has one of our modules."""
    with zipfile.ZipFile(next(tree.glob(OWN_WHEEL))) as wheel:
        return f"{module.replace('.', '/')}.py" in wheel.namelist()


def _installed_from() -> str:
    """Where bnm was installed from. Never its bare name, which on PyPI could be a stranger's."""
    match json.loads(distribution("bounomodes").read_text("direct_url.json") or "{}"):
        case {"url": str(url), "vcs_info": {"vcs": str(vcs), "commit_id": str(commit)}}:
            return f"{vcs}+{url}@{commit}"
        case {"url": str(url)}:
            return url
    raise InputError("cannot tell where bnm was installed from; give --source its clone or wheel")


def _target(python: str) -> list[str]:
    minors = range(BY_PYTHON[python].glibc_minor, 16, -1)
    platforms = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in minors)]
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
    (tree / CHECKSUMS).write_text(_checksums(tree), newline="\n")


def _checksums(tree: Path) -> str:
    return "".join(
        f"{hashlib.sha256(wheel.read_bytes()).hexdigest()}  wheels/{wheel.name}\n"
        for wheel in sorted((tree / "wheels").iterdir(), key=lambda wheel: wheel.name)
    )


def _owned_by_root(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = "root"
    member.mode = 0o755 if member.isdir() or member.name.endswith(".sh") else 0o644
    return member
