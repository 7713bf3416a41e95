"""Running a study as a batch, and writing its report."""

import hashlib
import json
import sys
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..config.documents import to_yaml
from ..reports.page import Page
from ..support.console import command_line
from ..support.errors import InputError
from ..support.files import write_whole
from ..support.settings.keys import flat_values
from ..sweeps.batch import Batch, manifest_of, read_manifest
from ..sweeps.cluster import Call, Cluster
from . import find_study, migration
from .base import Condition, Study
from .config import StudyConfig, load_study_config


def _plan(study: Study, config: StudyConfig, given: Any) -> dict[str, Any]:
    # Leaving the defaults out keeps a stored plan the same when a release adds a setting.
    defaults = flat_values(study.schema())
    return {
        "settings": {key: value for key, value in flat_values(config).items() if value != defaults[key]},
        "input": None if given is None else hashlib.sha256(json.dumps(given).encode()).hexdigest(),
    }


def _batch_of(study: Study, plan: dict[str, Any], folder: Path) -> tuple[Batch, StudyConfig]:
    """The plan's runs as this folder numbers them, and their settings."""
    if _holds_earlier(study, folder):
        config = load_study_config(study.schema, migration.EARLIER_DEFAULTS.get(study.name), plan["settings"])
        conditions = migration.earlier_conditions(study, config)
    else:
        config = load_study_config(study.schema, plan["settings"])
        conditions = study.conditions(config)
    labels = [condition | {"seed": seed} for condition in conditions for seed in study.seeds(config, condition)]
    return Batch(folder, study.name, plan, labels), config


def _holds_earlier(study: Study, folder: Path) -> bool:
    manifest = manifest_of(study.name, folder)
    return manifest is not None and migration.is_earlier(manifest)


def _check_earlier_can_go_on(study: Study, config: StudyConfig, batch: Batch) -> None:
    present = study.conditions(config)
    unfinished = (batch.labels[number] for number in batch.missing())
    is_runnable = all({key: labels[key] for key in labels if key != "seed"} in present for labels in unfinished)
    earlier = f"{batch.folder} is from an earlier release, which had fewer experiments."
    if not is_runnable or read_manifest(batch.folder)["plan"] != batch.plan:
        report = command_line([str(batch.folder)])
        raise InputError(f"{earlier} Choose another --out. For its own report, run: spike-turnover report {report}")
    print(f"warning: {earlier} It keeps those. For all of them, choose another --out.", file=sys.stderr)


def run_study(
    study: Study, config: StudyConfig, given: Any, folder: Path, cluster: Cluster, command: str
) -> pd.DataFrame:
    batch, config = _batch_of(study, _plan(study, config, given), folder)
    if not batch.labels:
        raise InputError(
            "These settings leave no run to make. Fill the list that is empty, or choose other experiments."
        )
    if _holds_earlier(study, folder):
        _check_earlier_can_go_on(study, config, batch)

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
    batch, config = _batch_of(study, manifest["plan"], folder)
    page = Page(folder, f"Study {study.name}")
    results = page.runs_of(batch.table(), len(batch.labels))
    if len(results):
        details = [batch.result(number) or {} for number in results.index]
        study.report(page, config, results.reset_index(drop=True), details)
    return page.finish(flat_values(config), batch.origin())
