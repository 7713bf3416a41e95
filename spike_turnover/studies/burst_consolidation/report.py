"""The report of the burst-consolidation study."""

import re
from typing import Any

import pandas as pd

from ...reports.page import Page
from . import figures, probe_report
from .config import BurstConsolidationConfig

_SECTIONS = {
    "switch": ("The switch", "Hyperpolarising the inhibitory cell makes the whole circuit burst."),
    "reset": ("The reset", "Bursts draw all early weights to one value, which rises with the late weights."),
    "rates": ("Rates and calcium", "One synapse through one tonic state."),
    "map": ("The map of rates", "How one tonic state changes a weight, for each pair of rates and each rule."),
    "transmission": ("Transmission", "The output's rate when only its inputs get pulses."),
    "square": (
        "Task 1: a square",
        "Unchecked late weights let the inputs fire the output, and OFF pixels then gain (Figure 5.5, Table 5.1). "
        "The remedies are a cap (Figure 5.6) and homeostasis (Figure 5.7). A steady current into the output, in "
        "place of its pulses and its inhibition, is none (Figure 5.8).",
    ),
    "bars": (
        "Task 2: two bars",
        "S1 rests in place of bursts, S2 bursts with fixed late weights, S3 consolidates (Figure 5.9).",
    ),
    "classes": ("Task 3: two classes", "Each output learns two columns (Figure 5.10)."),
    "overlap": (
        "Task 4: classes that overlap",
        "Columns against rows (Figure 5.11). 'slower' has a lower rate for ON pixels (Figure 5.12).",
    ),
    "mnist": ("Task 5: MNIST", "Handwritten digits (LeCun, Cortes & Burges), with one output for each (Figure 5.13)."),
    "correlation": (
        "Task 6: spike correlation",
        "All pixels share one rate; ON pixels lead the output, and OFF lag (section 5.3). A depression target stops "
        "weights from falling so far (5.3.1). The other remedy is another rule (5.3.2).",
    ),
    "recognition": (
        "Task 7: recognition",
        "Weights are frozen, and only inputs get pulses (section 5.4). A dash: never, in some seed.",
    ),
}
_PROBES = {"rates": probe_report.add_rates, "map": probe_report.add_map, "transmission": probe_report.add_transmission}


def means(runs: pd.DataFrame) -> pd.DataFrame:
    """Means over seeds of every measure that these runs have."""
    measures = runs.drop(columns=["task", "variant", "seed", "status", "error"], errors="ignore").astype(float)
    groups = measures.dropna(axis=1, how="all").groupby([runs["task"], runs["variant"]], sort=False)
    # A mean of only the seeds in which something happened would flatter it.
    return groups.mean().where(groups.count().eq(groups.size(), axis=0)).reset_index()


def add_sections(
    page: Page, config: BurstConsolidationConfig, results: pd.DataFrame, details: list[dict[str, Any]]
) -> None:
    page.text(
        "w is the early weight and l the late weight. Tables give means over seeds, after the last cycle. Their 'on' "
        "and 'off' are of the output whose class was shown, and 'final w' alone is of all outputs. Bands span "
        "the seeds, and traces and receptive fields are those of the first. Erosion is the late weight, over its "
        "initial value, that ON pixels lost to the outputs of other classes in a cycle. What stands under a "
        "heading is expected of the full study, and --quick is too brief to show all of it. The numbers of "
        "figures, tables and sections are those of Kellens (2023)."
    )
    for task, rows in results.groupby("task", sort=False):
        page.section(*_SECTIONS[str(task)])
        runs = {str(name): [details[row] for row in each.index] for name, each in rows.groupby("variant", sort=False)}
        _add_figures(page, config, str(task), runs)
        table = means(rows).drop(columns="task").rename(columns=lambda name: name.replace("_", " "))
        if task == "transmission":
            page.folded_table("The mean of every variant", table)
        elif task != "map":
            page.table(table)


def _add_figures(page: Page, config: BurstConsolidationConfig, task: str, runs: dict[str, list[figures.Run]]) -> None:
    firsts = {variant: seeds[0] for variant, seeds in runs.items()}
    if task in _PROBES:
        _PROBES[task](page, config, runs)
    elif task == "switch":
        page.figure(
            task,
            figures.switch_figure(firsts["plain"]),
            "Figure 3.4. Voltages of the first seed, in tonic firing and then in bursts.",
        )
    elif task == "reset":
        page.figure(
            task,
            figures.reset_figure(firsts, config.burst_ms),
            "Figure 3.5. Early weights through one state of bursts.",
        )
    elif task == "recognition":
        page.figure(
            task,
            figures.recognition_figure(runs, config.test.above_hz),
            "The output's rate for each test input, beside the rate that counts as recognition.",
        )
    else:
        for variant, run in firsts.items():
            names = [f"output {number + 1}" for number in range(len(run["fields"][0]))]
            names = [f"digit {digit}" for digit in config.images.digits] if task == "mnist" else names
            name = re.sub(r"\W+", "_", f"{task} fields {variant}")
            page.figure(
                name,
                figures.fields_figure(run, names, variant),
                "Top, the image shown in a cycle. Below, each pixel's weight onto an output, for the first seed.",
            )
        page.figure(task, figures.courses_figure(runs), "Lines are means over seeds, and bands span the seeds.")
