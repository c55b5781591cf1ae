"""`bnm export`."""

from pathlib import Path

import click

from bounomodes.errors import InputError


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
def command(checkpoint: Path, out: Path, force: bool) -> None:
    """Turn a checkpoint into an ONNX policy, or an ONNX belief.

    CHECKPOINT is a .pt file, or a folder from `bnm train`, whose best checkpoint is taken.
    """
    if out.exists() and not force:
        raise InputError(f"{out}: exists already; give another --out, or --force to replace it")

    from bounomodes_export.models.belief_network import belief_checkpoint, export_belief
    from bounomodes_export.models.checkpoint import best_checkpoint
    from bounomodes_export.models.onnx_export import export_policy

    belief = belief_checkpoint(checkpoint)
    exported = export_belief(belief) if belief else export_policy(best_checkpoint(checkpoint))
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_bytes(exported.model)
    click.echo(
        f"Wrote {out} ({len(exported.model) / 1000:.0f} kB). onnxruntime and torch agree within "
        f"{exported.largest_difference:.1e} on {exported.states_checked:,} observations."
    )
