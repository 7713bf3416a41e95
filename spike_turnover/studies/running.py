"""Running a study as a batch, and writing its report."""

import hashlib
import json
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..config.documents import to_yaml
from ..reports.page import Page
from ..support.files import write_whole
from ..support.settings.keys import flat_values
from ..sweeps.batch import Batch, read_manifest
from ..sweeps.cluster import Call, Cluster
from . import find_study
from .base import Condition, Study
from .config import StudyConfig, load_study_config


def _batch_of(study: Study, config: StudyConfig, folder: Path, digest: str | None) -> Batch:
    labels = [
        condition | {"seed": seed} for condition in study.conditions(config) for seed in study.seeds(config, condition)
    ]
    # Leaving the defaults out keeps a stored plan the same when a release adds a setting.
    defaults = flat_values(study.schema())
    plan = {
        "settings": {key: value for key, value in flat_values(config).items() if value != defaults[key]},
        "input": digest,
    }
    return Batch(folder, study.name, plan, labels)


def run_study(
    study: Study, config: StudyConfig, given: Any, folder: Path, cluster: Cluster, command: str
) -> pd.DataFrame:
    digest = None if given is None else hashlib.sha256(json.dumps(given).encode()).hexdigest()
    batch = _batch_of(study, config, folder, digest)

    def make_call(number: int) -> Call:
        return partial(_run_one, study.name, config, batch.labels[number], given)

    batch.run(make_call, cluster, command)
    write_whole(folder / "study.yaml", to_yaml(config))
    write_study_report(folder)
    return batch.table()


def _run_one(name: str, config: StudyConfig, labels: Condition, given: Any) -> dict[str, Any]:
    result = {"status": "ok"} | find_study(name).run(config, labels, labels["seed"], given)
    try:
        return json.loads(json.dumps(result, allow_nan=False))
    except ValueError:
        return {"status": "failed", "error": "a result was not a finite number; check the settings that you changed"}


def write_study_report(folder: Path) -> Path:
    manifest = read_manifest(folder)
    study = find_study(manifest["kind"])
    config = load_study_config(study.schema, manifest["plan"]["settings"])
    batch = _batch_of(study, config, folder, manifest["plan"]["input"])
    page = Page(folder, f"Study {study.name}")
    results = page.runs_of(batch.table(), len(batch.labels))
    if len(results):
        details = [batch.result(number) or {} for number in results.index]
        study.report(page, config, results.reset_index(drop=True), details)
    return page.finish(flat_values(config), batch.origin())
