"""The training job: from settings to a finished run folder."""

from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Any

from ..classifier.choosing import Fitted, fit_to
from ..classifier.classifier import Classifier
from ..classifier.continual.experience import require_class_for_each_stage
from ..classifier.continual.growth import config_for
from ..config import Config
from ..config.documents import to_yaml
from ..data.account import Account, warnings_among
from ..data.dataset import Dataset
from ..data.loading import own_sets
from ..data.own_data import digest, read_own_examples
from ..data.readers.examples import Examples
from ..engines.selection import find_device
from ..reports.painters import Painters
from ..support.console import command_line
from ..support.errors import InputError
from ..support.files import write_csv, write_json, write_whole
from ..support.progress import Progress
from ..support.settings.keys import flat_values
from ..support.versions import versions
from . import checkpoint, run_folder
from .execution import Execution
from .figures import start_test_figures, start_training_figures
from .interrupts import Interrupted, deferred_stop
from .locking import exclusive
from .report import said_of_data, write_run_report
from .results import (
    about_the_score,
    compile_kernels,
    history_of,
    metrics_of,
    scored_set_in_words,
    write_predictions,
    write_unlabelled,
)
from .stages.copies import of_built_in
from .stages.kept_test import run_sets, with_earlier_test, write_kept_test
from .stages.lineage import forgetting_metrics, take_over
from .stages.scores import score_stage
from .stages.starting import Start

CHECKPOINT_EVERY_S = 5
AtHand = Start | Fitted | tuple[Dataset, Dataset] | None
"""Data that need not be read again: that of a start from a finished run, own data, or a built-in set."""


def train_run(
    config: Config,
    folder: Path,
    execution: Execution,
    command: str,
    resume: bool,
    painters: Painters,
    announce: Callable[[dict[str, Any]], None],
    at_hand: AtHand,
) -> dict[str, Any]:
    """Train in `folder`, from its checkpoint if `resume`, and return the metrics. It will `announce` them first."""
    start = at_hand if isinstance(at_hand, Start) else None
    device = find_device(execution.device)
    train, test, account, unlabelled = _data_of(config, folder, at_hand)
    require_class_for_each_stage(config.continual.stages, len(train.class_names))
    with exclusive(folder):
        if not resume:
            run_folder.refuse_overwrite(folder)
        model = start.model if start else _model_in(folder, config, train, execution)
        engine = model.to(device).engine.name
        if not resume:
            origin = {"command": command, "engine": engine, "device": str(device), "versions": versions()}
            if start:
                take_over(start, folder, origin)
            else:
                write_json(folder / run_folder.ORIGIN, origin)
        if account and not (folder / run_folder.FINGERPRINTS).exists():
            write_whole(folder / run_folder.ACCOUNT, account.text())
            write_whole(folder / run_folder.FINGERPRINTS, account.fingerprints.astype("<u8").tobytes())
        if config.data.uses("data.digits") and not resume and not start:  # these also go about as tables and folders
            write_whole(folder / run_folder.FINGERPRINTS, of_built_in(train).astype("<u8").tobytes())
        if not resume:
            write_whole(folder / run_folder.CONFIG, to_yaml(config))
        if not model.learner.finished:  # or else it would start anew
            _train_with_checkpoints(model, train, test, folder)
        if config.data.is_new_data:
            score_stage(folder, model, with_earlier_test(folder, test, config))
        elif config.rule == "error-gated":
            write_kept_test(folder, None, test, config)
        start_training_figures(painters, folder, model, test)
        evaluation = model.evaluate(test)
        metrics = metrics_of(model, test, evaluation)
        if config.data.is_new_data:
            metrics |= forgetting_metrics(folder, model)
        said = said_of_data(folder, config)
        metrics = about_the_score(metrics, scored_set_in_words(config, said), warnings_among(said))
        metrics["test_sha256"] = digest(test)  # so that baselines are scored on the same examples
        announce(metrics)
        start_test_figures(painters, folder, model, test, evaluation)
        write_csv(folder / run_folder.HISTORY, history_of(model))
        write_predictions(folder, model, evaluation, test.names if config.data.dataset == "own" else None)
        if unlabelled:
            write_unlabelled(folder, model, unlabelled)
        painters.finish()
        write_run_report(folder, metrics)
        write_json(folder / run_folder.METRICS, metrics)
    return metrics


def _data_of(
    config: Config, folder: Path, at_hand: AtHand
) -> tuple[Dataset, Dataset, Account | None, tuple[Examples, ...]]:
    """The training set, the test set, what was understood of them, and any parts that can only be predicted."""
    if isinstance(at_hand, Start):
        return at_hand.train, at_hand.test, at_hand.account, at_hand.unlabelled
    if config.data.dataset == "own" and config.data.is_new_data:
        split = read_own_examples(config)
        return *run_sets(folder, config, split), None, split.unlabelled
    if config.data.dataset == "own" and at_hand is None:
        at_hand = fit_to(read_own_examples(config), flat_values(config))
    if isinstance(at_hand, Fitted):
        return *own_sets(config, at_hand.train, at_hand.test), at_hand.account, at_hand.unlabelled
    return *(at_hand or run_sets(folder, config)), None, ()


def _model_in(folder: Path, config: Config, train: Dataset, execution: Execution) -> Classifier:
    """That of the folder's checkpoint, or else an untrained one."""
    if not (folder / run_folder.CHECKPOINT).exists():
        if config.data.is_new_data:
            raise InputError(f"{folder} has lost its checkpoint. Go on from the earlier run again, with another --out.")
        return Classifier(
            config, train.image_shape, train.class_names, engine=execution.engine, threads=execution.threads
        )
    model = checkpoint.load(folder, engine=execution.engine, threads=execution.threads)
    if config.continual.stages > 1:  # its network has only the classes so far
        config = config_for(config, len(train.class_names), model.class_names, kept_classes=0)
    run_folder.refuse_changed_settings(folder, model.config, config)
    checkpoint.require_resumable(folder / run_folder.CHECKPOINT, model, train)
    return model


def _train_with_checkpoints(model: Classifier, train: Dataset, test: Dataset, folder: Path) -> None:
    first, most = 0, model.config.stopping.max_trials
    if model.config.data.is_new_data and (stage := model._experience.unfinished):
        first, most = stage.first_trial, stage.trials
    with deferred_stop() as stop:
        compile_kernels(model, train, training=True)
        saved_at = monotonic()
        with Progress("Training", most, int(model.learner.trials) - first, "trials") as progress:
            for row in model.training_steps(train, test):
                accuracy = "" if row["curve_accuracy"] is None else f"accuracy {row['curve_accuracy']:.2f}"
                progress.advance(row["trial"] - first, accuracy)
                if model.config.continual.stages > 1 and not model._experience.unfinished:
                    score_stage(folder, model, test)
                if stop:
                    break
                if monotonic() - saved_at > CHECKPOINT_EVERY_S:
                    checkpoint.save(model, folder / run_folder.CHECKPOINT)
                    saved_at = monotonic()
            progress.total = most if stop else progress.n  # the stopping rule usually ends training early
        checkpoint.save(model, folder / run_folder.CHECKPOINT)
        if stop:
            raise Interrupted(
                f"Stopped and saved after trial {progress.n}. To go on: "
                + command_line(["spike-turnover", "train", "--resume", "--out", str(folder)]),
                stop[0],
            )
