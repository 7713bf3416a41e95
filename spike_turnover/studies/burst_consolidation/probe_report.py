"""The figures and tables of the probes that have one synapse or few: rates, the map and transmission."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...models.calcium_rules import CalciumSynapse
from ...reports.canvas import BLUE, GREY, ORANGE, canvas, grid
from ...reports.page import Page
from ...reports.sweep_figures import colour
from .conditions import probes
from .config import BurstConsolidationConfig
from .figures import Run
from .model.parts import early_rule

Runs = Mapping[str, Sequence[Run]]
"""The seeds of each variant."""

# The output's rate, as a share of an input's, from which each row of the thesis's Table 5.2 counts as met.
_TRANSMISSION = {"least l that transmits": 0.1, "that repeats the rate": 0.95, "that exceeds it": 1.2}


def add_rates(page: Page, config: BurstConsolidationConfig, runs: Runs) -> None:
    firsts = {variant: seeds[0] for variant, seeds in runs.items() if "calcium" in seeds[0]}
    if not firsts:
        page.text("There is no calcium to draw: the rule is one of spike timing, or an earlier release made the runs.")
        return
    page.figure(
        "calcium",
        _calcium_figure(config, firsts),
        "Figure 5.2B. The synapse's calcium at the end of the state, and its weight throughout, for the first seed. "
        "Above the lower dashed line the weight falls, and above the upper one it rises.",
    )
    rates_hz = probes(config, "rates")
    if both_fire := [variant for variant in firsts if min(rates_hz[variant]) > 0]:
        fastest = max(both_fire, key=lambda variant: rates_hz[variant][1])
        page.figure(
            "silent_input",
            _silent_input_figure(config, firsts[fastest], fastest),
            "Figure 5.4. Two synapses onto one output. The OFF input is silent, so its calcium is the output's alone.",
        )


def _draw_calcium(panel: Axes, config: BurstConsolidationConfig, run: Run, calcium: Sequence[float], ink: str) -> None:
    panel.plot(np.linspace(0, run["calcium_ms"], len(calcium)), calcium, color=ink, lw=0.8)
    if isinstance(rule := early_rule(config.circuit), CalciumSynapse):
        for threshold in (rule.config.depression_threshold, rule.config.potentiation_threshold):
            panel.axhline(threshold, color=GREY, ls="--", lw=1)
    panel.set(xlabel="time (ms)", ylabel="calcium", ylim=(0, None))


def _draw_weights(
    panel: Axes, config: BurstConsolidationConfig, courses: Sequence[list[float]], inks: list[str]
) -> None:
    for course, ink in zip(courses, inks, strict=True):
        panel.plot(np.linspace(0, config.tonic_ms / 1000, len(course)), course, color=ink)
    panel.set(xlabel="time in the tonic state (s)", ylabel="early weight w", ylim=(0, 1))


def _calcium_figure(config: BurstConsolidationConfig, runs: Mapping[str, Run]) -> Figure:
    figure, (*panels, weights) = grid(len(runs) + 1, 3, (3.6, 2.3))
    inks, highest = list(map(colour, range(len(runs)))), max(max(run["calcium"][0]) for run in runs.values())
    for panel, ink, (variant, run) in zip(panels, inks, runs.items(), strict=True):
        _draw_calcium(panel, config, run, run["calcium"][0], ink)
        panel.set_title(variant, fontsize="medium")
        panel.set_ylim(0, max(1.05 * highest, panel.get_ylim()[1]))
    _draw_weights(weights, config, [run["early"][0] for run in runs.values()], inks)
    return figure


def _silent_input_figure(config: BurstConsolidationConfig, run: Run, title: str) -> Figure:
    figure, (on, off, weights) = canvas(1, 3, (3.6, 2.9))
    total, from_output = np.array(run["calcium"])
    _draw_calcium(on, config, run, total, ORANGE)
    on.plot(np.linspace(0, run["calcium_ms"], len(total)), total - from_output, color=GREY, lw=0.6)
    _draw_calcium(off, config, run, from_output, BLUE)
    on.set_title("ON synapse; grey is the input's part", fontsize="medium")
    off.set_title("OFF synapse", fontsize="medium")
    off.set_ylim(on.get_ylim())
    _draw_weights(weights, config, run["early"], [ORANGE, BLUE])
    figure.suptitle(title, fontsize="medium")
    return figure


def add_map(page: Page, config: BurstConsolidationConfig, runs: Runs) -> None:
    rates_hz, least = np.array(next(iter(runs.values()))[0]["rates_hz"]), config.probes.unchanged_within
    changes = {rule: np.mean([run["change"] for run in seeds], axis=0) for rule, seeds in runs.items()}
    page.figure(
        "map",
        _map_figure(rates_hz, changes, least),
        f"Figure 5.3 is the first map, and Figure A.1 those of the triplet rules. + is a gain of over {least:g} in "
        f"{config.probes.map_ms / 1000:g} s, − as great a loss, and no mark neither. Each is a mean over seeds. "
        "Equal rates keep the lag that they start with, so the diagonal varies most.",
    )
    page.table(pd.DataFrame({"rule": rule} | zones(rates_hz, change, least) for rule, change in changes.items()))


def zones(rates_hz: np.ndarray, change: np.ndarray, least: float) -> dict[str, float | None]:
    """Each zone's share of a map [outputs, inputs], and the output's rate from which inputs always gain."""
    gains, loses = change > least, change < -least

    def gains_from_hz(inputs: np.ndarray) -> float | None:
        holds = np.logical_and.accumulate(gains[::-1, inputs].all(axis=1))[::-1]
        return float(rates_hz[holds][0]) if inputs.any() and holds.any() else None

    return {
        "unchanged": np.mean(~gains & ~loses),
        "depressed": loses.mean(),
        "potentiated": gains.mean(),
        "a silent input gains from (Hz)": gains_from_hz(rates_hz == 0),
        "all inputs over 1 Hz gain from (Hz)": gains_from_hz(rates_hz > 1),
    }


def _map_figure(rates_hz: np.ndarray, changes: Mapping[str, np.ndarray], least: float) -> Figure:
    figure, axes = grid(len(changes), 3, (3.9, 3.7))
    ticks = range(0, len(rates_hz), -(-len(rates_hz) // 14))
    labels = [f"{rates_hz[tick]:g}" for tick in ticks]
    for panel, (rule, change) in zip(axes, changes.items(), strict=True):
        image = panel.imshow(change, cmap="RdBu_r", vmin=-0.5, vmax=0.5, origin="lower")
        for zone, marker in ((change > least, "+"), (change < -least, "_")):
            panel.plot(*np.nonzero(zone)[::-1], marker, color="black", markersize=4, markeredgewidth=0.7)
        panel.set(title=rule, xlabel="input (Hz)", ylabel="output (Hz)")
        panel.set_xticks(ticks, labels, fontsize=8)
        panel.set_yticks(ticks, labels, fontsize=8)
    figure.colorbar(image, ax=axes, label="change of the early weight", shrink=0.6)
    return figure


def add_transmission(page: Page, config: BurstConsolidationConfig, runs: Runs) -> None:
    arguments, input_hz = probes(config, "transmission"), config.square.on_hz
    rows = [(*arguments[variant], run["metrics"]["output_hz"]) for variant, seeds in runs.items() for run in seeds]
    table = pd.DataFrame(rows, columns=["inputs", "late", "timing", "output_hz"])
    groups = table.groupby(["inputs", "timing"], sort=False)
    curves = {key: group.groupby("late")["output_hz"].mean() for key, group in groups}
    figure, (panel,) = canvas(1, 1, (7.5, 3.6))
    for index, ((inputs, timing), curve) in enumerate(curves.items()):
        panel.plot(curve.index * inputs, curve, "o-", markersize=3, color=colour(index), label=f"{inputs}, {timing}")
    panel.axhline(input_hz, color=GREY, ls="--", lw=1)
    panel.set(xlabel="late weight, summed over the inputs", ylabel="output rate (Hz)")
    figure.legend(title="inputs", loc="outside right upper", frameon=False)
    page.figure("transmission", figure, "Means over seeds. The dashed line is the rate of each input.")
    page.text(
        "Table 5.2. The least late weight l of each input, among those tried, at which the output reaches 10%, 95% "
        "and 120% of an input's rate. A dash: none does."
    )
    page.table(
        pd.DataFrame(
            {"inputs": inputs, "timing": timing}
            | {name: curve.index[curve >= share * input_hz].min() for name, share in _TRANSMISSION.items()}
            for (inputs, timing), curve in curves.items()
        )
    )
