"""The report of the burst-consolidation study."""

import re
from typing import Any

import pandas as pd

from ...reports.page import Page
from . import figures
from .config import BurstConsolidationConfig

_SECTIONS = {
    "switch": ("The switch", "Hyperpolarising the inhibitory cell makes the whole circuit burst."),
    "reset": ("The reset", "Bursts draw all early weights to one value, which rises with the late weights."),
    "rates": ("Rates and the early weight", "One synapse after one tonic state."),
    "transmission": ("Transmission", "The output's rate when inputs fire together and it gets no pulses itself."),
    "square": ("Task 1: a square", "Unchecked late weights let the inputs fire the output, and OFF pixels then gain."),
    "bars": ("Task 2: two bars", "S1 rests in place of bursts, S2 bursts with fixed late weights, S3 consolidates."),
    "classes": ("Task 3: two classes", "Each output learns two columns."),
    "overlap": ("Task 4: classes that overlap", "Columns against rows. 'slower' has a lower rate for ON pixels."),
    "mnist": ("Task 5: MNIST", "Handwritten digits (LeCun, Cortes & Burges), with one output for each."),
    "correlation": ("Task 6: spike correlation", "All pixels share one rate; ON pixels lead the output, and OFF lag."),
    "recognition": (
        "Task 7: recognition",
        "Weights are frozen, and only inputs get pulses. A dash: never, in some seed.",
    ),
}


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
        "w is the early weight and l the late weight. Tables give means over seeds, after the last cycle. Bands span "
        "the seeds, and traces and receptive fields are those of the first. Erosion is the late weight, over its "
        "initial value, that ON pixels lost to the outputs of other classes in a cycle. What stands under a "
        "heading is expected of the full study, and --quick is too brief to show all of it."
    )
    for task, rows in results.groupby("task", sort=False):
        page.section(*_SECTIONS[str(task)])
        runs = {str(name): [details[row] for row in each.index] for name, each in rows.groupby("variant", sort=False)}
        _add_figures(page, config, str(task), runs)
        table = means(rows).drop(columns="task")
        page.table(table.rename(columns=lambda name: name.replace("_", " ")))


def _add_figures(page: Page, config: BurstConsolidationConfig, task: str, runs: dict[str, list[figures.Run]]) -> None:
    firsts = {variant: seeds[0] for variant, seeds in runs.items()}
    if task == "switch":
        page.figure(
            task,
            figures.switch_figure(firsts["plain"]),
            "Voltages of the first seed, in tonic firing and then in bursts.",
        )
    elif task == "reset":
        page.figure(task, figures.reset_figure(firsts, config.burst_ms), "Early weights through one state of bursts.")
    elif task == "recognition":
        page.figure(
            task,
            figures.recognition_figure(runs, config.test.above_hz),
            "The output's rate for each test input, beside the rate that counts as recognition.",
        )
    elif all("fields" in run for run in firsts.values()):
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
