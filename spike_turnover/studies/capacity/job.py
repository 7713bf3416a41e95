"""The capacity job: measure a sample and write the result."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...runs import run_folder
from ...runs.locking import exclusive
from ...support.files import write_json
from ...support.versions import versions
from .measure import capacity
from .report import write_capacity_report
from .result import Capacity
from .sources import Sample

# Written last, so it marks a finished analysis.
CAPACITY = "capacity.json"


def measure(sample: Sample, resamples: int = 1000, seed: int = 0) -> Capacity:
    result = capacity(sample.sizes, *sample.labels, bounds=sample.bounds, resamples=resamples, seed=seed)
    return replace(result, source_warnings=sample.warnings)


def refuse_overwrite(folder: Path) -> None:
    run_folder.refuse_overwrite(folder, (CAPACITY, *run_folder.RESULTS), "Choose another --out, or leave it out.")


def write_capacity(folder: Path, result: Capacity, settings: Mapping[str, Any], command: str) -> None:
    origin = {"command": command, "versions": versions()}
    with exclusive(folder):
        refuse_overwrite(folder)
        write_capacity_report(folder, result, settings, origin)
        write_json(folder / CAPACITY, {**result.to_dict(), "settings": dict(settings), **origin})
