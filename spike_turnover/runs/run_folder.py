"""The folder of a run: its files, and who may write to it. Nothing here imports torch."""

import platform
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from ..config import Config
from ..config.documents import read_document
from ..config.keys import flat_values, flatten, validate
from ..config.loading import full_keys
from ..reports import FIGURES, REPORT
from ..support.errors import InputError
from ..support.files import unwritable

CONFIG = "config.yaml"
ORIGIN = "run.json"
CHECKPOINT = "checkpoint.safetensors"
HISTORY = "history.csv"
PREDICTIONS = "predictions.csv"
SPIKE_COUNTS = "spike_counts.csv"
# Marks the folder of a sweep or a study.
BATCH = "batch.json"
# Written last, so it marks a finished run.
METRICS = "metrics.json"
RESULTS = (CONFIG, CHECKPOINT, HISTORY, PREDICTIONS, SPIKE_COUNTS, FIGURES, REPORT, METRICS, BATCH)


def read_run_config(folder: Path, changes: Mapping[str, Any] | None = None) -> Config:
    if not (folder / CONFIG).is_file():
        cause = f"it has no {CONFIG}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a run: {cause}. Give a folder that train wrote.")
    # A stored config is complete, so no preset may add to it.
    return validate(Config, flatten(read_document(folder / CONFIG)) | full_keys(changes or {}))


def unfinished(folder: Path) -> InputError:
    return InputError(f"The run in {folder} is not finished. Finish it: spike-turnover train --resume --out {folder}")


def refuse_changed_settings(folder: Path, stored: Config, asked: Config) -> None:
    before, now = flat_values(stored), flat_values(asked)
    changes = [f"{key} is {before[key]}, not {now[key]}" for key in now if now[key] != before[key]]
    changes = [change for change in changes if not change.startswith(("data.data_dir ", "data.path "))]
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


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Make the folder and hold it against other jobs. The system frees the lock of a killed job."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another job is using {folder}. Wait for it to end, or choose another --out.") from None
    except OSError as error:
        raise unwritable(folder, error) from None
    try:
        yield
    finally:
        lock.release()


def versions() -> dict[str, str]:
    packages = ("spike-turnover", "torch", "llvmlite", "numpy")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}
