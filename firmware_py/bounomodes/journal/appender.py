"""Appends to a file from a thread of its own, so that no disk can stall the flight loop."""

import errno
import os
import shutil
import tempfile
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

SYNC_PERIOD_S = 0.25
MAX_HELD_BYTES = 16_000_000  # about an hour of journal
MIN_FREE_BYTES = 20_000_000
CLOSE_WAIT_S = 5.0
STALLED_S = 3.0
SHARED_MEMORY = Path("/dev/shm")  # unlike the service's private /tmp, it outlives the process


class Appender:
    """A new file that only grows. What cannot be written is held in memory and tried again."""

    def __init__(self, path: Path) -> None:
        self.path = self._final_path = path
        self._error: str | None = None
        self._flushed_s = time.monotonic()
        self._waiting: deque[bytes] = deque()
        # Each is changed by one thread only.
        self._offered_bytes = self._written_bytes = self._synced_bytes = 0
        self._descriptor: int | None = None
        self._closing = False
        self._wake, self._flushed = threading.Event(), threading.Condition()
        self._flush()
        self._thread = threading.Thread(target=self._run, name=path.name, daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str | None:
        stalled = time.monotonic() - self._flushed_s > STALLED_S
        return self._error or ("disk too slow" if stalled else None)

    def append(self, data: bytes) -> None:
        if self._offered_bytes - self._written_bytes < MAX_HELD_BYTES:
            self._offered_bytes += len(data)
            self._waiting.append(data)

    def sync(self, wait_s: float) -> bool:
        """Wait for all that was appended to be on the disk. False if it is not there yet."""
        self._wake.set()
        with self._flushed:
            return self._flushed.wait_for(lambda: self._synced_bytes == self._offered_bytes, wait_s)

    def rename(self, path: Path) -> None:
        """Move the file. Nothing that is appended from now on is written under the old name."""
        self._final_path = path

    def close(self) -> Path | None:
        """Finish writing. If the disk will not take the rest, return where a copy was saved."""
        self._finish()
        return self._rescue() if self._waiting else None

    def remove(self) -> None:
        """Close and delete the file, if it was ours."""
        self._finish()
        if self._descriptor is not None:
            with suppress(OSError):
                self.path.unlink()

    def _finish(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(CLOSE_WAIT_S)

    def _run(self) -> None:
        while not self._closing:
            self._wake.wait(SYNC_PERIOD_S)
            self._wake.clear()
            self._flush()
        self._flush()
        if self._descriptor is not None:
            os.close(self._descriptor)

    def _flush(self) -> None:
        try:
            descriptor = self._descriptor if self._descriptor is not None else self._create()
            count = len(self._waiting)  # counted first, so that a later line waits for its rename
            if self._final_path != self.path:
                self._move(self._final_path)
            if count:
                data = b"".join([self._waiting[i] for i in range(count)])
                self._forget(os.write(descriptor, data))
                os.fsync(descriptor)
                self._synced_bytes = self._written_bytes
            nearly_full = shutil.disk_usage(self.path.parent).free < MIN_FREE_BYTES
            self._error = "disk nearly full" if nearly_full else None
        except OSError as error:
            self._error = error.strerror or str(error)
        self._flushed_s = time.monotonic()
        with self._flushed:
            self._flushed.notify_all()

    def _move(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
        self.path = self.path.rename(path)
        self._sync_folders()

    def _create(self) -> int:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)
        self._sync_folders()
        return self._descriptor

    def _sync_folders(self) -> None:
        # A new name survives a power cut only once its folder has been synced too.
        for folder in self.path.resolve().parents[:2]:
            handle = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(handle)
            finally:
                os.close(handle)

    def _forget(self, written: int) -> None:
        self._written_bytes += written
        while written:
            data = self._waiting.popleft()
            if len(data) > written:
                self._waiting.appendleft(data[written:])
            written -= min(len(data), written)

    def _rescue(self) -> Path | None:
        try:
            place = SHARED_MEMORY if SHARED_MEMORY.is_dir() else None
            copy = Path(tempfile.mkdtemp(prefix="bnm-rescued-", dir=place)) / self._final_path.name
            written = self.path.read_bytes()[: self._written_bytes] if self._written_bytes else b""
            copy.write_bytes(written + b"".join(self._waiting.copy()))
        except OSError:
            return None
        return copy
