"""The result of a storage-capacity analysis, and the reasons to doubt it."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from .resampling import MOST_RESAMPLED_STATES, Baseline, StateErrors
from .states import States

# The published data sets have 8 to 18 pairs, and errors of 16 to 43% in their precision.
FEW_PAIRS = 10
_SIGNIFICANT = 0.05
# With very many pairs, even a negligible trend is significant.
_LEAST_TREND = 0.1


@dataclass(frozen=True, eq=False)
class Capacity:
    """None stands for a figure that these sizes leave undefined. docs/capacity.md explains each field."""

    precision: float
    states: int
    entropy_bits: float
    kl_bits: float
    ceiling_bits: float
    relative_kl: float | None
    precision_error: float
    errors_joint: StateErrors | None
    errors_fixed: StateErrors | None
    random_pairs: Baseline
    signal_detection_states: float | None
    signal_detection_bits: float | None
    most_states: int | None
    size_range: float
    trend_spearman: float | None
    trend_p: float | None
    synapses: int
    pairs: int
    larger_groups: int
    zeros_dropped: int
    pinned_synapses: int
    pinned_pairs: int
    resamples: int
    seed: int
    state_table: States = field(repr=False)
    pair_sizes: np.ndarray = field(repr=False)
    source_warnings: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        found = list(self.source_warnings)
        if self.pairs < FEW_PAIRS:
            found.append(
                f"Too few pairs: {self.pairs}. With under {FEW_PAIRS}, neither the precision nor its error is "
                "reliable. Measure more synapses or, for a run, pair by cell."
            )
        if self.zeros_dropped:
            found.append(f"Sizes of 0 were left out: {self.zeros_dropped:,}.")
        if self.pinned_synapses:
            found.append(
                f"Weights pinned at a bound: {self.pinned_synapses:,} of {self.synapses:,}, and both weights in "
                f"{self.pinned_pairs:,} of {self.pairs:,} pairs. Such pairs look more precise than learning made them."
            )
        if self.precision == 0:
            found.append(
                "Most pairs are exactly equal, so each distinct size counts as a state. The bits are too high."
            )
        if self.trend_p is not None and self.trend_p < _SIGNIFICANT and abs(self.trend_spearman or 0) >= _LEAST_TREND:
            found.append(
                f"A pair's CV changes with its size (Spearman {self.trend_spearman:.2f}, p {self.trend_p:.2g}), "
                "so one precision does not fit all sizes."
            )
        if self.random_pairs.share_as_precise > _SIGNIFICANT:
            found.append(
                f"Random pairs are as precise in {self.random_pairs.share_as_precise:.0%} of draws, "
                "so these bits are no evidence that a shared history sets the sizes."
            )
        if self.errors_joint is None or self.errors_fixed is None:
            found.append(f"Errors are left out where a resample has over {MOST_RESAMPLED_STATES:,} states.")
        return found

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, without the pairs."""
        content = {each.name: getattr(self, each.name) for each in fields(self)}
        del content["pair_sizes"], content["source_warnings"]
        for name in ("errors_joint", "errors_fixed", "random_pairs"):
            content[name] = content[name] and asdict(content[name])
        content["state_table"] = {name: column.tolist() for name, column in self.state_table._asdict().items()}
        return {**content, "warnings": self.warnings}
