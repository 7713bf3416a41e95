"""Its sections."""

from typing import Any

import pandas as pd

from ....reports.page import Page
from ..figures import averages_figure
from ..tables import rows_of, source
from .config import CalciumThresholdsConfig
from .figures import outcome_figure, variants_figure

_NEIGHBOURS = {
    "synapses, summed over jitter levels": {"depressed": "depressed", "potentiated": "potentiated"},
    "r of neighbours' rate with Δw": {"neighbour_rate_r": "branch", "nearest_rate_r": "nearest"},
    "r of strong LTD with neighbours": {
        "strong_ltd_neighbour_r": "zero-padded",
        "strong_ltd_neighbour_r_unpadded": "unpadded",
    },
}
_FOREST = {"held-out R²": {"r2_random_split": "random split", "r2_split_by_train": "split by train"}}


def add_sections(
    page: Page, config: CalciumThresholdsConfig, results: pd.DataFrame, details: list[dict[str, Any]]
) -> None:
    page.text(source(results))
    page.section("Figures", "The reduced neuron was fitted to these findings, so it does not test them.")
    if len(runs := rows_of(results, "variability")):
        page.figure("final_change", outcome_figure(runs, details), "Above 0 is potentiation.")
    if len(runs := rows_of(results, "analyses")):
        averages = details[runs.index[0]]["averages"]
        caption = "A line is the mean of the events (one synapse in one trial) in one bin of weight change."
        page.figure("triggered_averages", averages_figure(config, averages), caption)
        page.table(pd.DataFrame(averages)[["bin", "events", "change", "neighbour_r"]])
    if len(runs := rows_of(results, "forest")):
        page.figure("forest", variants_figure(runs, _FOREST), "A dot is one seed. 1 would be a perfect prediction.")
    if len(runs := rows_of(results, "analyses", "coupling")):
        page.figure("neighbours", variants_figure(runs, _NEIGHBOURS), "A dot is one seed.")
    for experiment, runs in results.groupby("experiment", sort=False):
        page.section(f"Measures: {experiment}", "These are means over the seeds. A dash is undefined.")
        measures = runs.drop(columns="seed").infer_objects().select_dtypes("number").dropna(axis=1, how="all")
        page.table(measures.groupby(runs["variant"], sort=False).mean().T.round(3).reset_index(names="measure"))
