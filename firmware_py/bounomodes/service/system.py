"""Changes to a system, running or mounted, as steps that can be shown before they are taken."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from bounomodes.errors import BnmError, InputError
from bounomodes.files import write_whole


class Step(NamedTuple):
    """One change to a system, which can be shown before it is made."""

    description: str
    take: Callable[[], object]


@dataclass(frozen=True)
class System:
    """A system to change, by the paths that it sees itself. A change in place yields no step."""

    root: Path

    @property
    def running(self) -> bool:
        return self.root == Path("/") and Path("/run/systemd/system").is_dir()

    def at(self, path: Path) -> Path:
        mounted = self.root / path.relative_to("/")
        # An absolute link on a card points at the computer that the card is mounted in.
        if not mounted.parent.resolve().is_relative_to(self.root):
            raise InputError(f"{mounted}: a link on the way leads out of {self.root}")
        return mounted

    def accounts(self, table: str) -> dict[str, list[str]]:
        """The rows of /etc/passwd or /etc/group, by name."""
        file = self.at(Path("/etc", table))
        lines = file.read_text(errors="replace").splitlines() if file.exists() else []
        return {line.split(":")[0]: line.split(":") for line in lines}

    def write(self, path: Path, text: str) -> Iterator[Step]:
        file = self.at(path)

        def take() -> None:
            _make_folder(file.parent)
            write_whole(file, text.encode(), mode=0o644)

        if not file.is_file() or file.read_bytes() != text.encode():
            yield Step(f"write {file}", take)

    def link(self, path: Path, target: Path) -> Iterator[Step]:
        link = self.at(path)

        def take() -> None:
            _make_folder(link.parent)
            link.symlink_to(target)

        if not os.path.lexists(link):
            yield Step(f"link {link} to {target}", take)

    def give_folder(self, path: Path, user: str) -> Iterator[Step]:
        """Make a folder for a user. One that exists is somebody's already, and stays theirs."""
        folder = self.at(path)

        def take() -> None:
            _make_folder(folder)
            if os.geteuid() == 0:
                os.chown(folder, *map(int, self.accounts("passwd")[user][2:4]))

        if not os.path.lexists(folder):
            yield Step(f"create {folder} for {user}", take)

    def remove(self, path: Path) -> Iterator[Step]:
        if os.path.lexists(file := self.at(path)):
            yield Step(f"remove {file}", file.unlink)

    def run(self, name: str, *arguments: str) -> Iterator[Step]:
        program = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
        if program is None:
            raise BnmError(f"{name} is not installed, and bnm install needs it")

        def take() -> None:
            done = subprocess.run([program, *arguments], capture_output=True, text=True)
            if done.returncode:
                raise BnmError(f"{name} failed: {done.stderr.strip() or done.returncode}")

        yield Step(f"run {shlex.join([name, *arguments])}", take)


def _make_folder(folder: Path) -> None:
    """Make a folder that the service can read, whatever the umask."""
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir()
        folder.chmod(0o755)
