"""How the coding share and the overlap depend on the parameters (Figures S2 to S4)."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...analysis.statistics import anova, trend
from ...reports.canvas import BLUE, GREY, ORANGE, canvas, grid, named_legend
from ...reports.sweep_figures import colour
from .variants import JOINT, LINEAR, levels_of

SIGNIFICANT = 0.01


def measure_of(protocol: object) -> tuple[str, str]:
    """The column that a protocol is run for, and its title."""
    return ("coding_share_first", "coding share") if protocol == "strong" else ("overlap", f"{protocol} overlap")


def by_parameter(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each parameter, the runs that move it alone or move nothing, with their `level`: −1, 0 or 1."""
    levels = runs["variant"].map(levels_of)
    runs = runs.assign(is_linear=runs["variant"].str.startswith(LINEAR))
    tables = {}
    for parameter in dict.fromkeys(name for each in levels for name in each):
        own = runs.assign(level=[each.get(parameter, 0) for each in levels])
        own = own[[each.keys() <= {parameter} for each in levels]]
        # Without dendritic spikes, two parameters are not moved.
        tables[parameter] = own[own.groupby("is_linear")["level"].transform("any")]
    return tables


def curves_figure(runs: pd.DataFrame, share: float) -> Figure:
    """A panel for each parameter, for the runs of one protocol."""
    (measure, title), tables = measure_of(runs["protocol"].iloc[0]), by_parameter(runs)
    figure, axes = grid(len(tables), 4, (2.9, 2.3), sharey=True)
    modes, handles = list(runs["protein"].unique()), {}
    for panel, (parameter, table) in zip(axes, tables.items(), strict=True):
        for (is_linear, mode), group in table.groupby(["is_linear", "protein"], sort=False):
            values = group.groupby("level")[measure].agg(["mean", "sem"])
            handles[f"{mode}, {LINEAR}" if is_linear else str(mode)] = panel.errorbar(
                values.index,
                values["mean"],
                values["sem"].fillna(0),
                color=colour(modes.index(mode)),
                ls="--" if is_linear else "-",
                marker="o",
                markersize=3,
            )
        panel.set_title(parameter, fontsize="medium")
        panel.set_xticks([-1, 0, 1], [f"{100 * (1 + level * share):g}%" for level in (-1, 0, 1)])
    axes[0].set_ylim(0, None)
    figure.supylabel(title, fontsize="medium")
    named_legend(figure, handles, title="protein", loc="outside lower center", ncols=3)
    return figure


def _boxed(runs: pd.DataFrame, protein: str) -> dict[str, pd.DataFrame]:
    """`by_parameter` with dendritic spikes and one protein: the given one if it was run, and else the first."""
    protein = protein if protein in set(runs["protein"]) else runs["protein"].iloc[0]
    return by_parameter(runs[(runs["protein"] == protein) & ~runs["variant"].str.startswith(LINEAR)])


def tests(runs: pd.DataFrame, protein: str) -> pd.DataFrame:
    """A row for each parameter: an ANOVA over its levels if it moved alone, or a correlation if six moved at once."""
    rows: dict[str, dict[str, float]] = {}
    for protocol, group in runs.groupby("protocol", sort=False):
        measure, title = measure_of(protocol)
        group = group.astype({measure: float})
        if runs["experiment"].iloc[0] == "joint":
            levels = group["variant"].map(levels_of)
            for parameter in JOINT:
                r, p = trend(np.array([each.get(parameter, 0) for each in levels]), group[measure].to_numpy())
                rows.setdefault(parameter, {}).update({f"{title}: r": r, f"{title}: p": p})
        else:
            for parameter, table in _boxed(group, protein).items():
                effect = anova(table, ["level"], measure).reindex(index=[0], columns=["F", "p"]).iloc[0]
                rows.setdefault(parameter, {}).update(
                    {f"{title}: F": round(effect["F"], 6), f"{title}: p": effect["p"]}
                )
    return pd.DataFrame.from_dict(rows, orient="index").reset_index(names="parameter")


def boxes_figure(runs: pd.DataFrame, protein: str, tested: pd.DataFrame) -> Figure:
    groups = runs.groupby("protocol", sort=False)
    figure, axes = canvas(len(groups), 1, (8, 3), sharex=True)
    p_values = tested.set_index("parameter")
    for panel, (protocol, group) in zip(axes, groups, strict=True):
        (measure, title), tables = measure_of(protocol), _boxed(group, protein)
        p = p_values.get(f"{title}: p", pd.Series())
        for place, parameter in enumerate(p_values.index):
            if parameter in tables:
                panel.boxplot(tables[parameter][measure], positions=[place], widths=0.6, flierprops={"ms": 3})
            if p.get(parameter, 1) < SIGNIFICANT:
                panel.text(place, 1, "**", ha="center", va="top", transform=panel.get_xaxis_transform())
        panel.set(ylabel=title, ylim=(0, 1.08 * panel.get_ylim()[1]))
    axes[-1].set_xticks(range(len(p_values)), p_values.index, rotation=30, ha="right")
    return figure


def correlations_figure(tested: pd.DataFrame) -> Figure:
    figure, (panel,) = canvas(1, 1, (7.5, 3.8))
    rows = np.arange(len(tested))
    for column, ink, shift in zip(tested.filter(regex=": r$"), (BLUE, ORANGE), (-0.2, 0.2), strict=False):
        title = column.removesuffix(": r")
        bars = panel.barh(rows + shift, tested[column].fillna(0), 0.4, color=ink, label=title)
        panel.bar_label(bars, np.where(tested[f"{title}: p"] < SIGNIFICANT, "**", ""), padding=3)
    panel.axvline(0, color=GREY, lw=0.8)
    panel.set_yticks(rows, tested["parameter"])
    panel.set(xlabel="Pearson's r with the parameter", xlim=(-1, 1))
    panel.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
