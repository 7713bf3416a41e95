"""The capacity of several conditions side by side, with tests of their differences (Samavat 2023, chapter 4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ...support.errors import InputError, require_extra, suggest
from ...support.seeding import generator
from . import histograms
from .measure import Sample, checked_columns, group_numbers, measure
from .result import Capacity
from .states import checked_sizes, find_states, pair_cv

MOST_CONDITIONS = 12
_SUBSAMPLES = 100
# A p value that is corrected for many tests needs more draws than an error does.
_DRAWS_FOR_A_RESAMPLE = 10


@dataclass(frozen=True, eq=False)
class CapacityComparison:
    """The result of `compare_capacity`. Every `p` is corrected for all the tests of its table, by Bonferroni's rule."""

    conditions: dict[str, Capacity]
    """The whole result of each condition."""
    table: pd.DataFrame
    """A row for each condition, with its main figures. Those that begin with `equal_` are means over random subsets
    with as many synapses as the smallest condition has."""
    precision_p: float | None
    """The p value of a Kruskal-Wallis test of whether the pairs' CVs differ between any of the conditions."""
    differences: pd.DataFrame
    """A row for each two conditions: the `second`'s `precision` and `entropy_bits` less the `first`'s, the
    `entropy_error` of that difference, and the `p` of a Kruskal-Wallis test of their CVs."""
    histograms: pd.DataFrame
    """Each condition's share of synapses in 11 bins of size, which run from `smallest` to `largest` in the index.
    They are equally wide on a log scale, except that the first and the last stretch to take any outliers."""
    bumps: pd.DataFrame
    """A row for each peak or trough in the `second` condition's histogram less the `first`'s: its sizes from `smallest`
    to `largest`, the summed `difference` of shares, and its `p`. `p_as_published` has no correction at all."""
    source_warnings: tuple[str, ...] = field(default=(), repr=False)
    """What was noticed while the table was read."""

    @property
    def warnings(self) -> list[str]:
        """The reasons to doubt this result, each with the condition that it concerns."""
        own = [f"{name}: {warning}" for name, result in self.conditions.items() for warning in result.warnings]
        return [*self.source_warnings, *own]

    def to_dict(self) -> dict[str, Any]:
        """Gives the result as plain values for JSON.

        Returns:
            The fields and the warnings. A table is a list of rows, and `histograms` has a list for each condition.
        """
        tables = {"table": self.table.reset_index(), "differences": self.differences, "bumps": self.bumps}
        return {
            "conditions": {name: result.to_dict() for name, result in self.conditions.items()},
            "precision_p": self.precision_p,
            **{name: _rows(table) for name, table in tables.items()},
            "bins": self.histograms.index.to_list(),
            "histograms": self.histograms.to_dict("list"),
            "warnings": self.warnings,
        }


def _rows(table: pd.DataFrame) -> Any:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def compare_capacity(
    table: pd.DataFrame,
    size: str,
    pair_by: str | Sequence[str],
    compare: str,
    *,
    bounds: Sequence[float] = (),
    resamples: int = 1000,
    seed: int = 0,
) -> CapacityComparison:
    """Measures the `capacity` of each condition in a table, and tests whether they differ in precision or in sizes.

    The tests take the groups of synapses that share their labels as independent. So they tell whether these samples
    differ, and not whether other animals or seeds would.

    Args:
        table: A row for each synapse.
        size: The column of sizes.
        pair_by: The column or columns in which the two synapses of a pair agree. No pair spans two conditions.
        compare: The column that names each synapse's condition. It has from 2 to 12 values.
        bounds: The sizes at which weights are clipped, as for `capacity`.
        resamples: The number of bootstrap resamples for the errors. The test of histograms takes ten times as many.
        seed: Fixes the resamples.

    Returns:
        Each condition's figures, in the order of the table, and the tests.

    Example:
        >>> spines = pd.DataFrame({"volume": [1, 1.1, 4, 4.4, 1, 2, 4, 8], "pair": [1, 1, 2, 2] * 2})
        >>> result = compare_capacity(spines.assign(rat=list("aaaabbbb")), "volume", "pair", "rat")
        >>> result.table["precision"].round(2).to_dict()
        {'a': 0.07, 'b': 0.47}
    """
    sizes, *labels, conditions = checked_columns(table, size, pair_by, compare)
    sample = Sample(
        checked_sizes(sizes), [each.to_numpy() for each in (*labels, conditions.astype(str))], bounds=bounds
    )
    return compare_by_last_label(sample, compare, resamples, seed)


def compare_by_last_label(sample: Sample, column: str, resamples: int, seed: int) -> CapacityComparison:
    """The last of the sample's labels, from this `column`, is each synapse's condition."""
    *labels, conditions = sample.labels
    codes = group_numbers([conditions], len(conditions))
    names = [str(conditions[first]) for first in np.unique(codes, return_index=True)[1]]
    if not 2 <= len(names) <= MOST_CONDITIONS:
        values = "only one value" if len(names) == 1 else f"{len(names):,} values"
        raise InputError(f"The column '{column}' has {values}. Compare by one with 2 to {MOST_CONDITIONS} conditions.")
    if (counts := np.bincount(codes)).min() == 1:
        lone = names.pop(counts.argmin())
        raise InputError(f"Only one synapse has {lone!r} as its '{column}'. Correct or drop it. {suggest(lone, names)}")
    samples = {
        name: Sample(sample.sizes[codes == code], [each[codes == code] for each in labels], bounds=sample.bounds)
        for code, name in enumerate(names)
    }
    return replace(compare_samples(samples, resamples, seed), source_warnings=sample.warnings)


def compare_samples(samples: Mapping[str, Sample], resamples: int = 1000, seed: int = 0) -> CapacityComparison:
    require_extra("reports", "scipy")
    results, sizes, groups = {}, {}, {}
    for name, sample in samples.items():
        try:
            results[name] = measure(sample, resamples, seed)
        except InputError as error:
            raise InputError(f"In '{name}': {error}") from None
        present = sample.sizes > 0
        sizes[name], groups[name] = sample.sizes[present], group_numbers(sample.labels, len(present))[present]
    fewest = min(map(len, sizes.values()))
    rows = {name: _figures(results[name], sizes[name], fewest, generator(seed, "equal sizes")) for name in samples}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("condition")
    cvs = {name: pair_cv(*result.pair_sizes.T) for name, result in results.items()}
    edges = histograms.shared_edges(sizes.values())
    counts = {name: histograms.group_histograms(sizes[name], groups[name], edges) for name in samples}
    bins = pd.MultiIndex.from_arrays([edges[:-1], edges[1:]], names=["smallest", "largest"])
    return CapacityComparison(
        conditions=results,
        table=table,
        precision_p=_kruskal_p(*cvs.values()),
        differences=_differences(table, cvs),
        histograms=pd.DataFrame({name: histograms.shares(each) for name, each in counts.items()}, bins),
        bumps=_bumps(counts, edges, _DRAWS_FOR_A_RESAMPLE * resamples, generator(seed, "histograms")),
    )


def _figures(result: Capacity, sizes: np.ndarray, fewest: int, rng: np.random.Generator) -> dict[str, float]:
    """A subset keeps the precision of all the pairs, since fewer pairs would only make it noisier."""
    subsets = (
        [sizes] if len(sizes) == fewest else (rng.choice(sizes, fewest, replace=False) for _ in range(_SUBSAMPLES))
    )
    states = (find_states(subset, result.precision) for subset in subsets)
    equal = np.mean([(len(each.counts), each.entropy_bits, each.kl_bits) for each in states], axis=0)
    row: dict[str, Any] = {
        name: getattr(result, name) for name in ("pairs", "precision", "precision_error", "synapses")
    }
    row |= {"size_range": result.size_range, "mean_size": sizes.mean(), "size_cv": (sizes / sizes.mean()).std(ddof=1)}
    for name, at_equal_size in zip(("states", "entropy_bits", "kl_bits"), equal, strict=True):
        error = getattr(result.errors_joint, name, np.nan)
        row |= {name: getattr(result, name), f"{name}_error": error, f"equal_{name}": at_equal_size}
    relative_kl = np.nan if result.relative_kl is None else result.relative_kl
    random_bits = result.random_pairs.entropy_bits
    return row | {"ceiling_bits": result.ceiling_bits, "relative_kl": relative_kl, "random_pair_bits": random_bits}


def _kruskal_p(*cvs: np.ndarray) -> float | None:
    from scipy.stats import kruskal

    # Rounding must not rank CVs that are equal, such as those of 1 with 2 and of 3 with 6.
    rounded = [each.round(12) for each in cvs]
    return float(kruskal(*rounded).pvalue) if np.ptp(np.concatenate(rounded)) else None


def _differences(table: pd.DataFrame, cvs: Mapping[str, np.ndarray]) -> pd.DataFrame:
    rows = [
        {"first": first, "second": second}
        | (table.loc[second] - table.loc[first])[["precision", "entropy_bits"]].to_dict()
        | {"entropy_error": np.hypot(*table.loc[[first, second], "entropy_bits_error"])}
        | {"p": _kruskal_p(cvs[first], cvs[second])}
        for first, second in combinations(cvs, 2)
    ]
    return _corrected(pd.DataFrame(rows), len(rows))


def _bumps(counts: Mapping[str, np.ndarray], edges: np.ndarray, draws: int, rng: np.random.Generator) -> pd.DataFrame:
    twos = list(combinations(counts, 2))
    draws = max(draws, 100 * len(twos))  # or no corrected p could be as low as 0.01
    rows = [(a, b, *bump) for a, b in twos for bump in histograms.bumps(counts[a], counts[b], edges, draws, rng)]
    return _corrected(pd.DataFrame(rows, columns=["first", "second", *histograms.Bump._fields]), len(twos))


def _corrected(table: pd.DataFrame, tests: int) -> pd.DataFrame:
    return table.assign(p=(table["p"].astype(float) * tests).clip(upper=1))
