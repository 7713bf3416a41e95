"""Each class's accuracy after each stage, as a table in the run folder."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...classifier.classifier import Classifier
from ...data.dataset import Dataset
from ...data.readers.tables.table import read_table
from ...support.errors import InputError
from ...support.files import write_csv
from .. import run_folder

_COLUMNS = ["stage", "label", "class", "test_examples", "accuracy"]
_COUNTS = ("stage", "label", "test_examples")


def score_stage(folder: Path, model: Classifier, test: Dataset) -> None:
    """Adds the stage that the model has just finished. A resumed run may do so twice, and gets the same rows."""
    table = read_stage_scores(folder)
    parts = [] if table is None else [table[table["stage"] < model._experience.stages]]
    if (is_learned := test._is_of(model._learned_classes())).any():
        evaluation = model.evaluate(test.subset(is_learned))
        parts.append(_rows(model._experience.stages, evaluation.labels, evaluation.verdict.predicted))
    _write(folder, parts, model)


def carry_over_scores(source: Path, folder: Path, model: Classifier) -> None:
    """Those of the run that it goes on from. If that had a single stage, its predictions have them."""
    table = read_stage_scores(source)
    if table is None and (source / run_folder.PREDICTIONS).exists():
        found = _read_predictions(source / run_folder.PREDICTIONS)
        table = _rows(model._experience.stages, found["label"].to_numpy(), found["predicted"].to_numpy())
    _write(folder, [] if table is None else [table], model)


def read_stage_scores(folder: Path) -> pd.DataFrame | None:
    if not (folder / run_folder.STAGES).exists():
        return None
    table = read_table(folder / run_folder.STAGES, expected=_COLUMNS)
    counts = {name: table.numbers(name, minimum=0, whole=True).astype(int) for name in _COUNTS}
    return pd.DataFrame(counts | {"accuracy": table.numbers("accuracy", minimum=0, maximum=1)})


def _read_predictions(file: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(file, usecols=["label", "predicted"], dtype=int)
    except ValueError:
        raise InputError(f"{file} is damaged. Restore it, or delete it to do without that run's scores.") from None


def _rows(stage: int, labels: np.ndarray, predicted: np.ndarray) -> pd.DataFrame:
    by_class = pd.Series(labels == predicted).groupby(labels)
    rows = pd.DataFrame({"test_examples": by_class.size(), "accuracy": by_class.mean().round(6)})
    return rows.rename_axis("label").reset_index().assign(stage=stage)


def _write(folder: Path, parts: list[pd.DataFrame], model: Classifier) -> None:
    if parts:
        table = pd.concat(parts)
        table["class"] = table["label"].map(dict(enumerate(model.class_names)))
        write_csv(folder / run_folder.STAGES, table[_COLUMNS])
