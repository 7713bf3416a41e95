"""The tables and figures of the memory-linking study."""

from typing import Any

import pandas as pd

from ...reports.page import Page
from ...reports.sweep_figures import BARS, LINES, bars_figure, lines_figure
from . import sensitivity, single_memory
from .conditions import LABELS, PAIR
from .config import MemoryLinkingConfig
from .variants import levels_of

_MEASURES = "^(coding_share|sparseness|overlap|chance_overlap|clustering|potentiated)"


def means(runs: pd.DataFrame, pattern: str) -> pd.DataFrame:
    """Means over seeds of the measures that match, under the labels that differ."""
    labels = [name for name in LABELS if runs[name].nunique() > 1] or ["protein"]
    measures = runs.filter(regex=pattern).astype(float).dropna(axis=1, how="all")
    return measures.groupby([runs[name] for name in labels], sort=False).mean().reset_index()


def add_sections(page: Page, config: MemoryLinkingConfig, results: pd.DataFrame, details: list[dict[str, Any]]) -> None:
    results = results.astype(dict.fromkeys(results.filter(regex=_MEASURES), float))

    page.text("Figure numbers are those of Kastellakis, Silva & Poirazi (2016). An S marks their supplement.")
    page.text("In the tables, 'first' and 'second' are the two memories, and 'before' is the untrained network.")

    def rows_of(*experiments: str) -> pd.DataFrame:
        return results[results["experiment"].isin(experiments)]

    if len(runs := rows_of("protocol")):
        page.section("Your protocol")
        for name in ("coding_share", "overlap"):
            if len(columns := runs.filter(regex=f"^{name}").columns[:20]):
                long = runs.melt("protein", columns, "measure")
                page.figure(name, bars_figure(long, "measure", "protein", {"value": name.replace("_", " ")}), BARS)
        page.table(means(runs, _MEASURES).set_index("protein").T.reset_index(names="measure"))
    if len(runs := rows_of("single")):
        page.section("One memory", "The share of cells that code for it, and where its potentiated synapses lie.")
        measures = {"coding_share_first": "coding share", "sparseness_first": "sparseness"}
        page.figure(
            "single", bars_figure(runs, "protocol", "protein", measures), f"The coding share is Figure 2A. {BARS}"
        )
        page.table(means(runs, _MEASURES))
        if len(strong := runs[runs["protocol"] == "strong"]):
            _add_strong_memory(page, config, _by_protein(strong, details))
    if len(runs := rows_of("pairs")):
        page.section(
            "Two memories", "Close in time they share cells and branches, and a strong one rescues a weak one."
        )
        for measure in ("overlap", "coding_share_second", "clustering"):
            page.figure(
                measure,
                lines_figure(runs, "interval_min", "protein", "protocol", measure, measure.replace("_", " ")),
                f"The strong-weak panel is Figure 4B. {LINES}" if measure == "overlap" else LINES,
            )
        page.table(means(runs, "^(coding_share|overlap|chance_overlap|clustering)"))
    if len(runs := rows_of("ablations", "homeostasis", "turnover")):
        page.section("Ablations, homeostasis and turnover", f"Two memories, {PAIR}.")
        measures = {"overlap": "overlap", "coding_share_first": "coding share of the first"}
        page.figure("variants", bars_figure(runs, "interval_min", "variant", measures), BARS)
        page.table(means(runs, "^(coding_share|overlap|chance_overlap|clustering)"))
    if len(runs := rows_of("sensitivity")):
        _add_sensitivity(page, config, runs)
    if len(runs := rows_of("joint")):
        _add_joint(page, config, runs)
    if len(runs := rows_of("linear")):
        _add_linear(page, config, runs, details)


def _by_protein(runs: pd.DataFrame, details: list[dict[str, Any]]) -> single_memory.Runs:
    return {str(mode): [details[row] for row in group.index] for mode, group in runs.groupby("protein", sort=False)}


def _add_strong_memory(page: Page, config: MemoryLinkingConfig, runs: single_memory.Runs) -> None:
    # A stored run of an earlier release has no rates.
    if all("rates_hz" in run for seeds in runs.values() for run in seeds):
        page.figure(
            "rates",
            single_memory.rates_figure(runs, config.coding_above_spikes * 1000 / config.stimulus.trial_ms),
            "Figure S1A–D. Each cell's rate in the recall of a strong memory, sorted and then averaged over the seeds. "
            "A cell above the dashed line codes for the memory.",
        )
    counts = {place: single_memory.pooled_counts(runs, place, fewest) for place, fewest in (("cell", 0), ("branch", 1))}
    page.figure(
        "potentiated",
        single_memory.potentiated_figure(counts),
        "Figure S1E–J. The seeds are pooled, and branches with no potentiated synapse are left out.",
    )
    if len(runs) > 1:
        page.text(
            "How many cells or branches of each protein does a Kruskal-Wallis test need to tell two of these "
            "distributions apart, at p < 0.01 in 90% of draws? A dash means more than there are, or over 20,000."
        )
        page.table(single_memory.samples_table(counts, config.seed))


def _add_sensitivity(page: Page, config: MemoryLinkingConfig, runs: pd.DataFrame) -> None:
    page.section("One parameter at a time", f"Each is moved down and up by {100 * config.sensitivity_share:g}%.")
    for protocol, group in runs.groupby("protocol", sort=False):
        if group["variant"].map(levels_of).astype(bool).any():
            number = {"strong": "Figure S2. ", "strong-weak": "Figure S3. "}.get(str(protocol), "")
            page.figure(
                f"sensitivity_{protocol}",
                sensitivity.curves_figure(group, config.sensitivity_share),
                f"{number}The mean over seeds, and its standard error.",
            )
    if len(tested := sensitivity.tests(runs, config.tag_capture.protein)):
        page.figure(
            "sensitivity",
            sensitivity.boxes_figure(runs, config.tag_capture.protein, tested),
            "Figure S4A and B. A box holds the runs at all three levels of a parameter, with dendritic spikes and one "
            "kind of protein: tag_capture.protein if it was run, and else the first. ** marks p < 0.01 in a one-way "
            "ANOVA over the levels, which needs two seeds or more.",
        )
        page.table(tested)
    page.folded_table("The mean of every variant", means(runs, "^(coding_share|overlap)"))


def _add_joint(page: Page, config: MemoryLinkingConfig, runs: pd.DataFrame) -> None:
    page.section(
        "Six parameters at once",
        f"Each is {100 * config.sensitivity_share:g}% lower, unchanged or as much higher. Of the 729 combinations, "
        f"{runs['variant'].nunique()} were run, each with a seed of its own. Where no cell codes, the overlap "
        "counts as 0.",
    )
    tested = sensitivity.tests(runs, config.tag_capture.protein)
    page.figure("joint", sensitivity.correlations_figure(tested), "Figure S4C. ** marks p < 0.01.")
    page.table(tested)


def _add_linear(page: Page, config: MemoryLinkingConfig, runs: pd.DataFrame, details: list[dict[str, Any]]) -> None:
    page.section(
        "One memory without dendritic spikes",
        f"To make up for them, the memory has {config.linear_synapse_factor:g} times as many synapses.",
    )
    measures = {
        "coding_share_first": "coding share",
        "sparseness_first": "sparseness",
        "potentiated_per_cell_first": "potentiated synapses on a cell",
    }
    page.figure("linear", bars_figure(runs, "protocol", "protein", measures), f"Figure S5A–E. {BARS}")
    counts = {place: single_memory.pooled_counts(_by_protein(runs, details), place, 1) for place in ("cell", "branch")}
    page.figure(
        "linear_potentiated",
        single_memory.potentiated_figure(counts),
        "Figure S5F and G. The seeds are pooled, and cells or branches with no potentiated synapse are left out.",
    )
    page.table(means(runs, _MEASURES))
