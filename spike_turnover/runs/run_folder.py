"""The folder of a run: its files, and who may write to it. Nothing here imports torch."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from ..config import Config
from ..config.documents import read_document
from ..config.keys import flat_values, flatten, validate
from ..config.loading import full_keys
from ..reports import FIGURES, REPORT
from ..support.errors import InputError
from .locating import found_data

CONFIG = "config.yaml"
ORIGIN = "run.json"
CHECKPOINT = "checkpoint.safetensors"
HISTORY = "history.csv"
PREDICTIONS = "predictions.csv"
SPIKE_COUNTS = "spike_counts.csv"
UNLABELLED = "unlabelled_predictions.csv"
ACCOUNT = "data.txt"
FINGERPRINTS = "training_examples.u64"
# Marks the folder of a sweep or a study.
BATCH = "batch.json"
# Written last, so it marks a finished run.
METRICS = "metrics.json"
RESULTS = (CONFIG, CHECKPOINT, HISTORY, PREDICTIONS, SPIKE_COUNTS, FIGURES, REPORT, METRICS, BATCH)


def read_run_config(folder: Path, changes: Mapping[str, Any] | None = None, needs_data: bool = False) -> Config:
    if not (folder / CONFIG).is_file():
        cause = f"it has no {CONFIG}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a run: {cause}. Give a folder that train wrote.")
    # A stored config is complete, so no preset may add to it.
    stored, asked = flatten(read_document(folder / CONFIG)), full_keys(changes or {})
    found = found_data(stored | asked, folder, asked.get("data.data_dir")) if needs_data else {}
    return validate(Config, stored | asked | found)


def unfinished(folder: Path) -> InputError:
    return InputError(f"The run in {folder} is not finished. Finish it: spike-turnover train --resume --out {folder}")


def refuse_changed_settings(folder: Path, stored: Config, asked: Config) -> None:
    before, now = flat_values(stored), flat_values(asked)
    changes = [f"{key} is {before[key]}, not {now[key]}" for key in now if now[key] != before[key]]
    files = ("data.test_path", "data.trial_table")
    same_names = [f"{key} " for key in files if Path(before[key] or "").name == Path(now[key] or "").name]
    movable = ("data.data_dir ", "data.path ", *same_names)
    changes = [change for change in changes if not change.startswith(movable)]
    if changes:
        raise InputError(
            f"{folder} holds a run with other settings: {'; '.join(changes[:3])}. "
            "Resume it without them, or choose another --out."
        )


def refuse_overwrite(folder: Path, remedy: str, names: Iterable[str] = RESULTS) -> None:
    for name in names:
        if (folder / name).exists():
            raise InputError(f"{folder} already holds {name}, which would be overwritten. {remedy}")


def numbered(folder: Path) -> Iterator[Path]:
    """The folder, then the same name with -2, -3 and so on."""
    return (folder if number == 1 else folder.with_name(f"{folder.name}-{number}") for number in count(1))


def unused(folder: Path) -> Path:
    return next(candidate for candidate in numbered(folder) if not candidate.exists())
