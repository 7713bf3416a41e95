"""How many bits a synapse stores, judged by how well synapses with a shared history match in size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.readers.labels import MISSING_TEXT
from ...support.errors import InputError, require_extra, suggest
from ...support.seeding import generator
from .resampling import random_pair_baseline, resampled_medians, state_errors
from .result import FEW_PAIRS, Capacity
from .states import checked_sizes, find_states, most_states, pair_cv, signal_detection_states


@dataclass(frozen=True)
class Sample:
    """The arguments of `capacity`, with where they came from and what was noticed on the way."""

    sizes: np.ndarray
    labels: list[np.ndarray]
    settings: dict[str, Any] = field(default_factory=dict)
    bounds: Sequence[float] = ()
    warnings: tuple[str, ...] = ()


def capacity(
    sizes: ArrayLike, *labels: ArrayLike, bounds: Sequence[float] = (), resamples: int = 1000, seed: int = 0
) -> Capacity:
    """Measures how many bits a synapse stores, by the method of Samavat (2023).

    Two synapses that agree in all their labels, with no third that does, are a pair with a shared history. How well
    the sizes of such pairs match tells how many sizes can be told apart. Sizes of 0 are dropped before pairing.

    Args:
        sizes: Each synapse's size or weight in any unit, [synapses].
        *labels: One or more arrays with a label for each synapse, such as its axon and its dendrite.
        bounds: The sizes at which weights are clipped. A size equal to one is counted as pinned, with a warning.
        resamples: The number of bootstrap resamples for the errors.
        seed: Fixes the resamples.

    Returns:
        The precision, the states and their bits, with errors and warnings.

    Example:
        >>> result = capacity([1, 1.1, 4, 4.4, 9], ["a", "a", "b", "b", "c"])
        >>> result.pairs, round(result.precision, 3), result.states
        (2, 0.067, 5)
    """
    if resamples < 2 or seed < 0:
        raise InputError(f"resamples is {resamples} and seed is {seed}. Give at least 2 resamples and a seed from 0.")
    given = checked_sizes(sizes)
    values = given[given > 0]
    pair_sizes, larger_groups = _pairs(values, group_numbers(labels, len(given))[given > 0])
    ordered, cvs = np.sort(values), pair_cv(*pair_sizes.T)
    precision, size_range = float(np.median(cvs)), ordered.item(-1) / ordered.item(0)
    if math.isinf(size_range):
        raise InputError(f"The sizes run from {ordered[0]:g} to {ordered[-1]:g}, too wide a range. Check those two.")
    states = find_states(ordered, precision)
    ceiling_bits = math.log2(len(states.counts))
    older_count = signal_detection_states(precision, size_range) if precision else None
    precisions = resampled_medians(generator(seed, "capacity pairs"), cvs, len(cvs), resamples)
    trend_spearman, trend_p = _trend(pair_sizes.mean(axis=1), cvs)
    return Capacity(
        precision=precision,
        states=len(states.counts),
        entropy_bits=states.entropy_bits,
        kl_bits=states.kl_bits,
        ceiling_bits=ceiling_bits,
        relative_kl=states.kl_bits / ceiling_bits if ceiling_bits else None,
        precision_error=float(precisions.std(ddof=1)),
        errors_joint=state_errors(generator(seed, "capacity joint"), ordered, precisions),
        errors_fixed=state_errors(generator(seed, "capacity fixed"), ordered, np.full(resamples, precision)),
        random_pairs=random_pair_baseline(generator(seed, "capacity random"), ordered, len(cvs), precision, resamples),
        signal_detection_states=older_count,
        signal_detection_bits=math.log2(older_count) if older_count else None,
        most_states=most_states(precision, size_range) if precision else None,
        size_range=size_range,
        trend_spearman=trend_spearman,
        trend_p=trend_p,
        synapses=len(values),
        pairs=len(cvs),
        larger_groups=larger_groups,
        zeros_dropped=len(given) - len(values),
        pinned_synapses=int(np.isin(values, bounds).sum()),
        pinned_pairs=int(np.isin(pair_sizes, bounds).all(axis=1).sum()),
        resamples=resamples,
        seed=seed,
        state_table=states,
        pair_sizes=pair_sizes,
    )


def capacity_of_table(table: pd.DataFrame, size: str, pair_by: str | Sequence[str], **options: Any) -> Capacity:
    """Measures the `capacity` of the synapses in a table.

    Args:
        table: A row for each synapse.
        size: The column of sizes.
        pair_by: The column or columns in which the two synapses of a pair agree.
        **options: `bounds`, `resamples` and `seed`, as for `capacity`.

    Returns:
        The precision, the states and their bits, with errors and warnings.
    """
    return capacity(*checked_columns(table, size, pair_by), **options)


def checked_columns(table: pd.DataFrame, *columns: str | Sequence[str]) -> list[pd.Series]:
    """Each of `columns` is a name, or several."""
    names = [name for each in columns for name in ([each] if isinstance(each, str) else each)]
    for name in names:
        if name not in table.columns:
            raise InputError(f"The table has no column '{name}'. {suggest(str(name), map(str, table.columns))}")
        if (missing := table[name].isna().to_numpy()).any():
            row = table.index[missing.nonzero()[0][0]]
            raise InputError(f"Row {row}, column '{name}': the value is missing. Fill it in or drop the row.")
    return [table[name] for name in names]


def measure(sample: Sample, resamples: int = 1000, seed: int = 0) -> Capacity:
    result = capacity(sample.sizes, *sample.labels, bounds=sample.bounds, resamples=resamples, seed=seed)
    return replace(result, source_warnings=sample.warnings)


def group_numbers(labels: Sequence[ArrayLike], synapses: int) -> np.ndarray:
    """A number for each synapse, shared by those that agree in all labels."""
    if not labels or any(np.shape(column) != (synapses,) for column in labels):
        raise InputError(f"Pairing needs labels. Give one or more arrays, each with a label for all {synapses} sizes.")
    groups = np.zeros(synapses, np.int64)
    for column in labels:
        codes, names = pd.factorize(pd.Series(column))
        missing = [code for code, name in enumerate(names) if MISSING_TEXT.fullmatch(str(name))]
        codes = np.where(np.isin(codes, missing), -1, codes)
        if codes.min() < 0:
            raise InputError(f"The label at position {codes.argmin()} is missing. Fill it in or drop that synapse.")
        groups = pd.factorize(groups * len(names) + codes)[0]
    return groups


def _pairs(sizes: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, int]:
    """The sizes of the groups of exactly two, [pairs, 2], and the number of larger groups."""
    members = np.bincount(groups)
    paired, larger_groups = np.flatnonzero(members[groups] == 2), int(np.sum(members > 2))
    if not len(paired):
        remedy = "Pair by more columns" if larger_groups else "Pair by fewer columns (for a run, --pair-by cell)"
        raise InputError(
            f"Too few pairs: no group holds exactly two of the {len(sizes):,} synapses ({larger_groups:,} hold more), "
            f"so the precision is unknown. {remedy}, or measure more synapses."
        )
    return sizes[paired[groups[paired].argsort(kind="stable")]].reshape(-1, 2), larger_groups


def _trend(means: np.ndarray, cvs: np.ndarray) -> tuple[float, float] | tuple[None, None]:
    require_extra("reports", "scipy")
    # SciPy's p is an approximation that fails for a few pairs: it gives 0 for four in order.
    if len(cvs) < FEW_PAIRS or not np.ptp(means) or not np.ptp(cvs):
        return None, None
    from scipy.stats import spearmanr

    correlation, p = spearmanr(means, cvs)
    return float(correlation), float(p)
