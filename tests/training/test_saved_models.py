"""What a user trains herself with stable-baselines3, from its .zip to a survey."""

import json
import runpy
import sys
import zipfile
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.torch_layers import FlattenExtractor

from bounomodes.errors import InputError
from bounomodes.planning.inspection import choice
from bounomodes.policies.loader import load_policy
from bounomodes_export.commands import export
from bounomodes_sim.commands import sim
from tests.support.commands import run

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[2] / "examples" / "train.py"
ENVIRONMENT = "bounomodes_training:Bounomodes/Inspect-v0"
OBSERVATIONS = np.random.default_rng(0).normal(size=(50, choice.SIZE)).astype(np.float32)


class Doubled(FlattenExtractor):
    def forward(self, observations):
        return 2 * observations


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def flies_as(model):
    chosen = load_policy("bnm", Path("policy.onnx")).batch(OBSERVATIONS).argmax(axis=1)
    expected, _ = model.predict(OBSERVATIONS, deterministic=True)
    return len(set(chosen)) > 1 and (chosen == expected).all()


def test_the_example_trains_exports_and_steers(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["train.py", "300"])
    model = runpy.run_path(str(EXAMPLE))["model"]
    run(export, "mine.zip")
    assert flies_as(model)
    run(sim, "--policy policy.onnx --budget 600 --out hers")
    run(sim, "--budget 600 --out ours")
    assert Path("hers/path.csv").read_text() != Path("ours/path.csv").read_text()


@pytest.mark.parametrize("algorithm", [PPO, pytest.param(A2C, marks=pytest.mark.further)])
def test_an_actor_with_her_own_layers_exports_with_nothing_unpickled(algorithm, monkeypatch):
    layers = {"net_arch": {"pi": [8, 8], "vf": [4]}, "activation_fn": torch.nn.ELU}
    model = algorithm("MlpPolicy", gymnasium.make(ENVIRONMENT), policy_kwargs=layers, seed=0)
    model.save("mine.zip")
    monkeypatch.delattr("cloudpickle.loads")
    run(export, "mine.zip")
    assert flies_as(model)


def test_her_own_classes_are_run_only_when_she_says_so():
    own = {"features_extractor_class": Doubled}
    model = DQN("MlpPolicy", gymnasium.make(ENVIRONMENT), buffer_size=1, policy_kwargs=own, seed=0)
    model.save("mine.zip")
    with pytest.raises(InputError, match="add --run-its-code"):
        run(export, "mine.zip")
    run(export, "mine.zip --run-its-code")
    assert flies_as(model)


def test_a_model_of_another_environment_is_refused():
    DQN("MlpPolicy", "CartPole-v1", buffer_size=1).save("mine.zip")
    with pytest.raises(InputError, match=r"shape \[4\] and has 2 actions"):
        run(export, "mine.zip")


@pytest.mark.parametrize("members", [{}, {"data": json.dumps([]), "policy.pth": ""}])
def test_another_zip_is_refused(members):
    with zipfile.ZipFile("mine.zip", "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    with pytest.raises(InputError, match="not a model saved by stable-baselines3"):
        run(export, "mine.zip")
