"""The belief network, its checkpoint, and its export."""

from itertools import pairwise
from pathlib import Path

import torch
from torch import nn
from torch.nn.functional import interpolate, pad, relu

from bounomodes.planning.belief.features import LAYOUT, SIZES, STRIDE
from bounomodes.policies import loader
from bounomodes_export.models.checkpoint import opened
from bounomodes_export.models.onnx_export import Exported, restore_weights, rounding_error, to_onnx

CHECKPOINT = "belief.pt"
WIDTHS = (16, 32, 32, 48)  # onnxruntime is quickest on multiples of 16


class BeliefNetwork(nn.Module):
    """A four-level U-Net, whose output is the logits of chance and spread.

    The field's summary scales and shifts the features of each level (FiLM; Perez et al., 2018),
    which tells a small window what kind of field it lies in.
    """

    def __init__(self, layout: str = LAYOUT) -> None:
        super().__init__()
        planes, figures = SIZES[layout]
        pairs = list(pairwise(WIDTHS))
        self.summary = nn.Sequential(
            *(nn.Linear(figures, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU()),
            nn.Linear(64, 2 * sum(WIDTHS)),
        )
        self.first = nn.Conv2d(planes, WIDTHS[0], 5, padding=2)
        self.down = nn.ModuleList(nn.Conv2d(fine, coarse, 2, stride=2) for fine, coarse in pairs)
        self.encode = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for width in WIDTHS[1:])
        self.bottom = nn.Conv2d(WIDTHS[-1], WIDTHS[-1], 3, padding=1)
        self.up = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse in pairs)
        self.decode = nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for width in WIDTHS[:-1])
        last = nn.Conv2d(WIDTHS[0], 2, 3, padding=1)
        self.last: nn.Module = last
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d) and layer.bias is not None:
                nn.init.kaiming_normal_(layer.weight, a=0.7)
                nn.init.constant_(layer.bias, -2 if layer is last else 0)
        last.weight.data *= 0.1

    def forward(self, planes: torch.Tensor, summary: torch.Tensor) -> torch.Tensor:
        sizes = [width for width in WIDTHS for _ in range(2)]
        film = self.summary(summary)[:, :, None, None].split(sizes, 1)
        cells, skips = relu(self.first(planes) * (1 + film[0]) + film[1]), []
        for level, (down, encode) in enumerate(zip(self.down, self.encode, strict=True), 1):
            skips.append(cells)
            cells = relu(down(cells) * (1 + film[2 * level]) + film[2 * level + 1])
            cells = cells + relu(encode(cells))
        cells = cells + relu(self.bottom(cells))
        for level in reversed(range(len(skips))):
            cells = skips[level] + interpolate(self.up[level](cells), scale_factor=2.0)
            cells = relu(self.decode[level](cells))
        logits: torch.Tensor = self.last(cells)
        return logits


class Chances(nn.Module):
    """The network as it flies, with its logits turned into numbers from 0 to 1."""

    def __init__(self, network: BeliefNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, planes: torch.Tensor, summary: torch.Tensor) -> torch.Tensor:
        return torch.sigmoid(self.network(planes, summary))


def _in_squares(last: nn.Module) -> nn.Module:
    """The same last layer, worked out for a square of four cells at a time.

    onnxruntime pads two channels to eight, so that this takes half as long.
    """
    weight, bias = last.state_dict().values()
    squares = nn.Conv2d(WIDTHS[0], 8, 4, stride=2, padding=1)
    shifted = [pad(weight, (col, 1 - col, row, 1 - row)) for row in (0, 1) for col in (0, 1)]
    weights = {"weight": torch.stack(shifted, 1).flatten(0, 1), "bias": bias.repeat_interleave(4)}
    squares.load_state_dict(weights)
    return nn.Sequential(squares, nn.PixelShuffle(2))


def network_of(path: Path) -> BeliefNetwork:
    """An exported belief, to train on from. Inputs that its layout lacks start with no effect."""
    layout = str(loader.load_belief(path).layout)
    old, new = BeliefNetwork(layout), BeliefNetwork()
    if layout == LAYOUT:
        old.last = _in_squares(old.last)
    restore_weights(Chances(old), path.read_bytes())
    weights = old.state_dict()
    if layout == LAYOUT:
        weights["last.weight"] = weights.pop("last.0.weight")[::4, :, :3, :3]
        weights["last.bias"] = weights.pop("last.0.bias")[::4]
    for name in ("first.weight", "summary.0.weight"):
        widened = torch.zeros_like(new.state_dict()[name])
        widened[:, : weights[name].shape[1]] = weights[name]
        weights[name] = widened
    new.load_state_dict(weights)
    return new


def belief_checkpoint(path: Path) -> Path | None:
    """The belief's checkpoint, if `path` is one or is a folder that holds one."""
    if path.is_dir():
        return path / CHECKPOINT if (path / CHECKPOINT).exists() else None
    with opened(path) as contents:
        return path if contents["layout"] in SIZES else None


def export_belief(path: Path) -> Exported:
    with opened(path) as contents:
        layout = contents["layout"]
        network = Chances(BeliefNetwork(layout)).eval()
        network.network.load_state_dict(contents["weights"])
        training = {**contents["settings"], "kept_at_step": contents["step"]}
    generator = torch.Generator().manual_seed(0)
    depth, figures = SIZES[layout]
    planes = (torch.rand(1, depth, 5 * STRIDE, 7 * STRIDE, generator=generator) < 0.1).float()
    summary = torch.rand(1, figures, generator=generator)
    free = torch.export.Dim.DYNAMIC
    planes_name, summary_name = loader.BELIEF_INPUTS
    inputs = {planes_name: (planes, {2: free, 3: free}), summary_name: (summary, {})}
    planes = planes[:, :, : 3 * STRIDE, : 4 * STRIDE].contiguous()  # not the size that was traced
    with torch.no_grad():
        expected = network(planes, summary)[0].numpy()
    if layout == LAYOUT:
        network.network.last = _in_squares(network.network.last)
    data = to_onnx(network, inputs, loader.BELIEF_OUTPUT, layout, training)
    actual = loader.Belief(data)(planes[0].numpy(), summary[0].numpy())
    return Exported(data, expected[0].size, rounding_error(actual, expected))
