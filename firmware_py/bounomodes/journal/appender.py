"""Appends to a file from a thread of its own, so that no disk can stall the flight loop."""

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
    """What cannot be written is held in memory and tried again. The file is never overwritten."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._error: str | None = None
        self._flushed_s = time.monotonic()
        self._waiting: deque[bytes] = deque()
        self._offered_bytes = self._written_bytes = 0  # each changed by one thread only
        self._descriptor: int | None = None
        self._closing = threading.Event()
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
        self._closing.set()
        self._thread.join(CLOSE_WAIT_S)

    def _run(self) -> None:
        while not self._closing.wait(SYNC_PERIOD_S):
            self._flush()
        self._flush()
        if self._descriptor is not None:
            os.close(self._descriptor)

    def _flush(self) -> None:
        try:
            descriptor = self._descriptor if self._descriptor is not None else self._create()
            if count := len(self._waiting):
                data = b"".join([self._waiting[i] for i in range(count)])
                self._forget(os.write(descriptor, data))
                os.fsync(descriptor)
            nearly_full = shutil.disk_usage(self.path.parent).free < MIN_FREE_BYTES
            self._error = "disk nearly full" if nearly_full else None
        except OSError as error:
            self._error = error.strerror or str(error)
        self._flushed_s = time.monotonic()

    def _create(self) -> int:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)
        # A new file survives a power cut only once its folder has been synced too.
        for folder in self.path.resolve().parents[:2]:
            handle = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(handle)
            finally:
                os.close(handle)
        return self._descriptor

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
            copy = Path(tempfile.mkdtemp(prefix="bnm-rescued-", dir=place)) / self.path.name
            written = self.path.read_bytes()[: self._written_bytes] if self._written_bytes else b""
            copy.write_bytes(written + b"".join(self._waiting.copy()))
        except OSError:
            return None
        return copy
