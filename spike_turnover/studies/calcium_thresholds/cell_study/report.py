"""The sections of the report on a reconstructed neuron."""

from typing import Any

import numpy as np
import pandas as pd

from ....analysis.statistics import anova
from ....reports.page import Page
from ..figures import averages_figure
from ..tables import rows_of
from . import tables, wiring_figures
from .config import VARIATIONS, CellStudyConfig, Variation
from .figures import cell_figure, forest_figure, spread_figure

# What the paper calls each figure.
_NUMBERS = {
    "jitter": {
        "weights": "Figure 4A",
        "distributions": "Figure 4B",
        "spike_counts": "Figure 5",
        "distance": "Figure 5, supplement 1",
        "triggered_averages": "Figures 6 and 7",
        "forest": "Figure 8",
    },
    "moved": {
        "weights": "Figure 4, supplement 1",
        "distributions": "Figure 4, supplement 2",
        "spike_counts": "As Figure 5",
        "distance": "As Figure 5, supplement 1",
        "triggered_averages": "Figures 6 and 7, supplement 1",
        "forest": "Figure 8, supplement 1A",
    },
}
_AVERAGES = (
    "A line is the mean of the events (one synapse in one trial) in one bin of weight change: red for potentiation, "
    "blue for depression. Dotted lines are the two calcium thresholds. Events that begin within 5% of a weight's bound "
    "are left out, and so are repeats of the base trial. As in the paper, smoothing takes in the silence around the "
    "trial. So all rates fall at its ends, and r is above 0 by chance."
)
_FOREST = (
    "A random forest predicts an event's weight change from its rate in k windows. Repeats of a train leak across a "
    "random split, so whole trains are the fairer test."
)


def add_sections(page: Page, config: CellStudyConfig, results: pd.DataFrame, details: list[dict[str, Any]]) -> None:
    page.text(f"{tables.introduction(results)} Figure numbers are those of Dorman & Blackwell (2021).")
    page.text(
        f"Neighbours are the {config.analysis.nearest_synapses} nearest stimulated spines by path. The control takes "
        f"as many from beyond the nearest {config.distant_beyond}. Only a difference between the two would show an "
        "effect of neighbours."
    )
    seed = _typical_seed(results, details)
    for experiment, kind in VARIATIONS.items():
        if len(runs := tables.runs_of(results, experiment)):
            for row in runs.index[runs["seed"] == seed]:
                if "morphology" in details[row]:
                    _add_base_trial(page, config, details[row])
                _add_one_wiring(page, config, details[row], kind)
            _add_findings(page, config, runs, details, kind)
    if len(runs := rows_of(results, "single trials")):
        _add_single_trials(page, config, runs, details)


def _typical_seed(results: pd.DataFrame, details: list[dict[str, Any]]) -> int | None:
    """Of the wirings that can be drawn, the one whose soma has the median rate. Its rate decides how many gain."""
    drawable = results[["averages" in run for run in details]]
    for experiment in VARIATIONS:
        if len(runs := rows_of(drawable, experiment)):
            return int(runs.sort_values("somatic_spikes", kind="stable")["seed"].iloc[(len(runs) - 1) // 2])
    return None


def _add_base_trial(page: Page, config: CellStudyConfig, run: dict[str, Any]) -> None:
    page.section(
        "One wiring, and its base trial",
        "Wirings differ widely. Of the first 20, this is the one whose soma fires the median number of spikes.",
    )
    page.figure(
        "cell",
        cell_figure(config, run),
        f"A dot is a stimulated spine, red if potentiated and blue if depressed at jitter {config.jitters_ms[0]:g} ms. "
        f"The soma, in black, is sampled every {config.record_ms:g} ms, which clips spikes. Grey is input.",
    )
    if "input" not in run:  # it was stored by an earlier release
        return
    page.figure("input", wiring_figures.input_figure(config, run), "Figure 1. The input, and the soma's answer.")
    if run["examples"]:
        page.figure(
            "examples",
            wiring_figures.examples_figure(config, run["examples"]),
            "Figure 2. The synapse that gains most in the base trial, and the one that loses most, where any does. "
            "Dotted lines are the two calcium thresholds.",
        )
    else:
        page.text("Figure 2 is left out. No weight changed in the base trial, or its every step is too much to record.")
    page.figure(
        "first_trial",
        wiring_figures.first_trial_figure(config, np.array(run["change"])),
        f"Figure 3. Weights start at {config.rule.initial_weight:g}.",
    )


def _add_one_wiring(page: Page, config: CellStudyConfig, run: dict[str, Any], kind: Variation) -> None:
    page.section(
        f"One wiring, with {tables.VARIED_BY[kind]}",
        f"Each level has {config.trials} trials, with weights that carry over. Red is potentiated, and blue depressed.",
    )
    figures = {}
    if "change" in run:  # a stored run of an earlier release has only the final weights
        blocks = (config, np.array(run["change"]), config.level_names(kind))
        figures = {
            "weights": (wiring_figures.courses_figure(*blocks), "A line is a synapse."),
            "distributions": (wiring_figures.distributions_figure(*blocks), "Boxes give the median and quartiles."),
            "spike_counts": (
                wiring_figures.against_figure(*blocks, run["total_spikes"], "input spikes in all trials"),
                "A dot is a synapse.",
            ),
            "distance": (
                wiring_figures.against_figure(*blocks, run["sites"][1], "path from the soma (µm)"),
                "A dot is a synapse.",
            ),
        }
    figures["triggered_averages"] = (averages_figure(config, run["averages"]), _AVERAGES)
    for name, (figure, caption) in figures.items():
        page.figure(_file_name(name, kind), figure, f"{_NUMBERS[kind][name]}. {caption}")


def _file_name(name: str, kind: Variation) -> str:
    return name if kind == "jitter" else f"{name}_{kind}"


def _add_findings(
    page: Page, config: CellStudyConfig, runs: pd.DataFrame, details: list[dict[str, Any]], kind: Variation
) -> None:
    page.section(
        f"Findings over wirings, with {tables.VARIED_BY[kind]}",
        "Each wiring draws its spines, their trains and its inhibition afresh. The published figures are for one "
        "wiring of the paper's cell, with its input. A dash is undefined.",
    )
    page.figure(
        _file_name("spread", kind),
        spread_figure(runs, details, kind),
        f"Top left, a dot is a synapse at {config.level_names(kind)[0]} and the line is their mean. Elsewhere a dot is "
        "a wiring, and a line joins its two values.",
    )
    table = tables.findings(config, runs, kind)
    of_forest = table["finding"].str.startswith("forest")
    page.table(table[~of_forest])
    significant_r = runs[f"ltd_{kind}_r"][runs[f"ltd_{kind}_p"].astype(float) < config.analysis.significant_below]
    weaker, stronger = (significant_r > 0).sum(), (significant_r < 0).sum()
    page.text(f"More variation weakens LTD significantly in {weaker} of the wirings, and strengthens it in {stronger}.")
    if of_forest.any():
        caption = f"{_NUMBERS[kind]['forest']}. {_FOREST} Bars are means over wirings, with their standard errors."
        page.figure(_file_name("forest", kind), forest_figure(config, runs), caption)
        page.table(table[of_forest].drop(columns="published"))
        scores = runs.filter(regex=r"^r2_random_split, k = \d+$").astype(float).melt(var_name="k").dropna()
        for effect in anova(scores, ["k"], "value").itertuples():
            degrees = f"{effect.df}, {effect.df_residual}"
            page.text(
                f"One-way ANOVA of the random split's R² over k: F({degrees}) = {effect.F:.3g}, p = {effect.p:.2g}."
            )


def _add_single_trials(page: Page, config: CellStudyConfig, runs: pd.DataFrame, details: list[dict[str, Any]]) -> None:
    page.section(
        "Single trials of many wirings",
        f"Each set pools the changed synapses of {config.wirings_in_a_set} wirings, as the paper does for its r of "
        "0.1. A correlation that vanishes with each wiring's means reflects the whole cell's input.",
    )
    page.table(tables.single_trials(runs))
    for row in runs.index:
        if "averages" in (run := details[row]):
            pooled = f"It pools {run['wirings']} even wirings."
            averages = averages_figure(config, run["averages"])
            page.figure("triggered_averages_single", averages, f"Figure 7, supplement 3. {pooled} {_AVERAGES}")
            forest = forest_figure(config, runs.loc[[row]])
            page.figure("forest_single", forest, f"Figure 8, supplement 1B. {pooled} {_FOREST}")
