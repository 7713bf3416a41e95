"""Finding a run's data after the run, or the project around it, has moved."""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

from ..support.errors import InputError


def _candidates(stored: PurePath, folder: Path, data_dir: Path | None) -> Iterator[Path]:
    """Each tail of the stored path, the longest first, under the folder given or else under those around the run."""
    tails = [Path(*stored.parts[first:]) for first in range(bool(stored.anchor), len(stored.parts))]
    if data_dir and data_dir.is_file():
        yield from [data_dir] if data_dir.suffix == stored.suffix else []
    for root in [data_dir, data_dir.parent] if data_dir else [folder.resolve(), *folder.resolve().parents, Path.cwd()]:
        yield from (root / tail for tail in tails)


def found_data(settings: Mapping[str, Any], folder: Path, data_dir: str | None) -> dict[str, str]:
    """New values for the paths that no longer lead anywhere, or that the user points elsewhere.

    Own data is confirmed by its digest when it is read.
    """
    given = Path(data_dir).expanduser().resolve() if data_dir else None
    dataset = settings.get("data.dataset", "shapes")
    if dataset == "own":
        keys = ["data.path", "data.test_path", "data.trial_table"]
    elif dataset == "shapes" or given:  # there are no files, or the user has said where they are
        keys = []
    else:
        keys = ["data.data_dir"]
    found = {}
    for key in keys:
        stored = settings.get(key)
        if key == "data.trial_table" and not Path(stored or "").is_absolute():  # a name within the data
            continue
        if not isinstance(stored, str) or (Path(stored).exists() and not given):
            continue
        # A single file that the user points to is the training data; the test set is looked for beside it.
        where = given.parent if given and given.is_file() and key != "data.path" else given
        new = next((each for each in _candidates(Path(stored), folder, where) if each.exists()), None)
        if new and new != Path(stored):
            found[key] = str(new)
            print(f"The data that was at {stored} is read from {new}.", file=sys.stderr)
        elif given and not new and key == "data.path":
            raise InputError(f"{data_dir} holds no {Path(stored).name}. Point --data-dir to the folder that does.")
    return found
