"""The report of a sweep of a user's function: each number that it returned, against what was varied."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..analysis.statistics import mean_intervals
from ..reports import sweep_figures
from ..reports.page import Page
from .batch import Batch

_MOST_FIGURES, _MOST_PANELS, _MOST_BARS = 12, 12, 60


def write_own_report(batch: Batch) -> Path:
    plan, page = batch.plan, Page(batch.folder, "Sweep")
    runs = page.runs_of(batch.table(), len(batch.labels))
    varied = [name for name, values in plan["vary"].items() if len(values) > 1]
    returned = runs.drop(columns=[*plan["vary"], "seed", "status", "error"]).infer_objects()
    measures = returned.select_dtypes(["number", "bool"]).astype(float).dropna(axis=1, how="all")
    # The tables and figures have columns of their own, such as "mean", so ours must not look like those.
    factors = pd.DataFrame({f"{name} ": _as_factor(runs[name]) for name in varied}, runs.index)
    if not varied:
        factors["function "] = plan["function"]
    for number, (measure, values) in enumerate(measures.items()):
        page.section(str(measure))
        table = factors.assign(value=values)[np.isfinite(values)]
        if left_out := len(values) - len(table):
            page.text(f"{left_out} of {len(values)} runs gave no finite number, and are left out here.")
        if table.empty:
            continue
        if number < _MOST_FIGURES:
            _draw(page, f"{number + 1}_{re.sub(r'[^A-Za-z0-9]+', '_', str(measure))[:40]}", table, str(measure))
        page.table(mean_intervals(table, list(factors), "value"))
    settings = {"function": plan["function"], "seeds": plan["seeds"], **plan["fixed"], **plan["vary"]}
    return page.finish(settings, batch.origin())


def _as_factor(values: "pd.Series[float]") -> "pd.Series[float] | pd.Series[str]":
    is_number = values.dtype.kind in "if" and values.notna().all()
    return values if is_number else values.map(lambda value: "None" if pd.isna(value) else str(value))


def _draw(page: Page, name: str, table: pd.DataFrame, title: str) -> None:
    """Lines along the number that has the most values, or else bars. The last other factor gives the colours."""
    factors = list(table.columns.drop("value"))
    numbers = [each for each in factors if table[each].dtype.kind in "if" and table[each].nunique() > 2]
    x = max(numbers, key=lambda each: table[each].nunique()) if numbers else factors[0]
    *others, hue = [each for each in factors if each != x] or [""]
    if not hue:
        table = table.assign(**{hue: "all runs"})

    def combined(columns: list[str]) -> list[str]:
        rows = table[columns].to_numpy(object)
        return [", ".join(f"{column}= {value}" for column, value in zip(columns, row, strict=True)) for row in rows]

    table = table.assign(group=combined(others if numbers else [x, *others]))
    groups = table["group"].nunique()
    if numbers and groups <= _MOST_PANELS:
        page.figure(name, sweep_figures.lines_figure(table, x, hue, "group", "value", title), sweep_figures.LINES)
    elif not numbers and groups * table[hue].nunique() <= _MOST_BARS:
        page.figure(name, sweep_figures.bars_figure(table, "group", hue, {"value": title}), sweep_figures.BARS)
    else:
        page.text("There are too many combinations to draw.")
