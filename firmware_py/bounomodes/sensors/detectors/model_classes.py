"""The names of a model's classes, and which of them count as trouble."""

import ast
import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from bounomodes.errors import InputError
from bounomodes.files import printable
from bounomodes.mission import ModelClass

NAME_KEYS = ("names", "class_names", "classes", "labels", "id2label")
MAX_METADATA_CHARS, MAX_NAME_CHARS, MOST_LISTED = 100_000, 40, 12
SAY_WHICH = "say which are trouble with sensor.model_class, or --class in bnm detect"

HEALTHY = re.compile(r"\b(healthy|normal)\b")
BACKGROUND = re.compile(r"background|bg|negative|none")
HARMLESS = re.compile(r"(bare )?(soil|ground)|crops?|crop plants?")
TROUBLE = re.compile(
    r"\b(weed[sy]?|disease[sd]?|unhealthy|sick|infect(ed|ion)|pests?|damaged?|stress(ed)?|"
    r"anomal(y|ous)|abnormal|lesions?|rust|blight|mildew|positive)\b"
)
NEGATION = re.compile(r"\b(no|not|non|without|free)\b")


class ModelClasses:
    """A model's class names, if it has any, and the user's choice among its classes."""

    def __init__(self, metadata: Mapping[str, str], setting: ModelClass) -> None:
        given = [setting] if isinstance(setting, int | str) else list(setting or ())
        by_number = bool(given) and all(isinstance(each, int) for each in given)
        self.names = _read_names(metadata, by_number)
        self.chosen = sorted({number for each in given for number in self._numbers(each)})

    def trouble(self, count: int | None) -> list[int] | None:
        """The classes that count, of so many. None if neither the user nor the names say."""
        if self.names and count not in (None, len(self.names)):
            raise InputError(f"names {len(self.names)} classes, but gives {count} scores")
        count = count or len(self.names)
        if self.chosen and count and self.chosen[-1] >= count:
            raise InputError(f"has {count} classes, from 0: check sensor.model_class")
        if self.chosen:
            return self.chosen
        if all(re.fullmatch(r"(class|label)? ?\d+", _words(name)) for name in self.names):
            return [0] if count == 1 else None
        if settled := _plainly_trouble(self.names):
            return settled
        raise InputError(f"has the classes {self.listed(range(count))}; {SAY_WHICH}")

    def listed(self, numbers: Iterable[int]) -> str:
        words = [
            f"{n} {printable(self.names[n][:MAX_NAME_CHARS])!r}" if self.names else str(n)
            for n in numbers
        ]
        more = f" and {len(words) - MOST_LISTED} more" if len(words) > MOST_LISTED else ""
        return ", ".join(words[:MOST_LISTED]) + more

    def _numbers(self, wanted: int | str) -> list[int]:
        if isinstance(wanted, int):
            return [wanted]
        if found := [n for n, name in enumerate(self.names) if name.lower() == wanted.lower()]:
            return found
        known = f"it has {self.listed(range(len(self.names)))}"
        fix = known if self.names else "it names none, so give a number, from 0"
        raise InputError(f"has no class {wanted!r} for sensor.model_class; {fix}")


def by_ultralytics(metadata: Mapping[str, str]) -> bool:
    return metadata.get("author") == "Ultralytics"


def literal(text: str) -> Any:
    """A value of a model's metadata, written as in Python or JSON. None if it is neither."""
    try:
        return ast.literal_eval(text.strip()) if len(text) <= MAX_METADATA_CHARS else None
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return None


def _read_names(metadata: Mapping[str, str], optional: bool) -> list[str]:
    key = next((key for key in NAME_KEYS if not metadata.get(key, "0").isdigit()), None)
    if key is None:
        return []
    names = literal(metadata[key])
    if isinstance(names, dict):
        names = [names.get(n, names.get(str(n))) for n in range(len(names))]
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        return list(names)
    if optional:
        return []
    raise InputError(f"the {key!r} in its metadata cannot be read; by number, {SAY_WHICH}")


def _plainly_trouble(names: list[str]) -> list[int]:
    """Empty unless the names leave no doubt. A species may be the crop or a weed."""
    meanings = [_meaning(_words(name)) for name in names]
    rest = [n for n, meaning in enumerate(meanings) if meaning in ("trouble", "unknown")]
    fine = set(meanings) - {"trouble", "unknown"}
    alone = len(rest) == 1 and fine <= {"healthy", "background"}
    settled = "unknown" not in meanings or alone or fine == {"healthy"}
    return rest if settled and "mixed" not in fine else []


def _meaning(
    words: str,
) -> Literal["healthy", "background", "harmless", "trouble", "mixed", "unknown"]:
    healthy, trouble, negated = (bool(each.search(words)) for each in (HEALTHY, TROUBLE, NEGATION))
    if healthy != trouble:
        return "healthy" if healthy != negated else "trouble"
    if healthy or negated:
        return "mixed"
    if BACKGROUND.fullmatch(words):
        return "background"
    return "harmless" if HARMLESS.fullmatch(words) else "unknown"


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))
