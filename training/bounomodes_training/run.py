"""Training runs: cycles of learning, each ending in an evaluation and a checkpoint."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import torch
from joblib import Parallel, delayed
from rich.console import Console
from rich.progress import Progress, TextColumn
from stable_baselines3 import DQN
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from bounomodes.errors import InputError
from bounomodes_export.models.checkpoint import BEST, LAST, Checkpoint, load_checkpoint
from bounomodes_export.models.networks import action_values, trained_layout
from bounomodes_export.models.onnx_export import restore_weights
from bounomodes_training import paper_env
from bounomodes_training.fields import Fields
from bounomodes_training.learners import WARM_UP_STEPS, Settings, greedy, make_learner
from bounomodes_training.surveys import mean_score

History = list[dict[str, float]]
OnProgress = Callable[[int, History], None]


def train(
    settings: Settings,
    fields: Fields,
    folder: Path,
    parent: bytes | None = None,
    progress: OnProgress = lambda steps, history: None,
) -> History:
    """Train into `folder`, from its last checkpoint if it has one, else from the ONNX `parent`."""
    torch.set_num_threads(1)  # these networks are too small to gain from more
    torch.set_flush_denormal(True)  # Adam's moments for idle units would slow every step
    earlier = earlier_run(settings, folder)
    if earlier and earlier.history[-1]["steps"] >= settings.steps:
        return earlier.history
    learner = make_learner(settings, fields)
    learner.set_logger(Logger(None, []))
    if earlier:
        _resume(learner, earlier)
    elif parent is not None:
        restore_weights(action_values(learner.policy), parent)
        if isinstance(learner, DQN):
            learner.q_net_target.load_state_dict(learner.q_net.state_dict())
    folder.mkdir(parents=True, exist_ok=True)
    cycles = Cycles(settings, fields, folder, earlier.history if earlier else [], progress)
    learner.learn(settings.steps - learner.num_timesteps, cycles, reset_num_timesteps=False)
    return cycles.history


def earlier_run(settings: Settings, folder: Path) -> Checkpoint | None:
    """The last checkpoint in `folder`, which must come from the same settings."""
    if not (folder / LAST).exists():
        return None
    checkpoint = load_checkpoint(folder / LAST)
    if checkpoint.layout != trained_layout(checkpoint.settings["planner"]):
        raise InputError(
            f"{folder}: holds a run for the layout {checkpoint.layout}, which is no longer "
            "trained; bnm export still takes it, and another --out starts a new run"
        )
    for key, value in asdict(settings).items():
        if (old := checkpoint.settings.get(key)) != value:
            other = "other constants" if key == "constants" else f"{key} {old}, not {value}"
            raise InputError(
                f"{folder}: holds a run with {other}; "
                "repeat its options to resume it, or give another --out"
            )
    return checkpoint


def _resume(learner: BaseAlgorithm, checkpoint: Checkpoint) -> None:
    learner.policy.load_state_dict(checkpoint.policy.state_dict())
    learner.policy.optimizer.load_state_dict(checkpoint.policy.optimizer.state_dict())
    learner.num_timesteps = int(checkpoint.history[-1]["steps"])
    # Other episodes than the first time, since the replay buffer is refilled, not stored.
    learner.set_random_seed((checkpoint.settings["seed"] + learner.num_timesteps) % 2**32)
    if isinstance(learner, DQN):
        learner.learning_starts = learner.num_timesteps + WARM_UP_STEPS


class Cycles(BaseCallback):
    """The callback that ends each cycle of training with an evaluation and a checkpoint."""

    def __init__(
        self,
        settings: Settings,
        fields: Fields,
        folder: Path,
        history: History,
        progress: OnProgress,
    ) -> None:
        super().__init__()
        self.history = history
        self._settings, self._fields, self._folder = settings, fields, folder
        self._progress = progress
        self._began_s = time.process_time() - (history[-1]["seconds"] if history else 0)

    def _on_training_start(self) -> None:
        if not self.history:
            self._end_cycle()  # so that a run that only gets worse keeps what it began with
        self._set_task()

    def _on_rollout_start(self) -> None:
        steps, settings = self.model.num_timesteps, self._settings
        if steps * settings.cycles >= settings.steps * len(self.history):
            self._end_cycle()
            self._set_task()
        self._progress(steps, self.history)

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._end_cycle()
        self._progress(self._settings.steps, self.history)

    def _set_task(self) -> None:
        """The paper's curriculum: Task-1 and Task-2 in turn."""
        if self._settings.planner == "bnm-paper":
            self.training_env.env_method("set_task", 2 - len(self.history) % 2)

    def _end_cycle(self) -> None:
        policy, maps = greedy(self.model.policy), list(self._fields.validation)
        if self._settings.planner == "bnm-paper":
            result = paper_env.evaluate(policy, maps, self._settings.prose_reward)
        else:
            result = {"score": mean_score(maps, self._settings.models(policy))}
        is_best = all(result["score"] >= earlier["score"] for earlier in self.history)
        seconds = round(time.process_time() - self._began_s, 1)
        self.history.append({"steps": self.model.num_timesteps, "seconds": seconds, **result})
        layout = trained_layout(self._settings.planner)
        checkpoint = Checkpoint(asdict(self._settings), self.history, self.model.policy, layout)
        for name in (BEST, LAST) if is_best else (LAST,):
            checkpoint.save(self._folder / name)


def run_folder(folder: Path, settings: Settings) -> Path:
    return folder / f"{settings.algorithm}-seed{settings.seed}"


def train_all(
    runs: Sequence[Settings], fields: Fields, folder: Path, parent: bytes | None, jobs: int
) -> dict[Settings, History]:
    """One run shows its steps as it goes. Several run in processes, and show as they finish."""
    columns = (*Progress.get_default_columns(), TextColumn("{task.fields[note]}"))
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=1) as bar:
        task = bar.add_task("Training", total=sum(run.steps for run in runs), note="")
        histories: dict[Settings, History] = {}

        def show(steps: int, history: History) -> None:
            best = max(evaluation["score"] for evaluation in history)
            done = sum(run.steps for run in histories)
            bar.update(task, completed=done + steps, note=f"best score {best:.3f}")

        if len(runs) == 1 or jobs == 1:
            results = (train(run, fields, run_folder(folder, run), parent, show) for run in runs)
        else:
            results = Parallel(jobs, return_as="generator")(
                delayed(train)(run, fields, run_folder(folder, run), parent) for run in runs
            )
        for run, history in zip(runs, results, strict=True):
            show(run.steps, history)
            histories[run] = history
    return histories
