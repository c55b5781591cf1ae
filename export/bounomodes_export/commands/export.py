"""`bnm export`."""

from pathlib import Path

import click

from bounomodes.errors import InputError
from bounomodes.files import write_whole


@click.command()
@click.argument("checkpoint", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path, dir_okay=False),
    default="policy.onnx",
    show_default=True,
    help="The file to write.",
)
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@click.option(
    "--tuning",
    metavar="FILE",
    type=Path,
    help="A tuning.json, whose constants the policy is to fly with.",
)
@click.option(
    "--run-its-code",
    is_flag=True,
    help="For a .zip with a network of your own classes. Give this only for a file that you trust.",
)
def command(
    checkpoint: Path, out: Path, force: bool, tuning: Path | None, run_its_code: bool
) -> None:
    """Turn a checkpoint into an ONNX policy, or an ONNX belief.

    CHECKPOINT is a .pt file, a folder from `bnm train`, whose best checkpoint is taken, or the
    .zip of a stable-baselines3 model that was trained on Bounomodes/Inspect-v0. With --tuning
    it may also be an ONNX policy.
    """
    if out.exists() and not force:
        raise InputError(f"{out}: exists already; give another --out, or --force to replace it")
    suffix = checkpoint.suffix.lower()
    if suffix == ".onnx" and not tuning:
        raise InputError(f"{checkpoint}: is exported already; only --tuning would change it")

    from bounomodes.policies import loader
    from bounomodes.policies.constants import read_tunings
    from bounomodes_export.models.belief_network import belief_checkpoint, export_belief
    from bounomodes_export.models.checkpoint import best_checkpoint
    from bounomodes_export.models.onnx_export import export_policy, with_constants
    from bounomodes_export.models.saved_model import export_saved_model, is_saved_model

    tunings, exported = read_tunings(tuning) if tuning else None, None
    if suffix == ".onnx":
        loader.load_policy("bnm", checkpoint)
    elif is_saved_model(checkpoint):
        exported = export_saved_model(checkpoint, run_its_code)
    elif belief := belief_checkpoint(checkpoint):
        exported = export_belief(belief)
    else:
        exported = export_policy(best_checkpoint(checkpoint))
    model = exported.model if exported else checkpoint.read_bytes()
    if tunings:
        if loader.Model(model).layout not in loader.LAYOUTS["bnm"]:
            raise InputError(f"--tuning: is for a policy of bnm, which {checkpoint} is not")
        model = with_constants(model, tunings)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_whole(out, model)
    click.echo(f"Wrote {out} ({len(model) / 1000:.0f} kB).", nl=not exported)
    if exported:
        click.echo(
            " onnxruntime and torch agree within "
            f"{exported.largest_difference:.1e} on {exported.states_checked:,} observations."
        )
