"""One run of a sweep, as a worker does it. It touches no file."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..config import Config, resolve_config
from ..data.dataset import Dataset
from ..runs.execution import Execution


def sweep_run(
    config: Config,
    data: tuple[Dataset, Dataset] | None,
    execution: Execution,
    baselines: Sequence[str],
    asked: Mapping[str, Any] | None,
    curve_share: tuple[int, int],
    said_of_data: Sequence[str],
    gpu: int | None = None,
) -> dict[str, Any]:
    """The seeds of a condition share the learning curve's examples: this one takes part k of n."""
    # Imported here, so that the client and the scheduler never load torch.
    import torch

    from ..classifier.classifier import Classifier
    from ..classifier.tuning import tuned
    from ..data.account import warnings_among
    from ..data.loading import load_dataset
    from ..data.own_data import digest
    from ..engines.selection import find_device
    from ..runs.results import about_the_score, compile_kernels, maps_of, metrics_of, scored_set_in_words

    threads = execution.threads or 1
    torch.set_num_threads(threads)
    train, test = data or load_dataset(config)
    config = config if asked is None else resolve_config(tuned(asked, train))
    model = Classifier(config, train.image_shape, train.class_names, engine=execution.engine, threads=threads)
    device = execution.device if gpu is None else f"cuda:{gpu}"
    compile_kernels(model.to(find_device(device)), train, training=True)
    model.fit(train, _curve_examples(config, test, *curve_share))
    metrics = metrics_of(model, test, model.evaluate(test))
    metrics = about_the_score(metrics, scored_set_in_words(config, said_of_data), warnings_among(said_of_data))
    metrics["warnings"] = "\n".join(metrics["warnings"])  # one cell of the table
    if baselines:
        from ..runs.comparison import compare_model, thread_limit

        with thread_limit(threads):
            table = compare_model(model, train, test, baselines)
        metrics |= {f"{row.model}_accuracy": float(row.test_accuracy) for row in table.itertuples()}
    return {
        "status": metrics.pop("status"),
        "metrics": metrics,
        "curve": [[row["trial"], row["curve_accuracy"]] for row in model.history if row["curve_accuracy"] is not None],
        "test_sha256": digest(test),
        "class_names": model.class_names,
        "maps": maps_of(model).round(2).tolist(),
    }


def _curve_examples(config: Config, test: Dataset, part: int, parts: int) -> Dataset:
    shared = test.subset(slice(config.curve.images))
    if len(shared) < parts:
        return test
    return shared.subset(np.array_split(np.arange(len(shared)), parts)[part])
