"""Prepares the boot partition inside a copy of an OS image, with nothing mounted."""

import lzma
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from mmap import ACCESS_WRITE
from pathlib import Path
from typing import IO, Any

from nobodd.disk import DiskImage
from nobodd.fs import FatFileSystem

from bounomodes.errors import InputError
from bounomodes.files import files_under
from bounomodes_export.deploy.bundle import Say
from bounomodes_export.deploy.card import CardOptions, prepare_card
from bounomodes_export.deploy.card.contents import checksum

XZ_MAGIC, BOOT_SIGNATURE = b"\xfd7zXZ\0", b"\x55\xaa"
SECTOR_BYTES, CHUNK_BYTES = 512, 1 << 20
MAX_IMAGE_BYTES, MAX_BOOT_BYTES = 32 << 30, 2 << 30
NOT_AN_IMAGE = "is not a Raspberry Pi OS image; give its .img or .img.xz"


def prepare_image(base: Path, out: Path, options: CardOptions, say: Say) -> list[str]:
    """Returns what `prepare_card` does."""
    if out.exists():
        raise InputError(f"--out {out}: is there already; name a new file")
    if out.suffix.lower() in (".xz", ".gz", ".zip"):
        raise InputError(f"--out {out}: is written uncompressed, so end its name with .img")
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: no such folder")
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".draft-") as scratch:
        draft, boot = Path(scratch, "image"), Path(scratch, "boot")
        _copy(base, draft, say)
        with _boot_partition(draft, base) as fat:
            _extract(fat.root, boot)
            before = _checksums(boot)
            free_bytes = _free_bytes(fat)
            try:
                untried = prepare_card(boot, options, say, free_bytes)
            except InputError as error:
                raise InputError(str(error).replace(str(boot), str(base))) from None
            _write_back(boot, before, fat)
        draft.replace(out)
    return untried


def _copy(base: Path, draft: Path, say: Say) -> None:
    try:
        with _open(base) as source, draft.open("wb") as copy:
            chunk = source.read(CHUNK_BYTES)
            _check_partition_table(base, chunk)
            say(f"Copying {base}")
            end = _end_of_partitions(chunk)
            while chunk:
                if copy.tell() + len(chunk) > MAX_IMAGE_BYTES:
                    raise InputError(f"{base}: larger than the limit of {MAX_IMAGE_BYTES >> 30} GB")
                # Empty stretches are skipped, and so take no room on most disks.
                copy.seek(len(chunk), 1) if chunk == bytes(len(chunk)) else copy.write(chunk)
                chunk = source.read(CHUNK_BYTES)
            if copy.truncate() < end:
                raise EOFError
    except (lzma.LZMAError, EOFError):
        raise InputError(f"{base}: is damaged or cut short; download it again") from None


def _open(base: Path) -> IO[bytes]:
    try:
        with base.open("rb") as file:
            packed = file.read(len(XZ_MAGIC)) == XZ_MAGIC
        return lzma.open(base) if packed else base.open("rb")
    except OSError as error:
        raise InputError(f"{base}: {error.strerror}") from None


def _check_partition_table(base: Path, start: bytes) -> None:
    if start[SECTOR_BYTES - 2 : SECTOR_BYTES] != BOOT_SIGNATURE or not _end_of_partitions(start):
        raise InputError(f"{base}: {NOT_AN_IMAGE}")
    if _end_of_partitions(start) > MAX_IMAGE_BYTES:
        raise InputError(f"{base}: larger than the limit of {MAX_IMAGE_BYTES >> 30} GB")


def _end_of_partitions(start: bytes) -> int:
    """The byte at which the last of the master boot record's four partitions ends."""
    # Each of its entries ends with a first sector and a count of sectors.
    numbers = [int.from_bytes(start[at : at + 4], "little") for at in range(446, 510, 4)]
    return SECTOR_BYTES * max(map(sum, zip(numbers[2::4], numbers[3::4], strict=True)))


@contextmanager
def _boot_partition(image: Path, base: Path) -> Iterator[Any]:
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a partition that was not unmounted, which is no harm
        try:
            disk = stack.enter_context(DiskImage(image, access=ACCESS_WRITE))
            partition = stack.enter_context(disk.partitions[1])
            fat = stack.enter_context(FatFileSystem(partition.data))
        except (ValueError, KeyError, IndexError):
            fat = None  # raised outside, since this error holds the file's memory open
        if fat is None or len(partition.data) > MAX_BOOT_BYTES:
            raise InputError(f"{base}: {NOT_AN_IMAGE}")
        yield fat


def _free_bytes(fat: Any) -> int:
    clusters = 0
    with suppress(OSError):  # which is how the listing ends
        for _ in fat.fat.free():
            clusters += 1
    return int(clusters * fat.clusters.size)


def _extract(fat_folder: Any, folder: Path) -> None:
    folder.mkdir()
    for entry in fat_folder.iterdir():
        if (folder / entry.name).resolve().parent != folder.resolve():
            continue  # a name that no system would have written
        if entry.is_dir():
            _extract(entry, folder / entry.name)
        else:
            with entry.open("rb") as source, (folder / entry.name).open("wb") as copy:
                shutil.copyfileobj(source, copy, CHUNK_BYTES)


def _checksums(folder: Path) -> dict[str, str]:
    return {name: checksum(folder / name) for name in files_under(folder)}


def _write_back(boot: Path, before: dict[str, str], fat: Any) -> None:
    after = _checksums(boot)
    changed = [name for name in after if after[name] != before.get(name)]
    for name in before:
        if name in changed or name not in after:
            _delete(fat, name)
    for name in changed:
        (fat.root / name).parent.mkdir(parents=True, exist_ok=True)
        (fat.root / name).write_bytes((boot / name).read_bytes())


def _delete(fat: Any, name: str) -> None:
    """Delete a file and free all its clusters. nobodd 0.5 frees only the first."""
    clusters = list(fat.fat.chain((fat.root / name).stat().st_ino))
    (fat.root / name).unlink()
    for cluster in filter(fat.fat.__getitem__, clusters):
        fat.fat.mark_free(cluster)
