"""`bnm train --model all`: every model that ships, made on two cores from nothing."""

import json
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import click
from joblib import Parallel, delayed

from bounomodes.errors import InputError
from bounomodes.files import write_whole
from bounomodes.planning.tuning import DEFAULTS
from bounomodes.policies.constants import read_tunings
from bounomodes_export.models.belief_network import export_belief
from bounomodes_export.models.checkpoint import LAST, best_checkpoint
from bounomodes_export.models.onnx_export import export_policy
from bounomodes_sim import outputs
from bounomodes_training import curves
from bounomodes_training.belief.fit import fit_belief
from bounomodes_training.fields import generated_fields
from bounomodes_training.jobs import RECORD, TUNING_FILE, tune_constants
from bounomodes_training.learners import Settings
from bounomodes_training.run import run_folder, train

FLAGS, BELIEF = "belief-flags.onnx", "belief.onnx"
FILES = (FLAGS, BELIEF, "bnm.onnx", "bnm-paper.onnx")
SEEDS = {"bnm": 1, "bnm-paper": 8}  # many of the paper's runs settle on a poorer pattern


def remake_models(
    belief_steps: int, surveys: int, bnm: Settings, paper: Settings, jobs: int, out: Path
) -> None:
    """The script is tuned on the new belief, and the policy of `bnm` is trained on both."""
    began_s, flags, seed = time.monotonic(), out / FLAGS, bnm.seed

    def say(what: str) -> None:
        click.echo(f"{(time.monotonic() - began_s) / 60:3.0f} min  {what}")

    def at_once(*parts: Callable[[], None]) -> None:
        Parallel(1 if jobs == 1 else len(parts))(delayed(part)() for part in parts)

    outputs.claim_folder(out, "bnm train", RECORD, [*FILES, TUNING_FILE])
    record = {"model": "all", "seed": seed, "belief_steps": belief_steps, "surveys": surveys}
    _refuse_another_run(out, record)
    outputs.write_record(out / RECORD, "bnm train", record, stale=[])

    say("Training the belief for flags, and the policy of bnm-paper")
    at_once(partial(_belief, flags, belief_steps, seed), partial(_policy, paper, out))
    if not (out / TUNING_FILE).exists():
        say("Tuning the script")
        tune_constants(DEFAULTS, generated_fields("bnm"), str(flags), surveys, seed, jobs, out)
    say("Training the policy of bnm, and the belief for scores")
    bnm = replace(bnm, belief=str(flags)).flying_with(read_tunings(out / TUNING_FILE))
    at_once(
        partial(_policy, bnm, out), partial(_belief, out / BELIEF, belief_steps, seed + 1, flags)
    )
    say("Done")


def _refuse_another_run(out: Path, record: dict[str, object]) -> None:
    """A part that is finished is kept, so it must come from the same settings."""
    earlier = json.loads((out / RECORD).read_bytes()) if (out / RECORD).exists() else record
    if not record.items() <= earlier.items():
        raise InputError(
            f"{out}: holds another run; repeat its options to resume it, or give another --out"
        )


def _belief(file: Path, steps: int, seed: int, parent: Path | None = None) -> None:
    if not file.exists():
        folder = file.with_suffix("")
        checkpoint = fit_belief(folder, steps, seed, parent=parent, flags_only=not parent)
        write_whole(file, export_belief(checkpoint).model)


def _policy(first: Settings, out: Path) -> None:
    planner, folder = first.planner, out / first.planner
    runs = [replace(first, seed=first.seed + each) for each in range(SEEDS[planner])]
    fields = generated_fields(planner)
    curves.write_curves({run: train(run, fields, run_folder(folder, run)) for run in runs}, folder)
    # The evaluations of `bnm` differ by less than their own error, so they cannot choose.
    kept = best_checkpoint(run_folder(folder, first) / LAST if planner == "bnm" else folder)
    write_whole(out / f"{planner}.onnx", export_policy(kept).model)
