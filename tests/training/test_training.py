import json
import shutil
import sys
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

from bounomodes.errors import BnmError, InputError
from bounomodes.planning.belief.map import kernel_belief
from bounomodes.planning.inspection import choice
from bounomodes.planning.legacy.window import WindowEncoder
from bounomodes.planning.paper import PaperEncoder
from bounomodes.planning.tuning import DEFAULTS
from bounomodes.policies.constants import as_plain, read_tunings
from bounomodes.policies.loader import SHIPPED, load_policy
from bounomodes_export.commands import export
from bounomodes_export.models.checkpoint import (
    BEST,
    LAST,
    Checkpoint,
    best_checkpoint,
    load_checkpoint,
)
from bounomodes_export.models.networks import action_values, build_policy
from bounomodes_export.models.onnx_export import check_agreement, every_paper_state, restore_weights
from bounomodes_sim.generators import epidemic
from bounomodes_training import fields, jobs, learners, remake
from bounomodes_training.belief import fit
from bounomodes_training.commands import train as train_command
from bounomodes_training.fields import Fields, generated_fields
from bounomodes_training.inspect_env import InspectEnv, gain_over_sweeping
from bounomodes_training.learners import Settings, greedy
from bounomodes_training.run import train
from bounomodes_training.surveys import Conditions

pytestmark = pytest.mark.slow

FIELDS = generated_fields("bnm-paper", count=4)
SAMPLES = Path(__file__).parents[1] / "samples"
SHORT = Settings("bnm-paper", "dqn", seed=0, steps=24_000, cycles=4)


def run(module, *arguments):
    module.command.main([str(argument) for argument in arguments], standalone_mode=False)


def test_an_interrupted_run_resumes_learns_and_keeps_its_best(
    tmp_path, tmp_path_factory, monkeypatch
):
    def interrupt(steps, history):
        if steps > 7000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(SHORT, FIELDS, tmp_path, progress=interrupt)
    before = load_checkpoint(tmp_path / LAST).history
    with pytest.raises(InputError, match="with seed 0, not 1"):
        train(replace(SHORT, seed=1), FIELDS, tmp_path)

    # A copy that resumes, and learns nothing more, saves the weights that it was interrupted with.
    with monkeypatch.context() as patch:
        patch.setattr("bounomodes_training.run.WARM_UP_STEPS", SHORT.steps)
        idle = shutil.copytree(tmp_path, tmp_path_factory.mktemp("idle"), dirs_exist_ok=True)
        with pytest.raises(KeyboardInterrupt):
            train(SHORT, FIELDS, idle, progress=lambda steps, _: interrupt(steps - 5100, _))
    old, new = (load_checkpoint(folder / LAST) for folder in (tmp_path, idle))
    assert len(new.history) == 3
    torch.testing.assert_close(new.policy.q_net.state_dict(), old.policy.q_net.state_dict())

    history = train(SHORT, FIELDS, tmp_path)
    assert history[:2] == before
    assert [round(evaluation["steps"], -3) for evaluation in history] == [0, 6e3, 12e3, 18e3, 24e3]
    best = load_checkpoint(tmp_path / BEST).history[-1]
    assert best["score"] == max(evaluation["score"] for evaluation in history)
    assert best["task1_found"] + best["task2_found"] > 100 > 5 * history[0]["task1_found"]
    assert train(SHORT, FIELDS, tmp_path) == history


@pytest.mark.parametrize("algorithm", ["a2c", "ppo"])
def test_the_actor_critics_train_and_export(tmp_path, capsys, algorithm):
    history = train(Settings("bnm-paper", algorithm, 0, 4000, 1), FIELDS, tmp_path)
    assert history[-1]["score"] > history[0]["score"]
    run(export, tmp_path, "--out", tmp_path / "policy.onnx")
    assert "on 73,728 observations" in capsys.readouterr().out

    states = every_paper_state()[::97]
    chosen = load_policy("bnm-paper", tmp_path / "policy.onnx").batch(states).argmax(axis=1)
    assert (chosen == best_checkpoint(tmp_path).policy.predict(states, deterministic=True)[0]).all()


def test_the_default_dqn_learns_what_its_search_does_not_know(monkeypatch):
    """Here only the reward says that turns are dear. Mere noise would add turns."""

    def reward(move):
        return gain_over_sweeping(move) + 4 * (0.15 - move.turn_moves)

    def dear_turns(*parts):
        return InspectEnv(*parts, Conditions("find", 1), reward)

    def turns():
        env, policy, costs = dear_turns(maps, kernel_belief, DEFAULTS), greedy(learner.policy), []
        for seed in range(4):
            (observation, _), over = env.reset(seed=seed), False
            while not over:
                observation, _, over, _, info = env.step(policy(observation).argmax())
                costs.append(info["move"].turn_moves)
        return np.mean(costs)

    monkeypatch.setattr(learners, "InspectEnv", dear_turns)
    monkeypatch.setattr(learners, "WARM_UP_STEPS", 200)
    maps = Fields([epidemic((40, 40), 12, seed) for seed in range(4)], [])
    settings = Settings("bnm", "dqn", 0, 5000, 1, belief="kernel")
    learner = learners.make_learner(settings, maps)
    before = turns()
    learner.learn(settings.steps)
    assert turns() < 0.85 * before


def test_all_the_shipped_models_are_remade_in_one_run(tmp_path, monkeypatch):
    small = Fields([epidemic((30, 30), 9, 0)], [epidemic((30, 30), 9, 1)])
    monkeypatch.setattr(remake, "generated_fields", lambda _: small)
    monkeypatch.setitem(remake.SEEDS, "bnm-paper", 2)
    monkeypatch.setattr(
        remake,
        "fit_belief",
        lambda folder, _, *seed, **parent: fit.fit_belief(folder, 2, *seed, **parent),
    )
    monkeypatch.setattr(fit, "NEW_FIELDS", 2)
    options = "--model=all", "--steps=100", "--cycles=1", "--jobs=1", "--out", tmp_path
    run(train_command, *options)
    assert {path.name for path in tmp_path.glob("*.onnx")} == {
        path.name for path in SHIPPED.glob("*.onnx")
    }
    tuned = read_tunings(tmp_path / "tuning.json")
    assert load_policy("bnm", tmp_path / "bnm.onnx").tunings == tuned != DEFAULTS
    with pytest.raises(InputError, match="holds another run"):
        run(train_command, *options, "--seed=1")


def test_constants_are_put_into_a_policy_with_no_training(tmp_path):
    constants = as_plain(DEFAULTS)
    constants["find"]["leave"] = 2
    (tuning := tmp_path / "tuning.json").write_text(json.dumps({"format": 2, "tuning": constants}))
    run(export, SHIPPED / "bnm.onnx", "--tuning", tuning, "--out", tmp_path / "mine.onnx")
    assert load_policy("bnm", tmp_path / "mine.onnx").tunings["find"].leave == 2
    belief = SAMPLES / "04f03e1" / "belief.pt"
    with pytest.raises(InputError, match="is for a policy of bnm"):
        run(export, belief, "--tuning", tuning, "--out", tmp_path / "belief.onnx")


@pytest.fixture
def maps(tmp_path):
    for seed in range(2):
        pixels = np.rint(255 * epidemic((30, 30), 9, seed)).astype(np.uint8)
        Image.fromarray(pixels).save(tmp_path / f"field{seed}.png")
    return tmp_path


def test_fine_tuning_starts_from_the_shipped_policy_learns_and_exports(maps, capsys, monkeypatch):
    monkeypatch.setattr(learners, "WARM_UP_STEPS", 40)
    monkeypatch.setattr(fields, "USERS_VALIDATION_MAPS", 2)
    out, model = maps / "run", maps / "tuned.onnx"
    run(train_command, "--maps", maps, "--steps=100", "--cycles=1", "--out", out)
    assert "%  field1.png" in capsys.readouterr().out
    assert (out / "curves.png").exists()

    last = out / "dqn-seed0" / LAST  # the best may be the one that it began with
    run(export, last, "--out", model)
    observation = np.full(choice.SIZE, 0.1, np.float32)
    tuned = load_policy("bnm", model)(observation)
    assert tuned == pytest.approx(greedy(load_checkpoint(last).policy)(observation), abs=1e-5)
    assert 1e-4 < np.abs(tuned - load_policy("bnm")(observation)).max() < 0.03
    with pytest.raises(InputError, match="exists already"):
        run(export, out, "--out", model)


@pytest.mark.parametrize(("steps", "told"), [(1000, True), (2000, False)])
def test_a_run_that_would_end_inside_its_warm_up_says_so(maps, capsys, monkeypatch, steps, told):
    monkeypatch.setattr(jobs, "train_all", lambda *_: sys.exit())
    with pytest.raises(SystemExit):
        run(train_command, "--maps", maps, "--steps", steps, "--out", maps / "run")
    assert ("will learn nothing" in capsys.readouterr().err) == told


def test_a_checkpoint_of_a_window_policy_exports_but_is_not_resumed(tmp_path):
    released = SAMPLES / "format-1" / "bnm.onnx"
    policy, settings = build_policy(WindowEncoder.layout, "dqn"), replace(SHORT, planner="bnm")
    restore_weights(action_values(policy), released.read_bytes())
    history = [{"steps": 10, "score": 0.5}]
    Checkpoint(asdict(settings), history, policy, WindowEncoder.layout).save(tmp_path / LAST)
    run(export, tmp_path / LAST, "--out", tmp_path / "again.onnx")
    window = np.full(WindowEncoder.size, 0.1, np.float32)
    again = load_policy("bnm", tmp_path / "again.onnx")
    assert again(window) == pytest.approx(load_policy("bnm", released)(window), abs=1e-5)
    with pytest.raises(InputError, match="no longer trained"):
        train(settings, FIELDS, tmp_path)


def test_export_fails_when_the_runtimes_disagree():
    other_network = action_values(build_policy(PaperEncoder.layout, "dqn"))
    with pytest.raises(BnmError, match="differ by"):
        check_agreement(other_network, load_policy("bnm-paper"), every_paper_state()[:10])


@pytest.mark.parametrize(
    ("contents", "cause"),
    [({"format": 2}, "checkpoint format 2"), ([1, 2], "not a checkpoint"), (SHORT, "not a check")],
)
def test_other_files_are_not_taken_for_checkpoints(tmp_path, contents, cause):
    torch.save(contents, tmp_path / BEST)
    with pytest.raises(InputError, match=cause):
        best_checkpoint(tmp_path)
