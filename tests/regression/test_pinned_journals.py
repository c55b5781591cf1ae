"""Stored flights give the same decisions today. `make pin` records them anew."""

import gzip
import math
import random

import pytest
from msgspec.structs import asdict

from bounomodes.field.frame import Frame
from bounomodes.journal.replay import replay
from tests.regression.record import FLIGHTS, JOURNALS

# One unit of the last digit that a journal keeps.
TOLERANCES = {"lat": 1.5e-7, "lon": 1.5e-7, "east_m": 0.015, "north_m": 0.015}


def alike(recorded, replayed):
    if recorded is None or type(recorded) is not type(replayed):
        return recorded is replayed
    return all(
        math.isclose(value, getattr(replayed, name), rel_tol=0, abs_tol=TOLERANCES[name])
        if name in TOLERANCES
        else value == getattr(replayed, name)
        for name, value in asdict(recorded).items()
    )


@pytest.fixture(params=["as-recorded", "other-rounding"])
def rounding(request, monkeypatch):
    """Another CPU's maths library, as an error in every position that is far larger than its."""
    if request.param == "other-rounding":
        to_metres, chance = Frame.to_metres, random.Random(0)
        error_m = chance.uniform(-1e-9, 1e-9), chance.uniform(-1e-9, 1e-9)
        monkeypatch.setattr(
            Frame,
            "to_metres",
            lambda *words: tuple(map(sum, zip(to_metres(*words), error_m, strict=True))),
        )


@pytest.mark.usefixtures("rounding")
@pytest.mark.parametrize("name", [fly.__name__ for fly in FLIGHTS])
def test_a_pinned_journal_replays_to_the_same_decisions(tmp_path, name):
    journal = tmp_path / "flight-001.jsonl"
    journal.write_bytes(gzip.decompress((JOURNALS / f"{name}.jsonl.gz").read_bytes()))
    result = replay(journal, same=alike)
    assert result.difference is None
    assert result.decisions > 100
