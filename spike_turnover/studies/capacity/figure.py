"""The figure of a capacity analysis: the states, and the pairs that set their width."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, LogLocator

from ...reports.canvas import BLUE, GREY, ORANGE, canvas
from .result import Capacity
from .states import pair_cv

_MOST_BARS = 100
_MOST_POINTS = 5000


def states_figure(result: Capacity, size_name: str = "size") -> Figure:
    figure, (states, pairs) = canvas(1, 2, (4.8, 3.6), sharex=True)
    use_log_sizes(states, size_name)
    use_log_sizes(pairs, f"{size_name}, mean of a pair")
    draw_states(states, result)
    draw_pairs(pairs, result)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def use_log_sizes(panel: Axes, title: str) -> None:
    panel.set(xscale="log", xlabel=title)
    # The default labels, such as 2 × 10⁻¹, collide when the range is narrow.
    panel.xaxis.set_major_formatter("{x:g}")
    panel.xaxis.set_minor_formatter(_PlainLabels())
    panel.xaxis.set_major_locator(LogLocator(numticks=6))
    panel.tick_params(which="both", labelbottom=True)


class _PlainLabels(LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        smallest, largest = self.axis.get_view_interval()  # type: ignore[union-attr]
        is_crowded = largest > 5 * smallest and f"{x:e}".startswith("4")  # it would touch the 3
        return f"{x:g}" if super().__call__(x, pos) and not is_crowded else ""


def draw_states(panel: Axes, result: Capacity) -> None:
    smallest, largest, counts = result.state_table
    if result.states <= _MOST_BARS:
        # The outline shows a state that holds a single size, and so has no width.
        panel.bar(smallest, counts, largest - smallest, align="edge", facecolor=(BLUE, 0.4), edgecolor=BLUE)
    else:
        panel.plot(smallest, counts, color=BLUE, drawstyle="steps-post")
    panel.axhline(counts.mean(), color=GREY, linestyle=":", label="equally full states")
    panel.set(ylabel="synapses in the state", title=f"States: {result.states:,} ({result.entropy_bits:.2f} bits)")


def draw_pairs(panel: Axes, result: Capacity) -> None:
    shown = result.pair_sizes[np.linspace(0, result.pairs - 1, min(result.pairs, _MOST_POINTS), dtype=np.int64)]
    panel.scatter(shown.mean(axis=1), pair_cv(*shown.T), s=12, color=BLUE, alpha=0.5, linewidths=0, clip_on=False)
    panel.update_datalim([(shown.mean(), 0)])
    panel.axhline(result.precision, color=BLUE, label="median of the pairs (precision)")
    panel.axhline(result.random_pairs.precision, color=ORANGE, linestyle="--", label="median of random pairs")
    part = f" ({len(shown):,} shown)" if len(shown) < result.pairs else ""
    panel.set(ylabel="CV of the pair", title=f"Pairs: {result.pairs:,}{part}")
