"""A user's own stable-baselines3 model, from the .zip that its `save` wrote."""

import io
import json
import re
import zipfile
from pathlib import Path
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.dqn.policies import DQNPolicy
from torch import nn

from bounomodes.errors import InputError
from bounomodes.planning.inspection import choice
from bounomodes.planning.inspection.inspector import ACTIONS
from bounomodes.policies.loader import MAX_BYTES, shipped_policy
from bounomodes_export.models.networks import observation_space
from bounomodes_export.models.onnx_export import Exported, export_network, with_constants

SETTINGS, WEIGHTS = "data", "policy.pth"
# By the module that the file names, since the class itself is pickled.
PLAIN_POLICIES: dict[str, type[BasePolicy]] = {
    policy.__module__: policy for policy in (DQNPolicy, ActorCriticPolicy)
}
NO_EFFECT = (
    "optimizer_class",
    "optimizer_kwargs",
    "ortho_init",
    "normalize_images",
)  # once trained
OWN_CLASSES = (
    "its network is no plain MlpPolicy, so it can only be rebuilt by running code from the file; "
    "if you trust the file, add --run-its-code"
)


class Scores(nn.Module):
    """A policy's score for each action: a Q-value, or the actor's logit."""

    def __init__(self, policy: BasePolicy) -> None:
        super().__init__()
        self.policy = policy

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        policy = self.policy
        if isinstance(policy, DQNPolicy):
            return torch.as_tensor(policy.q_net(observations))
        assert isinstance(policy, ActorCriticPolicy)
        features = policy.pi_features_extractor(observations)
        return torch.as_tensor(policy.action_net(policy.mlp_extractor.forward_actor(features)))


def is_saved_model(path: Path) -> bool:
    """Whether it is meant as one. A .pt file is a zip archive too, but has no such member."""
    try:
        with zipfile.ZipFile(path) as archive:
            return WEIGHTS in archive.namelist() or path.suffix.lower() == ".zip"
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return path.suffix.lower() == ".zip" and path.is_file()


def export_saved_model(path: Path, run_its_code: bool) -> Exported:
    """It flies with the shipped constants, as it did in the environment."""
    settings, weights = _read(path)
    shape, actions = settings["observation_space"].get("_shape"), settings["action_space"].get("n")
    if (shape, str(actions)) != ([choice.SIZE], str(ACTIONS)):
        raise InputError(
            f"{path}: takes observations of shape {shape} and has {actions} actions, but "
            f"Bounomodes/Inspect-v0 has [{choice.SIZE}] and {ACTIONS}"
        )
    try:
        kind, arguments = _unpickled(path) if run_its_code else _plain(path, settings)
        if not issubclass(kind, DQNPolicy | ActorCriticPolicy):
            raise InputError(f"{path}: only a policy of DQN, PPO or A2C can be exported")
        spaces_and_rate = observation_space(choice.LAYOUT), spaces.Discrete(ACTIONS), lambda _: 0.0
        policy = kind(*spaces_and_rate, **arguments)
        policy.load_state_dict(weights)
    except InputError:
        raise
    except Exception as error:  # the user's own classes may raise anything
        cause = f"{type(error).__name__}: {error!s:.200}"
        raise InputError(f"{path}: its network could not be rebuilt: {cause}") from None
    training = {"planner": "bnm", "policy": kind.__name__, "steps": settings.get("num_timesteps")}
    exported = export_network(Scores(policy), choice.LAYOUT, training)
    return exported._replace(model=with_constants(exported.model, shipped_policy("bnm").tunings))


def _read(path: Path) -> tuple[dict[str, Any], dict[str, torch.Tensor]]:
    """Its settings as text, and its weights. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            if any(archive.getinfo(name).file_size > 2 * MAX_BYTES for name in (SETTINGS, WEIGHTS)):
                raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB")
            settings = json.loads(archive.read(SETTINGS))
            weights = torch.load(io.BytesIO(archive.read(WEIGHTS)), "cpu", weights_only=True)
        spaces_as_text = {key: dict(settings[key]) for key in ("observation_space", "action_space")}
    except InputError:
        raise
    except Exception:  # zipfile, json and torch raise a dozen kinds for a damaged file
        raise InputError(f"{path}: not a model saved by stable-baselines3, or damaged") from None
    return settings | spaces_as_text, weights


def _plain(path: Path, settings: dict[str, Any]) -> tuple[type[BasePolicy], dict[str, Any]]:
    """The class and arguments of an `MlpPolicy`, from the readable copy beside each pickle."""
    kind = PLAIN_POLICIES.get(settings["policy_class"].get("__module__"))
    given = settings["policy_kwargs"]
    arguments = {key: given[key] for key in given if key not in NO_EFFECT and key[0] != ":"}
    if kind is None or set(arguments) - {"net_arch", "activation_fn"}:
        raise InputError(f"{path}: {OWN_CLASSES}")
    if activation := arguments.get("activation_fn"):
        if not (name := re.fullmatch(r"<class 'torch.nn.modules.activation.(\w+)'>", activation)):
            raise InputError(f"{path}: {OWN_CLASSES}")
        arguments["activation_fn"] = getattr(nn, name[1])
    return kind, arguments


def _unpickled(path: Path) -> tuple[type[BasePolicy], dict[str, Any]]:
    settings, _, _ = load_from_zip_file(path, device="cpu")
    assert settings is not None
    return settings["policy_class"], settings["policy_kwargs"]
