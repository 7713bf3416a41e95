"""A scored model as numbers and files."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.representation import representation_maps, similarity_score
from ..classifier.circuit import PIXELS, PYRAMIDAL
from ..classifier.classifier import Classifier
from ..classifier.continual.store import store_bytes
from ..classifier.evaluation import Evaluation
from ..classifier.kinds import kind_of
from ..config import Config
from ..data.account import TEST_SET_IS
from ..data.dataset import Dataset
from ..data.encoders.preparation import prepare_noting
from ..data.readers.examples import Examples
from ..learning.readout import UNDECIDED
from ..support.files import write_csv
from .run_folder import PREDICTIONS, SPIKE_COUNTS, UNLABELLED

_MANY_UNDECIDED = 0.2
_compiled: set[tuple[str, type, bool]] = set()


def compile_kernels(model: Classifier, data: Dataset, training: bool) -> None:
    """Run a copy of the model once, so that no timing includes compilation."""
    purpose = (model.engine.name, type(model.learner), training)
    if model.engine.name == "torch" or purpose in _compiled:
        return
    _compiled.add(purpose)
    scratch = copy.deepcopy(model)
    scratch.spike_counts(data.examples[:1])
    if training:
        next(scratch.training_steps(data), None)


def maps_of(model: Classifier) -> np.ndarray:
    synapses, classes = model.network.projections[PIXELS], len(model.class_names)
    pixel, branch, weight = (each.cpu().numpy() for each in (synapses.source, synapses.branch, synapses.weight))
    target_class = branch // (model.network.populations[PYRAMIDAL].total_branches // classes)
    pixels = math.prod(model.image_shape)
    weight = weight * (pixel < pixels * model.config.inputs_per_pixel)  # clock inputs have no place
    return representation_maps(pixel % pixels, target_class, weight, classes, model.image_shape)


def history_of(model: Classifier) -> pd.DataFrame:
    return pd.DataFrame(model.history).astype({"synapses_replaced": "Int64", "curve_accuracy": float})


def metrics_of(model: Classifier, test: Dataset, evaluation: Evaluation) -> dict[str, Any]:
    config = model.config
    pyramidal_counts = evaluation.spike_counts[:, model.network.cell_slices[PYRAMIDAL]]
    similarity = similarity_score(maps_of(model), test.examples, test.labels) if kind_of(config).has_maps else None
    return {
        "status": evaluation.status,
        "test_accuracy": evaluation.accuracy,
        "strict_accuracy": evaluation.strict_accuracy,
        "guessing_accuracy": evaluation.guessing_accuracy,
        "similarity_score": similarity,
        "classes": len(model.class_names),
        "test_images": len(test),
        "pyramidal_rate_hz": float(pyramidal_counts.mean() * 1000 / (config.trial_steps * config.step_ms)),
        "undecided_images": int(np.sum(evaluation.verdict.predicted == UNDECIDED)),
        "training_trials": model._experience.last_trials if config.data.is_new_data else int(model.learner.trials),
        "plastic_synapses": sum(map(len, model.network.plastic.values())),
        "synapses_replaced": sum(row["synapses_replaced"] or 0 for row in model.history),
        **model.cost(test.examples, evaluation.spike_counts)._asdict(),
        **_of_stages(model),
        "engine": model.engine.name,
        "seconds_train": model.seconds_train,
        "seconds_test": evaluation.seconds,
    }


def about_the_score(metrics: Mapping[str, Any], scored_on: str, warnings: Sequence[str]) -> dict[str, Any]:
    """The metrics, with what their score counts and all that puts it in doubt."""
    return {**metrics, "scored_on": scored_on, "warnings": [*warnings, *filter(None, [doubt_of(metrics)])]}


def doubt_of(metrics: Mapping[str, Any]) -> str:
    """Why the accuracy says little, or "" if nothing in the metrics suggests that."""
    if metrics["test_accuracy"] is None:
        return ""
    chance, examples = 1 / metrics["classes"], metrics["test_images"]
    if has_many_undecided(metrics):
        return f"{metrics['undecided_images']} of {examples} test examples were undecided, and count as wrong."
    two_standard_errors = 2 * (chance * (1 - chance) / examples) ** 0.5
    if metrics["test_accuracy"] >= chance + two_standard_errors:
        return ""
    doubt = f"The accuracy is not clearly above chance, which is {chance:.2f}."
    return doubt if is_near_chance(metrics) else f"{doubt} {examples} test examples are too few to tell."


def has_many_undecided(metrics: Mapping[str, Any]) -> bool:
    return bool(metrics["undecided_images"] > _MANY_UNDECIDED * metrics["test_images"])


def is_near_chance(metrics: Mapping[str, Any]) -> bool:
    """Whether the accuracy is nearer to chance than to 1."""
    return bool(metrics["test_accuracy"] <= (1 + 1 / metrics["classes"]) / 2)


def scored_set_in_words(config: Config, said_of_data: Iterable[str]) -> str:
    """`said_of_data` are the lines of the `Account`, if there is one."""
    if config.data.validation_images:
        return f"{config.data.validation_images:,} examples that were held out of the training set"
    found = (line.removeprefix(TEST_SET_IS).removesuffix(".") for line in said_of_data if line.startswith(TEST_SET_IS))
    return next(found, f"the test set of {config.data.task_name}")


def _of_stages(model: Classifier) -> dict[str, int]:
    if model.config.rule != "error-gated":
        return {}
    stored = {"store_examples": len(model._saved_store or ()), "store_bytes": store_bytes(model._saved_store)}
    return stored | {"stages": max(model._experience.stages, 1)}


def write_predictions(
    folder: Path,
    model: Classifier,
    evaluation: Evaluation,
    examples: np.ndarray | None = None,
    labelled: bool = True,
    was_trained_on: np.ndarray | None = None,
) -> None:
    names, predicted = np.array([*model.class_names, "undecided"]), evaluation.verdict.predicted
    predictions = {
        "image": np.arange(len(predicted)) if examples is None else examples,
        "label": evaluation.labels,
        "predicted": predicted,
        "label_name": names[evaluation.labels],
        "predicted_name": names[predicted],
    }
    if was_trained_on is not None and was_trained_on.any():
        predictions["trained_on"] = was_trained_on
    unknown = [] if labelled else ["label", "label_name"]
    write_csv(folder / PREDICTIONS, pd.DataFrame(predictions).drop(columns=unknown))
    write_csv(folder / SPIKE_COUNTS, pd.DataFrame(evaluation.spike_counts).add_prefix("n"))


def write_unlabelled(folder: Path, model: Classifier, parts: Sequence[Examples]) -> None:
    tables, names = [], np.array([*model.class_names, "undecided"])
    for examples in parts:
        prepared, notes = prepare_noting(model.config.preparation, examples)
        predicted = model.predict(prepared)
        tables.append(
            pd.DataFrame(
                {
                    "source": Path(examples.origin).name,
                    "image": examples.names,
                    "predicted": predicted,
                    "predicted_name": names[predicted],
                }
            )
        )
        print(*notes, f"The predictions for {examples.origin} are in {folder / UNLABELLED}.", sep="\n")
    write_csv(folder / UNLABELLED, pd.concat(tables))
