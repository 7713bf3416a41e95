"""The result of a storage-capacity analysis, and the reasons to doubt it."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from .resampling import MOST_RESAMPLED_STATES, Baseline, StateErrors
from .states import States

# The published data sets have 8 to 18 pairs, and errors of 16 to 43% in their precision.
FEW_PAIRS = 10
SIGNIFICANT = 0.05
# With very many pairs, even a negligible trend is significant.
_LEAST_TREND = 0.1


@dataclass(frozen=True, eq=False)
class Capacity:
    """The result of `capacity`. None stands for a figure that these sizes leave undefined.

    The mismatch of a pair with the sizes a and b is its coefficient of variation, CV = √2·abs(a − b)/(a + b). A state
    is a range of sizes that are too alike to be told apart.
    """

    precision: float
    """The median CV of the pairs. A smaller one is more precise."""
    states: int
    """The number of states that hold a synapse."""
    entropy_bits: float
    """The capacity: the entropy of the synapses' shares in the states."""
    kl_bits: float
    """The divergence from equally full states, which is `ceiling_bits` − `entropy_bits`."""
    ceiling_bits: float
    """The entropy if all states were equally full, log₂ of their number."""
    relative_kl: float | None
    """`kl_bits` as a share of `ceiling_bits`."""
    precision_error: float
    """The bootstrap standard deviation of the precision."""
    errors_joint: StateErrors | None
    """The errors to quote: standard deviations of the states and bits, with both pairs and sizes resampled."""
    errors_fixed: StateErrors | None
    """The same with the precision fixed, which leaves out the main uncertainty."""
    random_pairs: Baseline
    """The precision, states and bits that as many pairs of unrelated synapses give."""
    signal_detection_states: float | None
    """The number of states by the older method of Bartol et al. (2015)."""
    signal_detection_bits: float | None
    """log₂ of that number."""
    most_states: int | None
    """The number of states if the sizes left no gaps in their range."""
    size_range: float
    """The largest size over the smallest."""
    trend_spearman: float | None
    """The rank correlation of a pair's CV with its mean size, from 10 pairs up."""
    trend_p: float | None
    """The p value of that correlation."""
    synapses: int
    """The number of synapses with a size above 0."""
    pairs: int
    """The number of pairs."""
    larger_groups: int
    """The number of groups of over two synapses with the same labels. They count only in the states."""
    zeros_dropped: int
    """The number of synapses that were left out for a size of 0."""
    pinned_synapses: int
    """The number of synapses whose size is one of the bounds."""
    pinned_pairs: int
    """The number of pairs in which both are."""
    resamples: int
    """The number of bootstrap resamples."""
    seed: int
    """The seed of the resamples."""
    state_table: States = field(repr=False)
    """Each state's `smallest` and `largest` size, and its `counts` of synapses, each [states]."""
    pair_sizes: np.ndarray = field(repr=False)
    """The two sizes of each pair, [pairs, 2]."""
    source_warnings: tuple[str, ...] = ()
    """What was noticed while the sizes were read from a table or a run."""

    @property
    def warnings(self) -> list[str]:
        """The reasons to doubt this result, each as a sentence or two."""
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
                f"{self.pinned_pairs:,} of {self.pairs:,} pairs."
                + (" Such pairs look more precise than learning made them." if self.pinned_pairs else "")
            )
        if self.precision == 0:
            found.append(
                "Most pairs are exactly equal, so each distinct size counts as a state. The bits are too high."
            )
        if self.trend_p is not None and self.trend_p < SIGNIFICANT and abs(self.trend_spearman or 0) >= _LEAST_TREND:
            found.append(
                f"A pair's CV changes with its size (Spearman {self.trend_spearman:.2f}, p {self.trend_p:.2g}), "
                "so one precision does not fit all sizes."
            )
        if self.random_pairs.share_as_precise > SIGNIFICANT:
            found.append(
                f"Random pairs are as precise in {self.random_pairs.share_as_precise:.0%} of draws, "
                "so these bits are no evidence that a shared history sets the sizes."
            )
        if self.errors_joint is None or self.errors_fixed is None:
            found.append(f"Errors are left out where a resample has over {MOST_RESAMPLED_STATES:,} states.")
        return found

    def to_dict(self) -> dict[str, Any]:
        """Gives the result as plain values for JSON.

        Returns:
            The figures, the table of states and the warnings, without the pairs' sizes.
        """
        content = {each.name: getattr(self, each.name) for each in fields(self)}
        del content["pair_sizes"], content["source_warnings"]
        for name in ("errors_joint", "errors_fixed", "random_pairs"):
            if content[name] is not None:
                content[name] = asdict(content[name])
        content["state_table"] = {name: column.tolist() for name, column in self.state_table._asdict().items()}
        return {**content, "warnings": self.warnings}
