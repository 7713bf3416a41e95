"""Its sections."""

from typing import Any

import pandas as pd

from ....reports.page import Page
from ..figures import averages_figure
from ..tables import rows_of, source
from .config import CalciumThresholdsConfig
from .figures import outcome_figure, variants_figure

_SHORT_NAMES = {
    r"^change_(\d+)_to_(\d+)_spikes$": r"\1-\2",
    r"^change_(\d+)_up_spikes$": r"\1+",
    "_um$": " (µM)",
    "_hz$": " (Hz)",
    "_s$": " (s)",
    "_": " ",
    "ltd": "LTD",
    "ltp": "LTP",
    "^r2": "R²,",
}
OUTCOME = "^(change_|depressed|potentiated|same_sign)"
NEIGHBOURS = "^(depressed|potentiated|neighbour_rate_r|strong_lt._neighbour_r)$"


def means(runs: pd.DataFrame, pattern: str) -> pd.DataFrame:
    """A row for each variant, with the measures that match."""
    table = runs.filter(regex=pattern).astype(float).groupby(runs["variant"], sort=False).mean()
    for old, new in _SHORT_NAMES.items():
        table.columns = table.columns.str.replace(old, new, regex=True)
    return table.reset_index()


def add_sections(
    page: Page, config: CalciumThresholdsConfig, results: pd.DataFrame, details: list[dict[str, Any]]
) -> None:
    page.text(source(results))
    page.text("Each seed assigns the trains to branches afresh. Tables show means over seeds; a dash is undefined.")
    if len(runs := rows_of(results, "variability")):
        page.section(
            "Spike count and variability",
            f"The weight change after {config.trials} trials, by a train's spikes in the base trial. The last column "
            f"compares signs with jitter {config.jitters_ms[0]:g} ms, among synapses that changed in both.",
        )
        page.figure(
            "final_change", outcome_figure(runs, details), "Above 0 is potentiation. On the left, a dot is one synapse."
        )
        page.table(means(runs, OUTCOME).round(3))
    if len(runs := rows_of(results, "analyses")):
        _add_analyses(page, config, runs, details[runs.index[0]]["averages"])
    if len(runs := rows_of(results, "forest")):
        page.section(
            "Random forest",
            "It predicts an event's weight change from the rate in k windows. Repeats of a train leak across a "
            "random split, so the split by train is the fairer test.",
        )
        splits = {"r2_random_split": "random split", "r2_split_by_train": "split by train"}
        page.figure(
            "forest",
            variants_figure(runs, {"held-out R²": splits}),
            "A dot is one seed. 1 would be a perfect prediction.",
        )
        page.table(means(runs, "^r2"))
    if len(runs := rows_of(results, "analyses", "coupling")):
        _add_neighbours(page, config, runs)


def _add_analyses(
    page: Page, config: CalciumThresholdsConfig, runs: pd.DataFrame, averages: list[dict[str, Any]]
) -> None:
    page.section(
        "Weight-change-triggered averages",
        "An event is one synapse in one trial, at any jitter level. The figure and its table are for seed "
        f"{runs['seed'].iloc[0]}. Dotted lines are the two calcium thresholds.",
    )
    page.figure(
        "triggered_averages",
        averages_figure(config, averages),
        "A line is the mean of the events in one bin: red for potentiation, blue for depression.",
    )
    names = {"bin": "bin", "events": "events", "change": "mean Δw", "neighbour_r": "correlation with neighbours"}
    page.table(pd.DataFrame(averages)[list(names)].rename(columns=names))
    page.text("Over all seeds, calcium in each half of the trial, and the rate peak of the strongest bins:")
    page.table(means(runs, "_(peak|calcium)_").set_index("variant").T.reset_index(names="measure"))
    page.section(
        "Does jitter weaken plasticity?",
        "The correlation of the final weight with the jitter, among depressed and among potentiated synapses.",
    )
    rows = []
    for name, published in (("ltd", "0.306 (p 0.0006)"), ("ltp", "0.054 (p 0.51)")):
        r, p = (runs[f"{name}_jitter_{part}"].astype(float) for part in "rp")
        significant = f"{(p < config.analysis.significant_below).sum()} of {len(p)}"
        rows.append((name.upper(), published, r.mean(), significant))
    page.table(pd.DataFrame(rows, columns=["synapses", "published R", "measured R", "significant seeds"]))


def _add_neighbours(page: Page, config: CalciumThresholdsConfig, runs: pd.DataFrame) -> None:
    page.section(
        "Neighbours, and coupling that falls with distance",
        "Dorman & Blackwell (2021) found 121 depressing and 148 potentiating synapses over four jitter levels, a "
        "correlation of 0.1 between the neighbours' rate and the weight change, and strongly depressed synapses "
        "that fire against their neighbours. Here neighbours are the rest of the branch. With coupling, an input "
        "keeps either its peak voltage or its mean over the branch (its charge).",
    )
    panels = {
        "synapses, summed over jitter levels": {"depressed": "depressed", "potentiated": "potentiated"},
        "r of neighbours' rate with Δw": {"neighbour_rate_r": "branch", "nearest_rate_r": "nearest"},
        "r of strong LTD with neighbours": {
            "strong_ltd_neighbour_r": "zero-padded",
            "strong_ltd_neighbour_r_unpadded": "unpadded",
        },
    }
    page.figure("neighbours", variants_figure(runs, panels), "A dot is one seed.")
    page.table(means(runs, NEIGHBOURS))
    page.text(
        f"Three controls. 'Nearest' pools only the {config.analysis.nearest_synapses} nearest synapses. 'Unpadded' "
        "undoes the fall of every smoothed rate at the ends of the trial, which alone correlates any two rates. "
        "'Other branch' pools trains that share no voltage with the synapse."
    )
    page.table(means(runs, "nearest_rate|ltd_nearest_r$|ltd_(neighbour|other_branch)_r_unpadded"))
