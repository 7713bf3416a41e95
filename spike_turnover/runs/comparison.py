"""The comparison job: baselines trained on the examples that a run saw."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
import torch

from ..analysis.cost import FLOAT_BYTES, Cost
from ..baselines import suitable_names
from ..baselines.task import Task, Wiring, inputs_of, task_like
from ..classifier.circuit import PIXELS, PYRAMIDAL
from ..classifier.classifier import Classifier
from ..config import Config
from ..data.dataset import Dataset
from ..data.loading import load_dataset
from ..reports.baseline_figure import baselines_figure, cost_figure
from ..reports.canvas import png
from ..support.errors import InputError
from ..support.files import read_json, write_csv, write_whole
from . import run_folder
from .execution import Execution
from .locking import exclusive
from .report import write_run_report
from .scoring import open_run

TABLE = "baselines.csv"
FIGURE = f"{run_folder.FIGURES}/baselines.png"
COLUMNS = [
    "model",
    "parameters",
    "training_images",
    "test_accuracy",
    "seconds",
    "settings",
    "synaptic_operations",
    "multiply_adds",
    "bytes",
]
NETWORK_NAME = "spike_turnover"


def task_of(model: Classifier, train: Dataset, offer_shifts: bool = True) -> Task:
    """The distinct examples that the model saw, in the order it met them, and its wiring as it is now."""
    seen = pd.unique(model.shown_order(train))
    if len(np.unique(train.labels[seen])) < 2:
        raise InputError(
            f"The run saw {len(seen)} of its training examples, and baselines need examples of two classes. "
            "Train for more trials: raise stopping.max_trials, or the share at which training stops."
        )
    synapses, cells = model.network.projections[PIXELS], model.network.populations[PYRAMIDAL]
    pixel = synapses.source.cpu().numpy() % math.prod(train.image_shape)
    wiring = Wiring(pixel, synapses.branch.cpu().numpy(), cells.cells, cells.config.branches)
    return task_like(model.config, train.subset(seen), wiring, offer_shifts)


def compare_model(
    model: Classifier, train: Dataset, test: Dataset, names: Sequence[str], offer_shifts: bool = True
) -> pd.DataFrame:
    """A row for each baseline. All but `seconds` follows from the run's seed."""
    names, task = suitable_names(model.config.preparation, names), task_of(model, train, offer_shifts)

    from ..baselines.selection import fitter

    rows = []
    for name in names:
        fit = fitter(name)
        started = perf_counter()
        fitted = fit(task)
        accuracy = float(np.mean(fitted.predict(inputs_of(test)) == test.labels))
        settings = " ".join(f"{key}={value}" for key, value in fitted.settings.items())
        cost = None, fitted.multiply_adds or fitted.parameters, FLOAT_BYTES * fitted.parameters + fitted.other_bytes
        rows.append((name, fitted.parameters, len(task.train), accuracy, perf_counter() - started, settings, *cost))
    return pd.DataFrame(rows, columns=COLUMNS)


def compare_run(folder: Path, config: Config, names: Sequence[str], threads: int | None) -> pd.DataFrame:
    """Write the table and the figure into a run's folder, in place of earlier ones. `config` names the data."""
    with exclusive(folder):
        model = open_run(folder, Execution(threads=threads))
        train, test = load_dataset(config)
        network = _network_row(folder, task_of(model, train), lambda: model.cost(test.examples))
        with thread_limit(threads):
            baselines = compare_model(model, train, test, names)
        table = pd.concat([network, baselines], ignore_index=True).astype(dict.fromkeys(COLUMNS[-3:], "Int64"))
        write_csv(folder / TABLE, table)
        write_whole(folder / FIGURE, png(baselines_figure(table, len(model.class_names))))
        write_whole(folder / run_folder.FIGURES / "cost.png", png(cost_figure(table)))
        write_run_report(folder, read_json(folder / run_folder.METRICS))
    return table


def _network_row(folder: Path, task: Task, measure_cost: Callable[[], Cost]) -> pd.DataFrame:
    """From the run's metrics, since simulating the test set again could take longer than all the baselines."""
    path = folder / run_folder.METRICS
    metrics = read_json(path)
    try:
        accuracy, seconds = float(metrics["test_accuracy"]), float(metrics["seconds_train"] + metrics["seconds_test"])
        settings = f"trials={metrics['training_trials']}"
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} lacks the run's scores. Restore it, or train again in a new folder.") from None
    cost = metrics if "packed_bytes" in metrics else measure_cost()._asdict()
    row = NETWORK_NAME, task.synapses, len(task.train), accuracy, seconds, settings
    return pd.DataFrame([(*row, round(cost["synaptic_operations"]), None, cost["packed_bytes"])], columns=COLUMNS)


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    # A limit reaches only the libraries that are loaded, and scikit-learn brings its own.
    import sklearn.linear_model  # noqa: F401
    from threadpoolctl import threadpool_limits

    before = torch.get_num_threads()
    torch.set_num_threads(threads or before)
    try:
        with threadpool_limits(threads):
            yield
    finally:
        torch.set_num_threads(before)
