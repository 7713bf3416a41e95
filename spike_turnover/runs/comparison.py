"""The comparison job: baselines trained on the examples that a run saw."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import torch

from ..analysis.cost import FLOAT_BYTES
from ..baselines import ALL_AT_ONCE, NETWORK_NAME, NO_STORE, names_for
from ..baselines.task import Fitted, Task, Wiring, inputs_of, task_like
from ..classifier.circuit import PIXELS, PYRAMIDAL
from ..classifier.classifier import Classifier
from ..config import Config
from ..data.dataset import Dataset
from ..data.loading import load_dataset
from ..data.own_data import digest
from ..data.readers.tables.table import read_table
from ..reports.baseline_figure import baselines_figure, cost_figure
from ..reports.canvas import png
from ..support.errors import InputError
from ..support.files import read_json, write_csv, write_whole
from . import run_folder
from .execution import Execution
from .locking import exclusive
from .report import write_run_report
from .scoring import open_run
from .stages import comparison as stages

TABLE = run_folder.BASELINES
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
_COUNTS = ("parameters", "training_images", "synaptic_operations", "multiply_adds", "bytes")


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
    names = names_for(model.config, names)
    if model.config._is_staged:
        whole = stages.Part.of(model.config, train, test, model.class_names)
        return _compare_in_stages(model, [whole], names, model._threads).iloc[1:]

    from ..baselines.selection import fitter

    task = task_of(model, train, offer_shifts)
    rows = [_baseline_row(name, partial(fitter(name), task), len(task.train), test) for name in names]
    return pd.DataFrame(rows, columns=COLUMNS)


def _baseline_row(name: str, fit: Callable[[], Fitted], examples: int, test: Dataset) -> tuple[Any, ...]:
    started = perf_counter()
    fitted = fit()
    accuracy = float(np.mean(fitted.predict(test.examples if fitted.network else inputs_of(test)) == test.labels))
    settings = " ".join(f"{key}={value}" for key, value in fitted.settings.items())
    row = name, fitted.parameters, examples, accuracy, perf_counter() - started, settings
    if fitted.network:
        cost = fitted.network.cost(test.examples)
        return *row, round(cost.synaptic_operations), None, cost.packed_bytes
    return *row, None, fitted.multiply_adds or fitted.parameters, FLOAT_BYTES * fitted.parameters + fitted.other_bytes


def _compare_in_stages(
    model: Classifier, parts: list[stages.Part], names: Sequence[str], threads: int | None
) -> pd.DataFrame:
    """A row for the model, and one for each name. All are scored on the test examples of all the parts."""
    from ..baselines.selection import staged_fitter

    test, examples = stages.joint_test_set(parts), sum(len(part.train) for part in parts)

    def row_of(name: str, network: Classifier) -> tuple[Any, ...]:
        evaluation = network.evaluate(test)
        cost, seconds = network.cost(test.examples, evaluation.spike_counts), network.seconds_train + evaluation.seconds
        row = name, network.config.network.plastic_synapses, examples, evaluation.accuracy, seconds
        all_bytes = cost.packed_bytes + cost.store_bytes
        return *row, f"trials={int(network.learner.trials)}", round(cost.synaptic_operations), None, all_bytes

    rows = [row_of(NETWORK_NAME, model)]
    task = stages.staged_task(model, parts, network_bytes=rows[0][-1])
    networks = {NO_STORE: stages.without_store, ALL_AT_ONCE: stages.all_at_once}
    for name in names:
        if name in networks:
            rows.append(row_of(name, networks[name](model, parts, threads)))
        else:
            rows.append(_baseline_row(name, partial(staged_fitter(name), task), examples, test))
    return pd.DataFrame(rows, columns=COLUMNS)


def compare_run(
    folder: Path, config: Config, names: Sequence[str], threads: int | None, data_dir: str | None = None
) -> pd.DataFrame:
    """Write the table and the figure into a run's folder. The rows of models that are not run again stay.

    `config` names the data, and `data_dir` where that of earlier runs may have been moved.
    """
    with exclusive(folder):
        model, earlier = open_run(folder, Execution(threads=threads)), _earlier_rows(folder)
        with thread_limit(threads):
            if config._is_staged:
                parts = stages.parts_of_run(folder, config, model.class_names, data_dir)
                table = _compare_in_stages(model, parts, names, threads)
            else:
                train, test = load_dataset(config)
                if read_json(folder / run_folder.METRICS).get("test_sha256") not in (None, digest(test)):
                    raise InputError(f"The test set of {folder} has changed. Restore it, or start a new run.")
                network = _network_row(folder, model, train, test)
                table = pd.concat([network, compare_model(model, train, test, names)], ignore_index=True)
        if earlier is not None:
            of_earlier = earlier.drop(columns=COLUMNS[1:], errors="ignore").drop_duplicates("model")
            table = table.merge(of_earlier, on="model", how="left")  # any columns that the user has added
            table = pd.concat([table, earlier[~earlier["model"].isin(table["model"])]], ignore_index=True)
        table = table.astype(dict.fromkeys(_COUNTS, "Int64"))
        write_csv(folder / TABLE, table)
        write_whole(folder / FIGURE, png(baselines_figure(table, len(model.class_names))))
        write_whole(folder / run_folder.FIGURES / "cost.png", png(cost_figure(table)))
        write_run_report(folder, read_json(folder / run_folder.METRICS))
    return table


def _earlier_rows(folder: Path) -> pd.DataFrame | None:
    if not (folder / TABLE).exists():
        return None
    table = read_table(folder / TABLE, expected=["model"])
    if not (table.has("model") and table.has("test_accuracy") and NETWORK_NAME in table.cells("model")):
        raise InputError(f"{folder / TABLE} is not a table that compare wrote, and would be overwritten. Move it away.")
    are_numbers = (*_COUNTS, "test_accuracy", "seconds")
    numbers = {name: table.numbers(name, missing=True) for name in are_numbers if table.has(name)}
    return pd.DataFrame({name: table.cells(name) for name in table.columns} | numbers)


def _network_row(folder: Path, model: Classifier, train: Dataset, test: Dataset) -> pd.DataFrame:
    """From the run's metrics, since simulating the test set again could take longer than all the baselines."""
    task, path = task_of(model, train), folder / run_folder.METRICS
    metrics = read_json(path)
    try:
        accuracy, seconds = float(metrics["test_accuracy"]), float(metrics["seconds_train"] + metrics["seconds_test"])
        settings = f"trials={metrics['training_trials']}"
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} lacks the run's scores. Restore it, or train again in a new folder.") from None
    cost = metrics if "packed_bytes" in metrics else model.cost(test.examples)._asdict()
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
