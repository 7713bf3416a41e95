"""What a run of a simulation recorded."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np
import pandas as pd

from ...analysis.neo_export import Beginning, continuous_block
from ...support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BINS_DRAWN = 100


class Recorded(dict[str, pd.DataFrame]):
    """Tables by name. `request` says how to ask for one, with {} in the name's place."""

    def __init__(self, request: str, tables: Mapping[str, pd.DataFrame]) -> None:
        super().__init__(tables)
        self._request = request

    def __missing__(self, name: str) -> NoReturn:
        have = f" There is: {', '.join(self)}." if self else ""
        raise InputError(f"{name!r} was not recorded. Run with record=[{self._request.format(name)!r}].{have}")


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What `Simulation.run` recorded. All times are those of the simulation's clock."""

    spikes: dict[str, pd.DataFrame]
    """By population or group of inputs, a row for each spike, with its `time_ms` and its `cell`.

    A spike has the time at which its step began.
    """
    traces: dict[str, pd.DataFrame]
    """By variable, a row for each time and a column for each cell, branch or synapse. The index is `time_ms`.

    A sample has the time at which its step ended. In the step of a spike, it has the value from before the reset.
    A synapse's column is its id: a number that it keeps for life. The column is NaN while the synapse does not exist.
    """
    changes: dict[str, pd.DataFrame]
    """By projection, a row for each synapse that was pruned or grown.

    The columns are `time_ms`, `event` ("pruned" or "grown"), `synapse` (its id), `source`, `branch`, `weight` and
    `age_ms`. So the `age_ms` of the pruned ones are their lifetimes.
    """
    start_ms: float
    """The time at which the run began."""
    end_ms: float
    """The time at which it ended."""
    _cells: dict[str, np.ndarray] = field(default_factory=dict)
    _beginnings: dict[str, Beginning] = field(default_factory=dict)
    # As the run ended: the plastic weights, and the number of synapses in each projection.
    _weights: dict[str, np.ndarray] = field(default_factory=dict)
    _synapses: dict[str, int] = field(default_factory=dict)

    def __repr__(self) -> str:
        parts = [f"{len(table):,} spikes of {name}" for name, table in self.spikes.items()]
        parts += [f"{len(table):,} samples of {name}" for name, table in self.traces.items()]
        parts += [f"{len(table):,} changes of {name}" for name, table in self.changes.items()]
        return f"Result({self.start_ms:,.10g} to {self.end_ms:,.10g} ms: {', '.join(parts) or 'nothing recorded'})"

    def rate_hz(self, name: str, bin_ms: float) -> "pd.Series[float]":
        """The mean firing rate of the recorded cells over time.

        Args:
            name: A population or a group of inputs whose spikes were recorded.
            bin_ms: The time over which each rate is counted. The last bin may be shorter.

        Returns:
            The rate of a cell in each bin. The index is the `time_ms` of the bin's middle.
        """
        times_ms = self.spikes[name]["time_ms"].to_numpy()
        if not 0 < bin_ms < math.inf:
            raise InputError(f"bin_ms is {bin_ms}. Give a time above 0.")
        bins = math.ceil(round((self.end_ms - self.start_ms) / bin_ms, 9))
        edges_ms = np.append(np.round(self.start_ms + bin_ms * np.arange(bins), 9), self.end_ms)
        counts, widths_ms = np.diff(times_ms.searchsorted(edges_ms)), np.diff(edges_ms)
        middles = pd.Index(edges_ms[:-1] + widths_ms / 2, name="time_ms")
        return pd.Series(counts * 1000 / widths_ms / max(len(self._cells[name]), 1), middles, name="rate_hz")

    def survival(self, projection: str, of: Literal["new", "initial"] = "new") -> "pd.Series[float]":
        """The share of synapses that are still there after a time, as imaging papers plot it.

        It is the estimate of Kaplan and Meier. So a synapse that is alive at the run's end counts for as long as it was
        watched, and no longer.

        Args:
            projection: A projection whose changes were recorded.
            of: "new" follows the synapses that grew in this run, each from its birth. "initial" follows those that
                were there as the run began, from then on.

        Returns:
            The share from each time on, for a plot in steps. The index is that `time_ms`, which begins at 0.
        """
        from scipy.stats import CensoredData, ecdf

        if of not in ("new", "initial"):
            raise InputError(f"`of` cannot be {of!r}. Give 'new' or 'initial'.")
        changes = self.changes[projection].set_index("synapse")
        grown_ms, pruned_ms = (changes["time_ms"][changes["event"] == event] for event in ("grown", "pruned"))
        is_new = pruned_ms.index.isin(grown_ms.index)
        if of == "new":
            lived_ms = pruned_ms[is_new] - grown_ms[pruned_ms.index[is_new]]
            watched_ms = self.end_ms - grown_ms.drop(lived_ms.index).to_numpy()
        else:
            lived_ms = pruned_ms[~is_new] - self.start_ms
            survivors = self._synapses.get(projection, 0) - (len(grown_ms) - is_new.sum())
            watched_ms = np.full(survivors, self.end_ms - self.start_ms)
        if not len(lived_ms) + len(watched_ms):
            raise InputError(f"'{projection}' had no {of} synapses in this run. Follow the others, with `of`.")
        # Rounded, so that equal lifetimes are equal numbers.
        curve = ecdf(CensoredData(lived_ms.to_numpy().round(6), right=watched_ms.round(6))).sf
        times_ms = np.union1d(0, curve.quantiles)
        return pd.Series(curve.evaluate(times_ms), pd.Index(times_ms, name="time_ms"), name="surviving")

    def plot(self) -> "Figure":
        """Draws all that was recorded: rasters, rates, traces, numbers of synapses, and the plastic weights.

        Returns:
            A figure of matplotlib's pyplot, which you can change, show or save.
        """
        from .plotting import figure_of

        if not (self.spikes or self.traces or self.changes) or self.end_ms == self.start_ms:
            raise InputError("Nothing was recorded. Run for some time, with a list like record=['cells.spikes'].")
        bin_ms = max(round((self.end_ms - self.start_ms) / _BINS_DRAWN), 1)
        return figure_of(self, {name: self.rate_hz(name, bin_ms) for name in self.spikes})

    def to_neo(self) -> Any:
        """The spikes and the traces, for analysis with Neo and Elephant. It needs the `neo` extra.

        Elephant needs signals that cover the spike trains. So each has one sample more than its trace, before the
        others, with the values at which the run began. If the run began between two times of sampling, that sample
        stands at the earlier one, and the signal's annotation `first_sample_taken` has the run's start.

        Returns:
            A `neo.Block` with one segment. That has a spike train for each recorded cell, and a signal for each
            variable, with the unit that the variable's name ends in.
        """
        return continuous_block(self.spikes, self._cells, self.traces, self._beginnings, (self.start_ms, self.end_ms))
