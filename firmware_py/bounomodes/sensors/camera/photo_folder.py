"""A folder that holds the best picture of each block of ground, within a budget."""

import shutil
from collections import Counter
from contextlib import suppress
from pathlib import Path

from bounomodes.files import write_whole

MIN_FREE_BYTES = 200_000_000  # ten times what the journal warns at
BETTER_BY = 0.2  # in quality, from 0 to 1, to be worth writing in another's place
FOR_NEW_GROUND = 0.25  # of the budget, kept for blocks with no photograph of a neighbour

Block = tuple[int, int]


class PhotoFolder:
    """Knows the pictures that it wrote itself. Those of earlier flights only count as spent."""

    def __init__(self, folder: Path, budget_bytes: float) -> None:
        self._folder, self._budget_bytes = folder, budget_bytes
        self._spent_bytes = sum(path.stat().st_size for path in folder.glob("*"))
        self._best: dict[Block, tuple[float, Path]] = {}
        self._uses: Counter[Path] = Counter()

    def wants(self, block: Block, quality: float) -> bool:
        if self._spent_bytes >= (1 - FOR_NEW_GROUND) * self._budget_bytes:
            row, col = block
            near = ((row + down, col + right) for down in (-1, 0, 1) for right in (-1, 0, 1))
            return self._spent_bytes < self._budget_bytes and self._best.keys().isdisjoint(near)
        return block not in self._best or quality >= self._best[block][0] + BETTER_BY

    def add(self, name: str, data: bytes, qualities: dict[Block, float]) -> None:
        """Write a picture if there is room, and remove those that it wholly replaces."""
        path = self._folder / name
        free_bytes = shutil.disk_usage(self._folder.parent).free
        room = min(self._budget_bytes - self._spent_bytes, free_bytes - MIN_FREE_BYTES)
        if len(data) > room or path.exists():
            return
        write_whole(path, data, durable=False)
        self._spent_bytes += len(data)
        for block, quality in qualities.items():
            old_quality, old_path = self._best.get(block, (-1.0, None))
            if quality > old_quality:
                self._best[block] = quality, path
                self._uses[path] += 1
                if old_path:
                    self._release(old_path)

    def _release(self, path: Path) -> None:
        self._uses[path] -= 1
        if not self._uses[path]:
            with suppress(FileNotFoundError):
                self._spent_bytes -= path.stat().st_size
                path.unlink()
