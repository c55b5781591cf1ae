"""Fitting the belief network, with a checkpoint to resume from."""

import math
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from bounomodes.errors import InputError
from bounomodes.planning.belief.features import LAYOUT, PLANES
from bounomodes.planning.windows import gaussian
from bounomodes.policies.loader import load_belief
from bounomodes_export.models.belief_network import CHECKPOINT, BeliefNetwork, network_of
from bounomodes_export.models.checkpoint import opened, save
from bounomodes_training.belief.examples import Example, draw_examples, draw_window

BATCHES = ((48, 16), (64, 10), (48, 16), (96, 5))  # in turn: a window's side, and how many
POOL, NEW_FIELDS, NEW_EVERY = 3000, 32, 25  # so each field is used some nine times
SPREAD_SIGMA, SPREAD_WEIGHT = 3.0, 2.0
MOMENTUM, WEIGHT_DECAY = 0.92, 0.02
MUON_RATE, ADAM_RATE, WARM_UP_STEPS, DECAY_SHARE = 0.012, 0.003, 50, 0.7
PARENT_RATE = 0.5  # of those rates, so that what a parent has learnt is not lost
SAVE_EVERY = 500


def fit_belief(
    folder: Path,
    steps: int,
    seed: int,
    progress: Callable[[int, float], None] = lambda *_: None,
    parent: Path | None = None,
    flags_only: bool = False,
) -> Path:
    """Train into `folder`, from its checkpoint if it has one. `progress` gets steps and loss.

    A new run starts from nothing, or from the exported belief `parent`.
    """
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    network, path, done = network_of(parent) if parent else BeliefNetwork(), folder / CHECKPOINT, 0
    settings = {"maps": "generated", "seed": seed, "steps": steps}
    if flags_only:
        settings["sensors"] = "flags"
    if parent:
        settings["parent_sha256"] = load_belief(parent).sha256
    if path.exists():
        with opened(path) as contents:
            if contents["layout"] != LAYOUT:
                raise InputError(
                    f"{folder}: holds the belief of an earlier release, which can be exported but "
                    "not resumed; give another --out"
                )
            if contents["settings"] != settings:
                raise InputError(
                    f"{folder}: holds a run with other --steps or --belief, or another --seed; "
                    "repeat its options to resume it, or give another --out"
                )
            network.load_state_dict(contents["weights"])
            done = contents["step"]
    folder.mkdir(parents=True, exist_ok=True)
    optimizer, rng = Optimizer(network), np.random.default_rng([seed, done])
    pool: deque[Example] = deque(maxlen=POOL)
    for _ in range(min(16, 1 + (steps - done) // 100)):
        pool.extend(draw_examples(NEW_FIELDS, rng, flags_only))
    for step in range(done + 1, steps + 1):
        if step % NEW_EVERY == 0:
            pool.extend(draw_examples(NEW_FIELDS, rng, flags_only))
        side, count = BATCHES[step % len(BATCHES)]
        windows = [draw_window(pool[i], side, rng) for i in rng.integers(len(pool), size=count)]
        stacks, summaries = (torch.from_numpy(np.stack(p)) for p in zip(*windows, strict=True))
        error = loss(network, stacks, summaries)
        rate = min((step - done) / WARM_UP_STEPS, 1, (steps + 1 - step) / (DECAY_SHARE * steps))
        optimizer.step(error, rate * (PARENT_RATE if parent else 1))
        if step % SAVE_EVERY == 0 or step == steps:
            weights = network.state_dict()
            save({"layout": LAYOUT, "settings": settings, "step": step, "weights": weights}, path)
        progress(step, error.item())
    return path


def loss(network: BeliefNetwork, stacks: torch.Tensor, summaries: torch.Tensor) -> torch.Tensor:
    """Cross-entropy for the chance, and for the spread a regression of errors on their cell's."""
    planes = stacks[:, :PLANES].contiguous(memory_format=torch.channels_last)
    # Half the time on a processor that has bfloat16, and many times as long on one that has not.
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        logits = network(planes, summaries)
    chance, spread = logits.float().unbind(1)
    truth, inside = stacks[:, PLANES], 1 - stacks[:, 2]
    unseen = inside * (stacks[:, 0] + stacks[:, 1] < 0.5)
    errors = (truth - chance.detach().sigmoid()) * unseen
    blur = torch.from_numpy(gaussian(stacks.shape[-1], SPREAD_SIGMA))
    misfit = (blur @ errors @ blur - spread.sigmoid() * errors) ** 2 * unseen
    entropy = binary_cross_entropy_with_logits(chance, truth, inside)
    total: torch.Tensor = entropy + SPREAD_WEIGHT * misfit.mean()
    return total


class Optimizer:
    """Muon (Jordan et al., 2024) for the hidden layers' weights, and Adam for the rest.

    torch's own Muon works in bfloat16, which takes a quarter of a step where that is emulated.
    """

    def __init__(self, network: BeliefNetwork) -> None:
        self._network = network
        hidden = {n: p.ndim > 1 and not n.startswith("last") for n, p in network.named_parameters()}
        self._hidden = [p for name, p in network.named_parameters() if hidden[name]]
        self._momenta = [torch.zeros_like(weights) for weights in self._hidden]
        rest = [p for name, p in network.named_parameters() if not hidden[name]]
        self._adam = torch.optim.Adam(rest, ADAM_RATE, betas=(0.9, 0.98))

    def step(self, error: torch.Tensor, rate: float) -> None:
        self._network.zero_grad()
        torch.autograd.backward(error)
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 0.5)
        for weights, momentum in zip(self._hidden, self._momenta, strict=True):
            assert weights.grad is not None
            momentum.lerp_(weights.grad, 1 - MOMENTUM)
            change = _orthogonalised(weights.grad.lerp(momentum, MOMENTUM).flatten(1))
            weights.data -= (
                MUON_RATE * rate * (change.reshape(weights.shape) + WEIGHT_DECAY * weights.data)
            )
        self._adam.param_groups[0]["lr"] = ADAM_RATE * rate
        self._adam.step()


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """The matrix with its singular values brought near 1, by Newton-Schulz iterations."""
    rows, cols = matrix.shape
    if rows > cols:
        return _orthogonalised(matrix.T).T * math.sqrt(rows / cols)
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix
