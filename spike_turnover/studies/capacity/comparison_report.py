"""A comparison of conditions in words, tables and figures."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...reports.canvas import BLUE, GREY, ORANGE, canvas, grid
from ...reports.page import Page
from .comparison import CapacityComparison
from .figure import draw_pairs, draw_states, use_log_sizes
from .result import SIGNIFICANT
from .states import pair_cv


def _with_error(table: pd.DataFrame, name: str, digits: int) -> list[str]:
    return [
        f"{value:.{digits}f}" + ("" if np.isnan(error) else f" ± {error:.{max(digits, int(error < 10))}f}")
        for value, error in zip(table[name], table[f"{name}_error"], strict=True)
    ]


def _states_table(table: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "pairs": table["pairs"],
        "precision": _with_error(table, "precision", 3),
        "synapses": table["synapses"],
        "largest over smallest": table["size_range"].map("{:.3g}".format),
        "states": _with_error(table, "states", 0),
    }
    return pd.DataFrame(columns).reset_index()


def _bits_table(table: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "mean size": table["mean_size"].map("{:.4g}".format),
        "CV of all sizes": table["size_cv"],
        "entropy": _with_error(table, "entropy_bits", 2),
        "with random pairs": table["random_pair_bits"].map("{:.2f}".format),
        "ceiling": table["ceiling_bits"].map("{:.2f}".format),
        "divergence": _with_error(table, "kl_bits", 2),
        "divergence over ceiling": table["relative_kl"],
    }
    return pd.DataFrame(columns).reset_index()


def _equal_table(table: pd.DataFrame) -> pd.DataFrame:
    titles = {"equal_states": "states", "equal_entropy_bits": "entropy", "equal_kl_bits": "divergence"}
    return table[list(titles)].rename(columns=titles).map("{:.2f}".format).reset_index()


def verdicts(result: CapacityComparison) -> list[str]:
    p = result.precision_p
    if p is None:
        lines = ["Precision: all pairs have the same CV, so there is nothing to test."]
    else:
        found = "differs" if p < SIGNIFICANT else "no difference found"
        lines = [f"Precision: {found} (Kruskal-Wallis test of the pairs' CVs, p = {p:.2g})."]
    bumps = result.bumps[result.bumps["p"] < SIGNIFICANT]
    if bumps.empty:
        least = "" if result.bumps.empty else f" (bootstrap of the histograms, p = {result.bumps['p'].min():.2g})"
        return [*lines, f"Sizes: no difference found{least}."]
    clearest = bumps.loc[bumps["difference"].abs().idxmax()]
    return [
        *lines,
        f"Sizes: differ (bootstrap of the histograms, p = {clearest['p']:.2g}). From {clearest['smallest']:.3g} to "
        f"{clearest['largest']:.3g}, the share of synapses is {abs(clearest['difference']):.2g} "
        f"{'higher' if clearest['difference'] > 0 else 'lower'} in {clearest['second']} than in {clearest['first']}.",
    ]


def headline(result: CapacityComparison) -> list[str]:
    table = result.table
    shown = ["condition", "synapses", "pairs", "precision", "states", "entropy", "with random pairs", "divergence"]
    side_by_side = _states_table(table).merge(_bits_table(table))[shown]
    return [
        side_by_side.to_string(index=False),
        f"\nWith {table['synapses'].min():,} synapses in each:",
        _equal_table(table).to_string(index=False) + "\n",
        *verdicts(result),
    ]


def write_report(
    folder: Path, result: CapacityComparison, settings: Mapping[str, Any], origin: Mapping[str, Any]
) -> Path:
    page, table, size = Page(folder, "Storage capacity"), result.table, settings["size"]
    page.section("Result", " ".join(verdicts(result)))
    page.text(
        "The tests tell whether these samples differ. Two animals, or two seeds, may also differ under one condition. "
        "The numbers of figures and tables are those of Samavat (2023)."
    )
    for warning in result.warnings:
        page.text(f"Warning: {warning}")
    page.section("States and bits", "Table 4.1. The precision is the median CV of the pairs. ± is a bootstrap error.")
    page.table(_states_table(table))
    page.text(
        "Table 4.2, in bits. The ceiling is the entropy of equally full states, and the divergence the gap to it."
    )
    page.table(_bits_table(table))
    page.text(
        "More synapses fill more states. So these are means over random subsets with as many synapses as the smallest "
        f"condition, {table['synapses'].min():,}."
    )
    page.table(_equal_table(table))
    page.figure("states", _each_condition(result, draw_states, size), "Figure 4.5. Dotted: equally full states.")
    page.section("Precision")
    page.figure(
        "pairs",
        _each_condition(result, draw_pairs, f"{size}, mean of a pair"),
        "Figure 4.3A–E. A dot is a pair. The solid line is their median, and the dashed one that of random pairs.",
    )
    page.figure("precision", _precision_figure(result), "Figure 4.3F. Boxes give the median and the quartiles.")
    page.text("The second less the first. p is that of their CVs' Kruskal-Wallis test, times the number of rows.")
    page.table(result.differences.rename(columns=lambda name: name.replace("_", " ")))
    page.section("Sizes")
    page.figure(
        "histograms",
        _histograms_figure(result, size),
        "Figure 4.2. Each condition in 11 shared bins, and its difference from the first. Shading marks p < 0.05. The "
        "outer bins also hold the few sizes beyond them.",
    )
    page.text(
        "Table 4.3. Each peak and trough in the second histogram less the first. The p as published takes its bins as "
        "given, though the data chose them, and so finds differences that are not there. Quote the last column, which "
        "allows for that choice and for the number of conditions."
    )
    bumps = result.bumps.assign(**{end: result.bumps[end].map("{:.4g}".format) for end in ("smallest", "largest")})
    page.table(bumps.rename(columns=lambda name: name.replace("_", " ")))
    return page.finish(settings, origin)


def _wrapped(name: str) -> str:
    return textwrap.fill(name, 36)


def _each_condition(result: CapacityComparison, draw: Any, size: str) -> Figure:
    figure, axes = grid(len(result.conditions), 3, (4, 3.1), sharex=True, sharey=draw is draw_pairs)
    for panel, (name, each) in zip(axes, result.conditions.items(), strict=True):
        use_log_sizes(panel, size)
        draw(panel, each)
        panel.set_title(f"{_wrapped(name)}\n{panel.get_title()}", fontsize="medium")
    return figure


def _precision_figure(result: CapacityComparison) -> Figure:
    names = list(result.conditions)
    figure, (panel,) = canvas(1, 1, (max(4.5, 1 + 0.8 * len(names)), 3.4))
    cvs = [pair_cv(*each.pair_sizes.T) for each in result.conditions.values()]
    panel.boxplot(cvs, positions=range(len(names)), widths=0.5, medianprops={"color": BLUE}, flierprops={"ms": 3})
    panel.set_xticks(range(len(names)), list(map(_wrapped, names)), rotation=20, ha="right")
    panel.set(ylabel="CV of a pair", ylim=(0, None))
    return figure


def _histograms_figure(result: CapacityComparison, size: str) -> Figure:
    shares = result.histograms
    first, inner = shares.columns[0], shares.index.get_level_values("smallest")[1:].to_numpy()
    step = inner[1] / inner[0]
    edges = [inner[0] / step, *inner, inner[-1] * step]  # the outer bins are drawn no wider than the rest
    figure, axes = canvas(len(shares.columns), 2, (4.6, 2.3), sharex=True, sharey="col")
    for (own, difference), name in zip(axes.reshape(-1, 2), shares, strict=True):
        own.stairs(shares[name], edges, fill=True, color=BLUE, alpha=0.6)
        own.set(title=_wrapped(name), ylabel="share of synapses")
        if name == first:
            difference.set_axis_off()
            continue
        difference.stairs(shares[name] - shares[first], edges, color=ORANGE, lw=1.5)
        difference.axhline(0, color=GREY, lw=0.5)
        difference.set(title=_wrapped(f"{name} − {first}"), ylabel="difference")
        for bump in result.bumps.itertuples():
            if (bump.first, bump.second) == (first, name) and bump.p < SIGNIFICANT:
                span = np.clip([bump.smallest, bump.largest], edges[0], edges[-1])
                difference.axvspan(*span, color=ORANGE, alpha=0.15, lw=0)
    for panel in axes[-2:]:
        use_log_sizes(panel, size)
    return figure
