"""The sweep job: a grid of training runs, and a table of their results."""

from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..config import Config
from ..config.data import DataConfig
from ..config.loading import RECIPE
from ..config.preparation import PreparationConfig
from ..config.privacy import file_name_only
from ..data.dataset import Dataset
from ..data.loading import load_dataset, own_sets
from ..data.own_data import digest
from ..runs.execution import Execution
from ..runs.run_folder import ACCOUNT
from ..support.errors import InputError
from ..support.files import write_whole
from ..support.settings.keys import changed, validate
from .batch import Batch, file_names_in, manifest_of
from .cluster import Call, Cluster
from .config import Point, Sweep
from .worker import sweep_run

if TYPE_CHECKING:
    from ..classifier.choosing import Fitted

KIND = "sweep"
# About one for each of a large GPU's multiprocessors.
_RUNS_IN_A_LAUNCH = 128
_MOST_CURVE_SHARES = 10


def batch_of(sweep: Sweep, folder: Path) -> tuple[Batch, list[Point]]:
    """If the folder holds this sweep with fewer seeds or values, its runs keep their files."""
    sweep = sweep.model_copy(update={"settings": {RECIPE: "graded"} | sweep.settings})
    points, plan = list(sweep.points()), sweep.model_dump(mode="json")
    plan["settings"] |= file_names_in(plan["settings"])
    batch = Batch(folder, KIND, plan, [point.varied | {"seed": point.config.seed} for point in points])
    if not (manifest := manifest_of(KIND, folder)):
        return batch, points
    stored = validate(Sweep, manifest["plan"])
    if stored.baselines != sweep.baselines or (manifest["plan"] == plan and list(stored.vary) == list(sweep.vary)):
        return replace(batch, files=manifest.get("files")), points
    return batch.after(manifest, list(map(_identity, stored.points())), list(map(_identity, points))), points


def _identity(point: Point) -> Config:
    """All that decides a run's result. Where its data lies does not."""
    config = point.config
    data = changed(config.data._without_folders(), {"data_dir": "", "path": None})
    return changed(config, {"data": data, "data.trial_table": file_name_only(config.data.trial_table or "")})


def settings_fitted_before(asked: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A sweep goes on with its recipe, and on own data with all that it chose, whatever would be chosen today."""
    manifest = manifest_of(KIND, folder)
    stored = manifest["plan"].get("settings", {}) if manifest else {}
    is_fitted = stored.get("preparation.class_names") and asked.get("data.dataset") == "own"
    return {key: value for key, value in stored.items() if is_fitted or key == RECIPE} | asked


def run_sweep(
    sweep: Sweep, folder: Path, execution: Execution, cluster: Cluster, command: str, fitted: "Fitted | None"
) -> pd.DataFrame:
    batch, points = batch_of(sweep, folder)
    batch.refuse_another()

    @lru_cache(maxsize=2)
    def stored_data(data: DataConfig, preparation: PreparationConfig) -> tuple[Dataset, Dataset] | None:
        if fitted and (data, preparation) == (fitted.config.data, fitted.config.preparation):
            return own_sets(fitted.config, fitted.train, fitted.test)
        return None if data.dataset == "shapes" else load_dataset(Config(data=data, preparation=preparation))

    def make_call(number: int) -> Call:
        _, config, asked = points[number]
        among = 1 if "curve.images" in asked else min(sweep.seeds, _MOST_CURVE_SHARES)
        data, is_open = stored_data(config.data, config.preparation), config.is_graded and not fitted
        return partial(
            sweep_run,
            config,
            data,
            execution,
            sweep.baselines,
            asked if is_open else None,
            (config.seed % among, among),
            fitted.account.text().splitlines() if fitted else (),
        )

    for config in {(each.config.data.dataset, each.config.data.data_dir): each.config for each in points}.values():
        stored_data(config.data, config.preparation)  # missing files are refused before any run starts
    for number, point in enumerate(points if fitted else ()):
        if tested := (batch.result(number) or {}).get("test_sha256"):
            sets = stored_data(point.config.data, point.config.preparation)
            if sets and tested != digest(sets[1]):
                raise InputError(f"The test set of {folder} has changed. Restore it, or choose another --out.")
            break
    on_cuda = execution.engine == "cuda" or (execution.engine == "auto" and execution.device.startswith("cuda"))
    batch.run(make_call, cluster, command, _RUNS_IN_A_LAUNCH if on_cuda else 1)
    if fitted:
        write_whole(folder / ACCOUNT, fitted.account.text())
    return batch.table()
