"""Its figures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ....reports.canvas import BLUE, GREY, ORANGE, canvas
from ....reports.sweep_figures import colour


def outcome_figure(runs: pd.DataFrame, details: list[dict[str, Any]]) -> Figure:
    """The final change against the base spike count: each synapse of one run, and each variant's mean."""
    figure, (single, every) = canvas(1, 2, (5.2, 3.5), sharey=True)
    first = runs.index[0]
    single.plot(details[first]["spikes"], details[first]["final_change"], ".", color=BLUE, alpha=0.6)
    single.set(
        title=f"synapses at {runs.at[first, 'variant']}, seed {runs.at[first, 'seed']}", ylabel="final weight change"
    )
    for index, (variant, group) in enumerate(runs.groupby("variant", sort=False)):
        change = pd.Series(np.mean([details[row]["final_change"] for row in group.index], axis=0))
        every.plot(
            change.groupby(np.array(details[first]["spikes"])).mean(), ".-", lw=1, color=colour(index), label=variant
        )
    every.set(title="means over synapses and seeds")
    for panel in (single, every):
        panel.axhline(0, color=GREY, lw=0.5, zorder=0)
        panel.set(xlabel="spikes in the base trial")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def variants_figure(runs: pd.DataFrame, panels: dict[str, dict[str, str]]) -> Figure:
    """A row for each variant and a dot for each run. `panels` maps a title to one or two labelled measures."""
    figure, axes = canvas(
        1, len(panels), (max(3.7, 7 / len(panels)), 1.5 + 0.3 * runs["variant"].nunique()), sharey=True
    )
    row, names = pd.factorize(runs["variant"])
    for panel, (title, measures) in zip(axes, panels.items(), strict=True):
        for index, (measure, label) in enumerate(measures.items()):
            shift = 0.25 * (index - (len(measures) - 1) / 2)
            panel.plot(runs[measure].astype(float), row + shift, "o", ms=4, color=(BLUE, ORANGE)[index], label=label)
        panel.axvline(0, color=GREY, lw=0.5)
        panel.set_xlabel(title)
        panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    axes[0].set_yticks(range(len(names)), names)
    axes[0].invert_yaxis()
    return figure
