"""The sweep job: a grid of training runs, and a table of their results."""

from functools import lru_cache, partial
from pathlib import Path

import pandas as pd

from ..config import Config
from ..config.data import DataConfig
from ..config.preparation import PreparationConfig
from ..data.datasets import load_dataset
from ..data.images import ImageSet
from ..runs.execution import Execution
from .batch import Batch
from .cluster import Call, Cluster
from .config import Point, Sweep
from .worker import sweep_run

KIND = "sweep"


def batch_of(sweep: Sweep, folder: Path) -> tuple[Batch, list[Point]]:
    points = list(sweep.points())
    labels = [point.varied | {"seed": point.config.seed} for point in points]
    return Batch(folder, KIND, sweep.model_dump(mode="json"), labels), points


def run_sweep(sweep: Sweep, folder: Path, execution: Execution, cluster: Cluster, command: str) -> pd.DataFrame:
    batch, points = batch_of(sweep, folder)
    batch.refuse_another()

    @lru_cache(maxsize=2)
    def stored_images(data: DataConfig, preparation: PreparationConfig) -> tuple[ImageSet, ImageSet] | None:
        return None if data.dataset == "shapes" else load_dataset(Config(data=data, preparation=preparation))

    def make_call(number: int) -> Call:
        config = points[number].config
        return partial(sweep_run, config, stored_images(config.data, config.preparation), execution, sweep.baselines)

    for config in {(each.config.data.dataset, each.config.data.data_dir): each.config for each in points}.values():
        stored_images(config.data, config.preparation)  # missing files are refused before any run starts
    batch.run(make_call, cluster, command)
    return batch.table()
