import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from bounomodes.errors import InputError
from bounomodes.planning.belief.features import PLANES, SUMMARY_SIZE
from bounomodes.planning.tuning import DEFAULTS
from bounomodes.policies.loader import SHIPPED, load_belief
from bounomodes_export.commands import export
from bounomodes_export.estimate import probability_map
from bounomodes_export.models.belief_network import Chances, network_of
from bounomodes_training import retune
from bounomodes_training.belief import fit
from bounomodes_training.belief.sensors import clustered_evidence
from bounomodes_training.belief.tracks import NEVER, first_seen
from tests.support.grid_worlds import disk

pytestmark = pytest.mark.slow


def test_a_track_depends_only_on_what_it_has_read():
    readings = (np.random.default_rng(0).random((3, 30, 40)) < 0.2).astype(np.float32)
    when = first_seen(readings, 1, np.random.default_rng(1))
    changed = np.where(when == NEVER, 1 - readings, readings)
    assert 0.1 < np.mean(when < NEVER) < 0.6
    assert np.array_equal(first_seen(changed, 1, np.random.default_rng(1)), when)


def test_an_interrupted_belief_resumes_learns_and_exports(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setattr(fit, "SAVE_EVERY", 20)
    monkeypatch.setattr(fit, "WARM_UP_STEPS", 2)
    monkeypatch.setattr(fit, "NEW_FIELDS", 8)
    monkeypatch.setattr(fit, "BATCHES", ((32, 8),))
    steps = []

    def interrupt(step, _):
        steps.append(step)
        if len(steps) == 25:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit.fit_belief(tmp_path, 60, 0, interrupt)
    with pytest.raises(InputError, match="another --seed"):
        fit.fit_belief(tmp_path, 60, 1)

    # A copy that resumes for a step, at a learning rate of zero, saves the same weights again.
    idle = shutil.copytree(tmp_path, tmp_path_factory.mktemp("idle"), dirs_exist_ok=True)
    with monkeypatch.context() as patch:
        for name, value in {"MUON_RATE": 0.0, "ADAM_RATE": 0.0, "SAVE_EVERY": 1}.items():
            patch.setattr(fit, name, value)
        with pytest.raises(SystemExit):
            fit.fit_belief(idle, 60, 0, lambda *_: sys.exit())
    old, new = (torch.load(folder / fit.CHECKPOINT) for folder in (tmp_path, idle))
    assert (old["step"], new["step"]) == (20, 21)
    torch.testing.assert_close(new["weights"], old["weights"])

    fit.fit_belief(tmp_path, 60, 0, interrupt)
    assert steps[25:] == list(range(21, 61))

    export.command.main([str(tmp_path), "--out", str(tmp_path / "b.onnx")], standalone_mode=False)
    patch, scores = disk((40, 50), (20, 20), 9), np.full((40, 50), np.nan)
    scores[::4] = patch[::4]
    chance = probability_map(np.ones_like(patch), scores, model=load_belief(tmp_path / "b.onnx"))
    assert chance[patch].mean() > 3 * chance[~patch].mean()


def test_errors_cluster_as_real_ones_do():
    errors = clustered_evidence(np.zeros((400, 400), bool), 3, np.random.default_rng(0))
    likeness = [np.mean(errors * np.roll(errors, lag, 0)) for lag in (0, 1, 4)]
    assert likeness == pytest.approx([1, 0.6, 0.25], abs=0.03)


@pytest.mark.parametrize("parent", [SHIPPED, Path(__file__).parents[1] / "samples" / "04f03e1"])
def test_training_from_an_exported_belief_starts_at_its_answers(parent):
    rng = np.random.default_rng(0)
    planes, summary = rng.random((PLANES, 16, 24), "f4"), rng.random(SUMMARY_SIZE, "f4")
    network = Chances(network_of(parent / "belief.onnx"))
    answer = network(torch.from_numpy(planes[None]), torch.from_numpy(summary[None]))[0].detach()
    expected = load_belief(parent / "belief.onnx")(planes, summary)
    assert answer.numpy() == pytest.approx(expected, abs=1e-4)


def test_tuning_climbs_to_the_better_constant():
    def judge(tuning):
        return -abs(tuning.target_weight - 0.9)

    tuned = retune.retune(replace(DEFAULTS["find"], target_weight=0.4), lambda _: judge, 600, 0)
    assert tuned.target_weight == pytest.approx(0.9, rel=0.15)
    assert tuned.overlap == 0
