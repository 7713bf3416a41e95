"""The capacity functions against published and independently computed figures."""

import json
import math
import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from common.paths import shared
from pytest import approx
from scipy.stats import ks_2samp, norm

from spike_turnover import InputError
from spike_turnover.data.readers.tables.table import read_table
from spike_turnover.studies.capacity.measure import (
    capacity,
    capacity_of_table,
    find_states,
    pair_cv,
    signal_detection_states,
)
from spike_turnover.studies.capacity.resampling import resampled_medians, state_errors
from spike_turnover.studies.capacity.states import most_states

CA1_LOG_SD = math.sqrt(math.log(1 + 0.95**2))


@pytest.fixture(scope="module")
def spines():
    """Mouse cortex, from Kasthuri et al. 2015."""
    table = read_table(shared("data/kasthuri_spines.csv"))
    return pd.DataFrame({name: table.numbers(name) for name in table.columns})


@pytest.fixture(scope="module")
def volumes(spines):
    return capacity_of_table(spines, "spine_volume_voxels", ["axon", "dendrite"])


def test_signal_detection_counts_of_bartol():
    counts = [signal_detection_states(0.083, *case) for case in ((60, 0.69), (60, 0.76), (163, 0.69))]
    assert [*counts, math.log2(counts[0])] == approx([26.29, 22.98, 32.71, 4.72], abs=0.005)


def test_small_cases():
    assert pair_cv([1, 0], [2, 0]) == approx([0.471405, 0], abs=5e-7)
    coarse, fine = find_states(range(1, 11), 0.3), find_states(range(1, 11), 1e-6)
    assert coarse.counts.tolist() == [1, 2, 3, 4]
    assert (coarse.entropy_bits, coarse.kl_bits) == approx((1.84644, 0.15356), abs=5e-6)
    assert (len(fine.counts), fine.entropy_bits) == approx((10, 3.32193), abs=5e-6)
    assert find_states([1, 1, 2], 0).counts.tolist() == [2, 1]
    assert find_states([1e-9, 1e9], 1.5).counts.tolist() == [2]


def test_a_cv_equal_to_the_precision_opens_a_state_in_any_unit():
    for unit in np.geomspace(1e-9, 1e9, 50):
        sizes = 3 * unit, 7 * unit
        assert find_states(sizes, float(pair_cv(*sizes))).counts.tolist() == [1, 1]


def test_bounds_for_the_published_sets():
    published = (0.12, 163), (0.65, 73), (0.37, 236), (0.56, 110), (0.41, 141)
    assert [most_states(*row) for row in published] == [30, 5, 11, 6, 9]


def test_synthetic_ca1():
    states = find_states(np.exp(CA1_LOG_SD * norm.ppf((np.arange(288) + 0.5) / 288)), 0.12)
    assert (len(states.counts), states.entropy_bits, states.kl_bits) == approx((25, 4.2124, 0.4315), abs=5e-5)
    draws = [find_states(sizes, 0.12) for sizes in np.random.default_rng(0).lognormal(0, CA1_LOG_SD, (2000, 288))]
    counts, bits = np.transpose([(len(each.counts), each.entropy_bits) for each in draws])
    assert (counts.mean(), counts.std()) == approx((22.7, 1.3), abs=0.1)
    assert (bits.mean(), bits.std()) == approx((4.11, 0.06), abs=0.01)


def test_real_volumes(volumes):
    assert (volumes.synapses, volumes.pairs, volumes.larger_groups, volumes.states) == (1149, 67, 11, 9)
    assert volumes.precision == approx(0.321187, abs=5e-7)
    assert volumes.state_table.counts.tolist() == [14, 70, 187, 373, 261, 121, 73, 41, 9]
    assert (volumes.entropy_bits, volumes.kl_bits, volumes.relative_kl) == approx((2.58332, 0.5866, 0.18505), abs=5e-6)
    others = volumes.size_range, volumes.signal_detection_states, volumes.trend_spearman
    assert others == approx((65.094, 8.317, 0.154), abs=5e-4)
    assert volumes.trend_p == approx(0.21, abs=0.005)
    assert volumes.warnings == []


def test_real_errors_and_baseline(volumes):
    joint, random = volumes.errors_joint, volumes.random_pairs
    errors = volumes.precision_error, volumes.errors_fixed.entropy_bits, joint.states, joint.entropy_bits
    assert errors == approx((0.033, 0.032, 1.1, 0.16), rel=0.2)
    assert (random.precision, random.precision_sd) == approx((0.43, 0.06), abs=0.01)
    assert random.share_as_precise == approx(0.025, abs=0.015)  # Three standard errors of 1,000 draws.


def test_real_volumes_at_the_random_precision(spines):
    states = find_states(spines.spine_volume_voxels, 0.43)
    assert (len(states.counts), states.entropy_bits) == approx((7, 2.19), abs=0.005)


def test_real_psd_sizes(spines):
    result = capacity_of_table(spines, "psd_pixels", ["axon", "dendrite"])
    assert (result.precision, result.states, result.entropy_bits) == approx((0.323075, 13, 2.85257), abs=5e-6)
    assert any("Spearman 0.30, p 0.013" in warning for warning in result.warnings)


@pytest.mark.parametrize("count", [6, 41])
def test_shortcuts_match_a_literal_bootstrap(count):
    rng = np.random.default_rng(0)
    sizes = np.sort(rng.lognormal(0, 1, count).round(1) + 0.1)
    resamples = rng.choice(sizes, (4000, count))
    assert ks_2samp(resampled_medians(rng, sizes, count, 4000), np.median(resamples, axis=1)).statistic < 0.04
    literal = [(len(s.counts), s.entropy_bits, s.kl_bits) for s in (find_states(each, 0.2) for each in resamples)]
    assert astuple(state_errors(rng, sizes, np.full(4000, 0.2))) == approx(np.std(literal, axis=0), rel=0.06)


def test_the_seed_fixes_the_errors():
    sizes, labels = np.random.default_rng(0).lognormal(size=40), np.arange(40) // 2
    first, again, other = (capacity(sizes, labels, seed=seed) for seed in (1, 1, 2))
    assert first.to_dict() == again.to_dict()
    assert first.precision == other.precision
    assert first.errors_joint != other.errors_joint


def test_degenerate_weights_are_named_and_give_valid_json():
    result = capacity([1, 1, 0, 1, 1, 0], [0, 0, 0, 1, 1, 2], bounds=[1])
    assert (result.states, result.entropy_bits, result.relative_kl, result.pinned_pairs) == (1, 0, None, 2)
    text = json.dumps(result.to_dict(), allow_nan=False)
    for words in ("Too few pairs: 2", "left out: 2", "pinned at a bound: 4 of 4", "exactly equal", "100% of draws"):
        assert words in text


def test_a_few_pairs_give_no_trend():
    assert capacity([1, 1.1, 2, 2.5, 3, 4.5, 4, 9], np.arange(8) // 2).trend_p is None


def test_errors_are_left_out_for_countless_states():
    assert state_errors(np.random.default_rng(0), np.arange(1.0, 30_000), np.zeros(2)) is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, -2], [0, 0]), "position 1 is -2"),
        (([1, "big"], [0, 0]), "not all numbers"),
        (([0, 0], [0, 0]), "Every size is 0"),
        (([1, 2], [0]), "a label for all 2"),
        (([1, 2], ["a", None]), "position 1 is missing"),
        (([1, 2], [0, 1]), "Too few pairs"),
    ],
)
def test_bad_arrays(arguments, cause):
    with pytest.raises(InputError, match=cause):
        capacity(*arguments)


@pytest.mark.slow
def test_the_functions_do_not_load_torch():
    code = "import sys, spike_turnover.studies.capacity.measure; sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
