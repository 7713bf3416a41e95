"""The folder of a run: its files, and who may write to it. Nothing here imports torch."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from ..config import Config
from ..config.documents import read_document
from ..config.loading import full_keys
from ..config.privacy import PATH_KEYS
from ..reports import FIGURES, REPORT
from ..support.errors import InputError
from ..support.files import read_json
from ..support.settings.keys import changed, flat_values, flatten, validate
from .locating import found_data
from .locking import exclusive

CONFIG = "config.yaml"
ORIGIN = "run.json"
# In that file, the keys of the run that this one went on from: its folder's name, and the digest of its checkpoint.
SOURCE, SOURCE_DIGEST = "from", "from_sha256"
CHECKPOINT = "checkpoint.safetensors"
STORE = "checkpoint.store.safetensors"
KEPT_TEST = "test_examples.safetensors"
STAGES = "stages.csv"
# The configs of the runs that this one went on from.
EARLIER = "earlier"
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
BASELINES = "baselines.csv"
# A run writes these before its config, beginning with ORIGIN, and the others after it.
_OF_A_START = (ACCOUNT, FINGERPRINTS, CHECKPOINT, STORE, KEPT_TEST, STAGES, EARLIER, ORIGIN)
_OF_A_BEGUN_RUN = (CONFIG, HISTORY, PREDICTIONS, SPIKE_COUNTS, UNLABELLED, FIGURES, REPORT, METRICS, BASELINES, BATCH)
# No job starts in a folder that has any of these, so whatever it later finds under these names is its own.
RESULTS = (*_OF_A_BEGUN_RUN, *_OF_A_START)


def read_run_config(folder: Path, changes: Mapping[str, Any] | None = None, needs_data: bool = False) -> Config:
    if not (folder / CONFIG).is_file():
        cause = f"it has no {CONFIG}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a run: {cause}. Give a folder that train wrote.")
    # A stored config is complete, so no preset may add to it.
    stored, asked = flatten(read_document(folder / CONFIG)), full_keys(changes or {})
    found = found_data(stored | asked, folder, asked.get("data.data_dir")) if needs_data else {}
    return validate(Config, stored | asked | found)


def with_paths_of_run(config: Config, folder: Path) -> Config:
    """A checkpoint only names its data. The config.yaml beside it says where that is, if it is of the same run."""
    with suppress(InputError):
        stored = read_run_config(folder)
        if stored.preparation.training_sha256 == config.preparation.training_sha256:
            paths = {key: getattr(stored.data, key.removeprefix("data.")) for key in PATH_KEYS}
            return changed(config, paths)
    return config


def checkpoint_digest(folder: Path) -> str:
    return hashlib.sha256((folder / CHECKPOINT).read_bytes()).hexdigest()


def read_origin(folder: Path) -> dict[str, Any]:
    return read_json(folder / ORIGIN) if (folder / ORIGIN).exists() else {}


def _own_origin(folder: Path) -> dict[str, Any]:
    """Empty if the folder's run.json is not one of ours."""
    with suppress(InputError):
        if {"command", "engine", "versions"} <= (origin := read_origin(folder)).keys():
            return origin
    return {}


def discard_false_start(folder: Path) -> None:
    """A run that was killed before it wrote its config has learned nothing, and starts again."""

    def is_false_start() -> bool:
        origin = _own_origin(folder)
        # Only a run that goes on from another has a checkpoint so early.
        signs_of_more = _OF_A_BEGUN_RUN if SOURCE in origin else (*_OF_A_BEGUN_RUN, CHECKPOINT)
        return bool(origin) and not any((folder / name).exists() for name in signs_of_more)

    if is_false_start():
        with exclusive(folder):
            if is_false_start():  # still, now that no other job can be starting there
                for run in reversed(earlier_runs(folder)):
                    (run / CONFIG).unlink(missing_ok=True)
                    run.rmdir()
                for path in (folder / name for name in _OF_A_START):
                    path.rmdir() if path.is_dir() else path.unlink(missing_ok=True)


def refuse_foreign_files(folder: Path) -> None:
    """For --resume. A config.yaml that a user has put into a folder does not make the files beside it a run's."""
    if not (folder / CHECKPOINT).exists() and not _own_origin(folder):
        refuse_overwrite(folder, (name for name in RESULTS if name != CONFIG))


def earlier_runs(folder: Path) -> list[Path]:
    """For each run that came before this one, the oldest first, the folder that holds its config."""
    return list(takewhile(Path.is_dir, (folder / EARLIER / str(number) for number in count(1))))


def copies_of_data(folder: Path, metrics: Mapping[str, Any]) -> str:
    """Which of the run's files hold the user's examples, in words, or "" if none does."""
    held = []
    if (folder / STORE).exists():
        held.append(f"{STORE} holds {metrics.get('store_examples', 0):,} training examples for replay")
    if (folder / KEPT_TEST).exists():
        held.append(f"{KEPT_TEST} holds some test examples")
    if not held:
        return ""
    return f"{', and '.join(held)}. They are copies of your data, for a later run to go on from."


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


def refuse_overwrite(folder: Path, names: Iterable[str] = RESULTS, remedy: str = "Choose another --out.") -> None:
    for name in names:
        if os.path.lexists(folder / name):
            raise InputError(f"{folder} already holds {name}, which would be overwritten. {remedy}")


def numbered(folder: Path) -> Iterator[Path]:
    """The folder, then the same name with -2, -3 and so on."""
    return (folder if number == 1 else folder.with_name(f"{folder.name}-{number}") for number in count(1))


def unused(folder: Path) -> Path:
    return next(candidate for candidate in numbered(folder) if not candidate.exists())
