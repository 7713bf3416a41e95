"""The report of a sweep: the paper's tables and figures, for whatever was varied."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from ..analysis.statistics import anova, mean_intervals, t_tests
from ..config.loading import SHORT_NAMES
from ..reports import sweep_figures
from ..reports.page import Page
from ..support.settings.keys import flat_values
from .batch import Batch, read_manifest
from .config import Sweep
from .sweep import batch_of

_MOST_TASKS_DRAWN = 9
_MOST_MAPS, _MOST_WARNINGS = 40, 20
_ACCURACY = "test_accuracy"


def write_sweep_report(folder: Path) -> Path:
    manifest = read_manifest(folder)
    sweep = Sweep.model_validate(manifest["plan"])
    batch, points = batch_of(sweep, folder)
    page = Page(folder, "Sweep")
    if len(runs := page.runs_of(batch.table(), len(points))):
        _SweepSections(page, sweep, runs.copy()).write(batch)
    # A preset may follow a varied setting, so a key can have several values without being varied itself.
    conditions = [flat_values(point.config) for point in points[:: sweep.seeds]]
    settings = {key: " | ".join(dict.fromkeys(str(each[key]) for each in conditions)) for key in conditions[0]}
    return page.finish({"seeds": sweep.seeds} | settings, batch.origin())


class _SweepSections:
    """Runs are compared by `hue` (turnover if it was varied, else the last setting) within each `task`."""

    def __init__(self, page: Page, sweep: Sweep, runs: pd.DataFrame) -> None:
        self.page, self.sweep, self.runs = page, sweep, runs
        self.names = {SHORT_NAMES.get(name, name): name for name in sweep.vary}
        self.numeric = [name for name in sweep.vary if runs[name].dtype.kind in "if" and runs[name].nunique() > 2]
        categories = [name for name in sweep.vary if name not in self.numeric and name != self.names.get("data.digits")]
        self.hue = self.names.get("turnover.mode") or (categories[-1] if categories else "network")
        if self.hue == "network":
            runs["network"] = "spike-turnover"
        self.task_factors = [name for name in sweep.vary if name != self.hue]
        self.task = self._joined(self.task_factors)

    def _joined(self, factors: list[str]) -> str:
        """Add a column that names each combination of the factors, and return its name."""
        name = ", ".join(factors) or "task"
        if len(factors) != 1:
            self.runs[name] = [", ".join(map(str, row)) or "all" for row in self.runs[factors].to_numpy(object)]
        return name

    def write(self, batch: Batch) -> None:
        self._warnings()
        self._accuracy()
        self._statistics()
        self._baselines()
        tasks = self.runs[self.task]
        drawn = self.runs.loc[tasks.isin(tasks.unique()[:_MOST_TASKS_DRAWN]), [self.task, self.hue]]
        self._curves(batch, drawn)
        self._maps(batch, drawn)

    def _warnings(self) -> None:
        """Before the accuracies that they put in doubt."""
        if "scored_on" in self.runs and self.runs["scored_on"].nunique() == 1:
            self.page.text(f"The scores count {self.runs['scored_on'].dropna().iloc[0]}.")
        if "warnings" in self.runs:
            counts = Counter(line for cell in self.runs["warnings"].dropna() for line in cell.splitlines())
            for warning, runs in counts.most_common(_MOST_WARNINGS):
                self.page.text(f"Warning, in {runs} of {len(self.runs)} runs: {warning}")

    def _accuracy(self) -> None:
        page, runs, task, hue = self.page, self.runs, self.task, self.hue
        page.section("Accuracy and trials")
        measures = {_ACCURACY: "test accuracy", "training_trials": "training trials"}
        page.figure("accuracy", sweep_figures.bars_figure(runs, task, hue, measures), sweep_figures.BARS)
        for x in self.numeric[-1:]:
            panels = self._joined([name for name in self.task_factors if name != x])
            page.figure(
                "budget",
                sweep_figures.lines_figure(runs, x, hue, panels, _ACCURACY, "test accuracy"),
                sweep_figures.LINES,
            )
        digits = self.names.get("data.digits")
        if digits and runs[digits].str.fullmatch(r"\dv\d").all():
            rest = self._joined([name for name in self.sweep.vary if name != digits])
            matrices = {
                f"{rest}: {level}": _pair_matrix(group, digits) for level, group in runs.groupby(rest, sort=False)
            }
            page.figure(
                "digit_pairs",
                sweep_figures.pair_matrix_figure(matrices),
                "A cell is the mean accuracy on its two digits.",
            )
        others = ["strict_accuracy", "guessing_accuracy", "training_trials", "similarity_score"]
        means = runs.astype({"similarity_score": float}).groupby([task, hue], sort=False)[others].mean()
        table = mean_intervals(runs, [task, hue], _ACCURACY).rename(columns={"mean": _ACCURACY})
        page.table(table.join(means, on=[task, hue]))

    def _statistics(self) -> None:
        for measure in (_ACCURACY, "training_trials"):
            self.page.section(f"Statistics of {measure.replace('_', ' ')}")
            effects = anova(self.runs, [self.task, self.hue], measure)
            if effects.empty:
                self.page.text("No ANOVA: it needs two runs or more in every cell, and variance between seeds.")
            else:
                self.page.text("ANOVA, with type II sums of squares.")
                self.page.table(effects)
            tests = t_tests(self.runs, self.task, self.hue, measure)
            if not tests.empty:
                self.page.text(
                    "Two-tailed unpaired t-tests, with Bonferroni's correction over this table. The 95% intervals "
                    "are not corrected. A dash means too few runs or no variance."
                )
                self.page.table(tests)

    def _baselines(self) -> None:
        if not self.sweep.baselines:
            return
        self.page.section("Baselines", "Each was trained on the examples that its run saw.")
        columns = {_ACCURACY: "spike_turnover"} | {f"{name}_accuracy": name for name in self.sweep.baselines}
        condition = self._joined(list(self.sweep.vary))
        wide = self.runs[[condition, *columns]].rename(columns=columns)
        long = wide.melt(condition, var_name="model", value_name=_ACCURACY)
        if condition in self.numeric:
            figure = sweep_figures.lines_figure(
                long.assign(task=""), condition, "model", "task", _ACCURACY, "test accuracy"
            )
            self.page.figure("baselines", figure, sweep_figures.LINES)
        elif wide[condition].nunique() <= 2 * _MOST_TASKS_DRAWN:
            figure = sweep_figures.bars_figure(long, condition, "model", {_ACCURACY: "test accuracy"})
            self.page.figure("baselines", figure, sweep_figures.BARS)
        self.page.table(wide.groupby(condition, sort=False).mean().reset_index())

    def _curves(self, batch: Batch, drawn: pd.DataFrame) -> None:
        curves = {number: dict((batch.result(number) or {})["curve"]) for number in drawn.index}
        every = {trial for curve in curves.values() for trial in list(curve)[:-1]}
        trials = sorted(
            every | {max(curve) for curve in curves.values() if curve and max(curve) > max(every, default=0)}
        )
        if not trials:
            return
        held = [
            pd.DataFrame({self.task: task, self.hue: hue, "trial": trials, "accuracy": accuracy})
            for number, task, hue in drawn.itertuples()
            if curves[number]
            for accuracy in [pd.Series(curves[number]).reindex(trials, method="ffill").to_numpy()]
        ]
        self.page.section(
            "Learning curves",
            f"For up to {_MOST_TASKS_DRAWN} tasks. A run that has stopped keeps its last accuracy. "
            "A network that is still silent decides nothing, and scores below chance.",
        )
        figure = sweep_figures.lines_figure(pd.concat(held), "trial", self.hue, self.task, "accuracy", "accuracy")
        self.page.figure("learning_curves", figure, sweep_figures.LINES)

    def _maps(self, batch: Batch, drawn: pd.DataFrame) -> None:
        maps = []
        for number, task, hue in drawn.drop_duplicates().itertuples():
            result = batch.result(number) or {}
            named = zip(result["class_names"], result["maps"], strict=True)
            maps += [(f"{task}, {hue}\n{name}", np.array(weights)) for name, weights in named]
        self.page.section("Representation maps")
        self.page.figure(
            "representation_maps",
            sweep_figures.map_gallery_figure(maps[:_MOST_MAPS]),
            "The summed weight from each input onto a class, for each condition's first seed and on its own scale.",
        )


def _pair_matrix(runs: pd.DataFrame, digits: str) -> np.ndarray:
    matrix = np.full((10, 10), np.nan)
    for pair, accuracy in runs.groupby(digits)[_ACCURACY].mean().items():
        first, second = map(int, str(pair).split("v"))
        matrix[first, second] = matrix[second, first] = accuracy
    return matrix
