"""The training job: from settings to a finished run folder."""

from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Any

from ..classifier.choosing import Fitted, fit_to
from ..classifier.classifier import Classifier
from ..config import Config
from ..config.documents import to_yaml
from ..config.keys import flat_values
from ..data.dataset import Dataset
from ..data.loading import load_dataset, own_sets
from ..data.own_data import read_own_examples
from ..engines.selection import find_device
from ..reports.painters import Painters
from ..support.console import command_line
from ..support.files import write_csv, write_json, write_whole
from ..support.progress import Progress
from ..support.versions import versions
from . import checkpoint, run_folder
from .execution import Execution
from .figures import start_test_figures, start_training_figures
from .interrupts import Interrupted, deferred_stop
from .locking import exclusive
from .report import write_run_report
from .results import compile_kernels, history_of, metrics_of, write_predictions, write_unlabelled

CHECKPOINT_EVERY_S = 5


def train_run(
    config: Config,
    folder: Path,
    execution: Execution,
    command: str,
    resume: bool,
    fitted: Fitted | None = None,
    painters: Painters | None = None,
    announce: Callable[[dict[str, Any]], object] = len,
    loaded: tuple[Dataset, Dataset] | None = None,
) -> dict[str, Any]:
    """Train in `folder`, from its checkpoint if `resume`, and return the metrics. It will `announce` them first.

    Data that is at hand is not read again: own data that has been `fitted`, or a built-in set that has been `loaded`.
    """
    painters = painters or Painters()
    device = find_device(execution.device)
    if fitted is None and config.data.dataset == "own":
        fitted = fit_to(read_own_examples(config), flat_values(config))
    train, test = own_sets(config, fitted.train, fitted.test) if fitted else loaded or load_dataset(config)
    with exclusive(folder):
        if not resume:
            run_folder.refuse_overwrite(folder, "Choose another --out.")
        if (folder / run_folder.CHECKPOINT).exists():
            model = checkpoint.load(folder, engine=execution.engine, threads=execution.threads)
            run_folder.refuse_changed_settings(folder, model.config, config)
        else:
            model = Classifier(
                config,
                train.image_shape,
                train.class_names,
                engine=execution.engine,
                threads=execution.threads,
            )
        engine = model.to(device).engine.name
        if not resume:
            origin = {
                "command": command,
                "engine": engine,
                "device": str(device),
                "versions": versions(),
            }
            write_json(folder / run_folder.ORIGIN, origin)
            write_whole(folder / run_folder.CONFIG, to_yaml(config))
        if fitted and not (folder / run_folder.FINGERPRINTS).exists():
            write_whole(folder / run_folder.ACCOUNT, fitted.account.text())
            write_whole(folder / run_folder.FINGERPRINTS, fitted.account.fingerprints.astype("<u8").tobytes())
        _train_with_checkpoints(model, train, test, folder)
        start_training_figures(painters, folder, model, test)
        evaluation = model.evaluate(test)
        announce(metrics := metrics_of(model, test, evaluation))
        start_test_figures(painters, folder, model, test, evaluation)
        write_csv(folder / run_folder.HISTORY, history_of(model))
        write_predictions(folder, model, evaluation, test.names if fitted else None)
        if fitted and fitted.unlabelled:
            write_unlabelled(folder, model, fitted.unlabelled)
        painters.finish()
        write_run_report(folder, metrics)
        write_json(folder / run_folder.METRICS, metrics)
    return metrics


def _train_with_checkpoints(model: Classifier, train: Dataset, test: Dataset, folder: Path) -> None:
    most, done = model.config.stopping.max_trials, int(model.learner.trials)
    with deferred_stop() as stop:
        compile_kernels(model, train, training=True)
        saved_at = monotonic()
        with Progress("Training", most, done, "trials") as progress:
            for row in model.training_steps(train, test):
                progress.advance(
                    row["trial"], "" if row["curve_accuracy"] is None else f"accuracy {row['curve_accuracy']:.2f}"
                )
                if stop:
                    break
                if monotonic() - saved_at > CHECKPOINT_EVERY_S:
                    checkpoint.save(model, folder / run_folder.CHECKPOINT)
                    saved_at = monotonic()
            progress.total = most if stop else progress.done  # the stopping rule usually ends training early
        checkpoint.save(model, folder / run_folder.CHECKPOINT)
        if stop:
            raise Interrupted(
                f"Stopped and saved after trial {progress.done}. To go on: "
                + command_line(["spike-turnover", "train", "--resume", "--out", str(folder)]),
                stop[0],
            )
