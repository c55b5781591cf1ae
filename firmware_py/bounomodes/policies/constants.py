"""The script's constants as JSON, which a policy's file and `tuning.json` both hold."""

import json
import math
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from bounomodes.errors import InputError
from bounomodes.files import read_text
from bounomodes.planning.legacy.constants import ReleasedTuning
from bounomodes.planning.tuning import DEFAULTS, MAY_BE_ZERO, SHARES, Tuning, Tunings

FORMAT, MAX_BYTES = 2, 100_000  # of `tuning.json`
MOST = 10_000  # of any constant
NAMES = [field.name for field in fields(Tuning)]


def as_plain(tunings: Tunings) -> dict[str, dict[str, float]]:
    return {kind: asdict(tuning) for kind, tuning in tunings.items()}


def read_tunings(path: Path) -> Tunings:
    """The constants in a `tuning.json`."""
    try:
        record = json.loads(read_text(path, MAX_BYTES))
        version, plain = record["format"], record["tuning"]
        if version == 1:
            plain = as_plain(ReleasedTuning(**plain).by_kind())
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: not valid JSON at line {error.lineno}: {error.msg}") from None
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(f"{path}: not a tuning.json from bnm train --model tuning") from None
    if version not in (1, FORMAT):
        raise InputError(f"{path}: format {version!r:.30}, but this version reads up to {FORMAT}")
    return checked_tunings(plain, path)


def checked_tunings(plain: Any, source: object) -> Tunings:
    """The constants in what `as_plain` gave. `source` names them in an error."""
    _check_keys(plain, list(DEFAULTS), f"{source}: the constants")
    for kind, constants in plain.items():
        _check_keys(constants, NAMES, f"{source}: the constants for {kind}")
        for name, value in constants.items():
            limit, zero = 1 if name in SHARES else MOST, name in MAY_BE_ZERO
            number = value if type(value) in (int, float) else math.nan
            if not (0 < number < limit or (zero and number == 0)):
                raise InputError(
                    f"{source}: {name} for {kind} is {value!r:.30}; expected a number "
                    f"{'from' if zero else 'above'} 0 and below {limit:,}"
                )
    return {kind: Tuning(**{n: float(plain[kind][n]) for n in NAMES}) for kind in DEFAULTS}


def _check_keys(table: Any, keys: list[str], what: str) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{what} must be a table of {', '.join(keys)}")
    if unknown := [key for key in table if key not in keys]:
        raise InputError(f"{what} have {unknown[0]!r:.40}, which is none of {', '.join(keys)}")
    if missing := [key for key in keys if key not in table]:
        raise InputError(f"{what} lack {', '.join(missing)}")
