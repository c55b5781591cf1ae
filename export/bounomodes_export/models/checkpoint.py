"""A training checkpoint: tensors and plain data, so that loading one runs no code."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.policies import BasePolicy

from bounomodes.errors import InputError
from bounomodes.files import write_whole
from bounomodes.policies.loader import LAYOUTS
from bounomodes_export.models.networks import build_policy

FORMAT = 1
BEST, LAST = "best.pt", "last.pt"


@dataclass(frozen=True)
class Checkpoint:
    """A policy in training."""

    settings: dict[str, Any]  # how it was trained; has "planner" and "algorithm"
    history: list[dict[str, float]]  # each evaluation so far; has "steps" and "score"
    policy: BasePolicy
    layout: str

    def save(self, path: Path) -> None:
        contents = {
            "layout": self.layout,
            "settings": self.settings,
            "history": self.history,
            "weights": self.policy.state_dict(),
            "optimizer": self.policy.optimizer.state_dict(),
        }
        save(contents, path)


def save(contents: dict[str, Any], path: Path) -> None:
    torch.save({"format": FORMAT, **contents}, data := io.BytesIO())
    write_whole(path, data.getvalue())


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Any]]:
    """A checkpoint's contents. Any failure to make sense of them is blamed on the file."""
    try:
        contents = torch.load(path, map_location="cpu", weights_only=True)
        if contents["format"] != FORMAT:
            raise InputError(
                f"{path}: checkpoint format {contents['format']}, but this version reads {FORMAT}"
            )
        yield contents
    except InputError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except Exception:  # torch raises half a dozen kinds for a damaged file
        raise InputError(f"{path}: not a checkpoint written by bnm train") from None


def load_checkpoint(path: Path) -> Checkpoint:
    with opened(path) as contents:
        layout, settings = contents["layout"], contents["settings"]
        if layout not in LAYOUTS[settings["planner"]]:
            raise InputError(f"{path}: made for another observation layout, {layout}")
        policy = build_policy(layout, settings["algorithm"])
        policy.load_state_dict(contents["weights"])
        policy.optimizer.load_state_dict(contents["optimizer"])
        return Checkpoint(settings, contents["history"], policy, layout)


def best_checkpoint(path: Path) -> Checkpoint:
    """The given file, or the checkpoint that scored best in a folder of training runs."""
    if not path.is_dir():
        return load_checkpoint(path)
    files = sorted([*path.glob(BEST), *path.glob(f"*/{BEST}")])
    if not files:
        raise InputError(f"{path}: holds no {BEST} from bnm train")
    checkpoints = [load_checkpoint(file) for file in files]
    if len({c.settings["planner"] for c in checkpoints}) > 1:
        raise InputError(f"{path}: holds runs for different planners; name one of its folders")
    return max(checkpoints, key=lambda checkpoint: checkpoint.history[-1]["score"])
