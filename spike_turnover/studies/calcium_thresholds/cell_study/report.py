"""The sections of the report on a reconstructed neuron."""

from typing import Any

import pandas as pd

from ....reports.page import Page
from ..figures import averages_figure
from ..tables import rows_of
from . import tables
from .config import CellStudyConfig
from .figures import cell_figure, spread_figure


def add_sections(page: Page, config: CellStudyConfig, results: pd.DataFrame, details: list[dict[str, Any]]) -> None:
    page.text(tables.introduction(results))
    control = (
        f"Neighbours are the {config.analysis.nearest_synapses} nearest stimulated spines by path. The control takes "
        f"as many from beyond the nearest {config.distant_beyond}. Only a difference between the two would show an "
        "effect of neighbours."
    )
    if len(runs := rows_of(results, "repeats")):
        if "morphology" in (first := details[runs.index[0]]):
            _add_first_wiring(page, config, first)
        page.section(
            "Findings over wirings",
            "Each wiring draws its spines, their trains and its inhibition afresh. The published figures are from "
            f"Dorman & Blackwell (2021): one wiring of their cell, with their input. {control} A dash is undefined.",
        )
        page.figure(
            "spread",
            spread_figure(runs, details),
            "Top left, a dot is a synapse at the first jitter level and the line is their mean. Elsewhere a dot is a "
            "wiring, and a line joins its two values.",
        )
        table = tables.findings(config, runs)
        of_forest = table["finding"].str.startswith("forest")
        page.table(table[~of_forest])
        significant_r = runs["ltd_jitter_r"][runs["ltd_jitter_p"].astype(float) < config.analysis.significant_below]
        weaker, stronger = (significant_r > 0).sum(), (significant_r < 0).sum()
        page.text(f"Jitter weakens LTD significantly in {weaker} of the wirings, and strengthens it in {stronger}.")
        page.text(
            "A random forest predicts an event's weight change from its rate in k windows. Repeats of a train leak "
            "across a random split, so unseen trains are the fairer test."
        )
        page.table(table[of_forest].drop(columns="published"))
    if len(runs := rows_of(results, "single trials")):
        page.section(
            "Neighbours in single trials",
            f"Each set pools the changed synapses of {config.wirings_in_a_set} wirings, as the paper does for its r of "
            f"0.1. {control} A correlation that vanishes with each wiring's means reflects the whole cell's input.",
        )
        page.table(tables.single_trials(runs))


def _add_first_wiring(page: Page, config: CellStudyConfig, run: dict[str, Any]) -> None:
    page.section("The first wiring", f"{config.trials} trials, with weights that carry over.")
    page.figure(
        "cell",
        cell_figure(config, run),
        f"A dot is a stimulated spine, red if potentiated and blue if depressed at jitter {config.jitters_ms[0]:g} ms. "
        f"The soma, in black, is sampled every {config.record_ms:g} ms, which clips spikes. Grey is input.",
    )
    page.figure(
        "triggered_averages",
        averages_figure(config, run["averages"]),
        "A line is the mean of the events (one synapse in one trial) in one bin of weight change: red for "
        "potentiation, blue for depression. Dotted lines are the two calcium thresholds.",
    )
