"""The capacity job: write the result of one sample, or of a comparison."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...runs import run_folder
from ...runs.locking import exclusive
from ...support.files import write_json
from ...support.versions import versions
from . import comparison_report, report
from .comparison import CapacityComparison
from .result import Capacity

# Written last, so it marks a finished analysis.
CAPACITY = "capacity.json"


def refuse_overwrite(folder: Path) -> None:
    run_folder.refuse_overwrite(folder, (CAPACITY, *run_folder.RESULTS), "Choose another --out, or leave it out.")


def headline(result: Capacity | CapacityComparison) -> list[str]:
    return report.headline(result) if isinstance(result, Capacity) else comparison_report.headline(result)


def write_capacity(
    folder: Path, result: Capacity | CapacityComparison, settings: Mapping[str, Any], command: str
) -> None:
    origin = {"command": command, "versions": versions()}
    shown = {**settings, "pair_by": ", ".join(settings["pair_by"])}
    with exclusive(folder):
        refuse_overwrite(folder)
        if isinstance(result, Capacity):
            report.write_report(folder, result, shown, origin)
        else:
            comparison_report.write_report(folder, result, shown, origin)
        write_json(folder / CAPACITY, {**result.to_dict(), "settings": dict(settings), **origin})
