"""Stored flights and grid surveys give the same decisions today. `make pin` records them anew."""

import gzip
import json
import random

import numpy as np
import pytest

from bounomodes.field.frame import Frame
from bounomodes.journal.replay import replay
from bounomodes.policies.loader import Belief
from tests.regression.grid_paths import PATHS, SURVEYS, grid_path
from tests.regression.record import FLIGHTS, JOURNALS, alike


@pytest.fixture(params=["as-recorded", "other-rounding"])
def rounding(request, monkeypatch):
    """Another CPU's maths library, as errors in positions and chances far larger than its."""
    if request.param == "other-rounding":
        to_metres, chance = Frame.to_metres, random.Random(0)
        error_m = chance.uniform(-1e-9, 1e-9), chance.uniform(-1e-9, 1e-9)
        monkeypatch.setattr(
            Frame,
            "to_metres",
            lambda *words: tuple(map(sum, zip(to_metres(*words), error_m, strict=True))),
        )
        believe, rng = Belief.__call__, np.random.default_rng(0)

        def believe_roughly(*words):
            answer = believe(*words)
            return answer * (1 - 3e-6 * rng.random(answer.shape, np.float32))

        monkeypatch.setattr(Belief, "__call__", believe_roughly)


@pytest.mark.usefixtures("rounding")
@pytest.mark.parametrize("name", [fly.__name__ for fly in FLIGHTS])
def test_a_pinned_journal_replays_to_the_same_decisions(tmp_path, name):
    journal = tmp_path / "flight-001.jsonl"
    journal.write_bytes(gzip.decompress((JOURNALS / f"{name}.jsonl.gz").read_bytes()))
    result = replay(journal, same=alike)
    assert result.difference is None
    assert result.decisions > 100


@pytest.mark.usefixtures("rounding")
@pytest.mark.parametrize("name", SURVEYS)
def test_a_pinned_survey_takes_the_same_path(name):
    assert grid_path(name) == json.loads(PATHS.read_text())[name]
