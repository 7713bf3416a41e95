"""Comparing conditions: what it finds, what it must not find, and the command."""

import json

import numpy as np
import pandas as pd
import pytest
from capacity import spines
from scipy import stats

from spike_turnover import Classifier, InputError, load_config
from spike_turnover.cli import main
from spike_turnover.config.documents import to_yaml
from spike_turnover.runs import checkpoint
from spike_turnover.studies.capacity import capacity_of_table, compare_capacity, find_states, histograms, pair_cv

FLAGS = ["--size", "volume", "--pair-by", "pair"]


def conditions(**tables):
    return pd.concat([table.assign(group=name) for name, table in tables.items()], ignore_index=True)


def compare(table, resamples=100):
    return compare_capacity(table, "volume", "pair", "group", resamples=resamples)


def test_a_known_difference_in_precision_is_found():
    rng = np.random.default_rng(0)
    table = conditions(coarse=spines(rng, 300, 0.4), fine=spines(rng, 300, 0.1))
    result = compare(table)
    # The log ratio of a pair is normal, and its CV is √2·tanh of half of that.
    expected = np.sqrt(2) * np.tanh(stats.norm.ppf(0.75) * np.array([0.4, 0.1]) / np.sqrt(2))
    assert result.table["precision"].tolist() == pytest.approx(expected, rel=0.2)
    cvs = [pair_cv(*group["volume"].to_numpy().reshape(-1, 2).T) for _, group in table.groupby("group")]
    assert result.precision_p == pytest.approx(stats.kruskal(*cvs).pvalue, abs=0)
    assert result.precision_p < 1e-20
    (difference,) = result.differences.itertuples()
    assert abs(difference.entropy_bits - 2) < 3 * difference.entropy_error < 1  # four times as many states
    alone = capacity_of_table(table[table["group"] == "fine"], "volume", "pair", resamples=100)
    assert result.conditions["fine"].to_dict() == alone.to_dict()


def test_two_halves_of_one_sample_differ_no_more_often_than_chance_allows():
    """Every synapse is in a close pair, which misleads a test that draws single synapses."""
    rng, alarms = np.random.default_rng(0), []
    for _ in range(100):
        table = spines(rng, 200, 0.05)
        result = compare(table.assign(group=table["pair"] % 2), resamples=30)
        alarms.append([result.precision_p, result.bumps["p"].min(), result.bumps["p_as_published"].min()])
    precision, sizes, as_published = np.sum(np.array(alarms) < 0.05, axis=0)
    assert max(precision, sizes) <= stats.binom.ppf(0.99, 100, 0.05) < as_published


def test_a_shift_in_size_is_located_and_is_no_difference_in_precision():
    small = spines(np.random.default_rng(1), 400, 0.2)
    result = compare(conditions(small=small, large=small.assign(volume=2 * small["volume"])))
    trough, peak = result.bumps[result.bumps["p"] < 0.05].itertuples()
    assert trough.largest == pytest.approx(np.sqrt(2), rel=0.5)
    # Two normal densities, d standard deviations apart, differ by 2Φ(d/2) − 1 on each side of where they cross.
    expected = 2 * stats.norm.cdf(np.log(2) / np.hypot(0.8, 0.2) / 2) - 1
    assert [trough.difference, peak.difference] == pytest.approx([-expected, expected], abs=0.04)
    assert result.precision_p == pytest.approx(1)
    assert result.histograms.sum().tolist() == pytest.approx([1, 1])


def test_one_outlier_hides_no_difference():
    small = spines(np.random.default_rng(1), 400, 0.2)
    table = conditions(small=small, large=small.assign(volume=2 * small["volume"]))
    table.loc[0, "volume"] = 1e-30
    assert compare(table).bumps["difference"].max() > 0.3


def test_a_small_condition_far_from_a_large_one_is_placed_where_it_is():
    rng = np.random.default_rng(0)
    far = spines(rng, 20, 0.2).eval("volume = 400 * volume")
    peak = compare(conditions(atlas=spines(rng, 10_000, 0.2), far=far)).bumps.iloc[-1]
    assert peak["difference"] > 0.9
    assert 10 < peak["smallest"] < far["volume"].median() < peak["largest"] == far["volume"].max()


def test_few_resamples_can_still_find_a_difference_among_many_conditions():
    rng = np.random.default_rng(0)
    tables = {str(k): spines(rng, 50, 0.2).eval(f"volume = {1 if k else 50} * volume") for k in range(6)}
    assert compare(conditions(**tables), resamples=10).bumps["p"].min() < 0.05


def test_the_published_p_of_two_bins_is_that_of_two_binomials():
    first, second = (np.eye(histograms.BINS, dtype=int)[[0] * low + [10] * (40 - low)] for low in (24, 16))
    _, peak = histograms.bumps(first, second, np.arange(12.0), 20_000, np.random.default_rng(0))
    # Each half has Binomial(40, ½) in the last bin, so their difference plus 40 is Binomial(80, ½).
    assert peak.p_as_published == pytest.approx(stats.binom.sf(47, 80, 0.5), abs=0.005)
    assert peak.p == pytest.approx(2 * stats.binom.sf(47, 80, 0.5), abs=0.007)


def test_equal_sample_sizes_remove_the_states_that_only_more_synapses_give():
    rng = np.random.default_rng(2)
    table = conditions(many=spines(rng, 5000, 0.1), few=spines(rng, 100, 0.1))
    many, few = compare(table).table.itertuples()
    fresh = [len(find_states(spines(rng, 100, 0.1)["volume"], many.precision).counts) for _ in range(100)]
    assert many.equal_states == pytest.approx(np.mean(fresh), rel=0.05)
    assert many.states > 1.3 * many.equal_states
    assert (few.equal_states, few.equal_entropy_bits) == (few.states, few.entropy_bits)


def test_equal_sizes_give_no_test_and_valid_json():
    result = compare(pd.DataFrame({"volume": 1.0, "pair": np.arange(8) // 2, "group": list("aaaabbbb")}))
    assert result.precision_p is None
    assert result.bumps.empty
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["differences"][0]["p"] is None


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        (["a"] * 40, "'group' has only one value"),
        (np.arange(40) // 2, "'group' has 20 values"),
        (["b"] + ["a"] * 38 + ["b"], "In 'b': Too few pairs"),
        (["LTP"] * 20 + ["control"] * 19 + ["contrl"], "Only one synapse has 'contrl'.*Did you mean 'control'"),
        (["a"] * 39 + [None], "Row 39, column 'group'"),
        ([1] * 20 + ["1"] * 20, "only one value"),
    ],
)
def test_bad_conditions(groups, cause):
    with pytest.raises(InputError, match=cause):
        compare(spines(np.random.default_rng(0), 20, 0.2).assign(group=groups))


def stored(folder):
    return json.loads((folder / "capacity.json").read_text(encoding="utf-8"))


@pytest.mark.slow
def test_the_command_compares_a_column_or_several_tables(tmp_path, capsys, refusal):
    rng, names = np.random.default_rng(3), ["<b>$x_$", "LTP"]
    tables = dict(zip(names, (spines(rng, 60, 0.4), spines(rng, 40, 0.1)), strict=True))
    table = conditions(**tables)
    table.loc[len(table) - 1, "group"] = "ltp"
    table.loc[len(table)] = {"volume": 1.0, "pair": 0, "group": ""}
    table.to_csv(tmp_path / "all.csv", index=False)
    words = ["capacity", str(tmp_path / "all.csv"), *FLAGS, "--out", str(tmp_path / "column"), "--compare"]
    assert "Did you mean 'group'" in refusal(*words, "grup")
    assert "is the size" in refusal(*words, "volume")
    assert main([*words, "Group"]) == 0
    printed = capsys.readouterr().out
    assert all(each in printed for each in ("Precision: differs", "Left out 1 of 201", "letter case"))
    page = (tmp_path / "column" / "report.html").read_text(encoding="utf-8")
    assert all(each in page for each in ("&lt;b&gt;$x_$", "Table 4.1", "Table 4.2", "Figure 4.2", "Figure 4.3F"))
    files = [tmp_path / folder / "spines.csv" for folder in "ab"]
    for file, each in zip(files, tables.values(), strict=True):
        file.parent.mkdir()
        each.to_csv(file, index=False)
    assert "given twice" in refusal("capacity", files[0], files[0], *FLAGS)
    assert "Leave it out" in refusal("capacity", *files, *FLAGS, "--compare", "group")
    assert main(["capacity", *map(str, files), *FLAGS, "--out", str(tmp_path / "files")]) == 0
    by_column, by_file = (stored(tmp_path / each) for each in ("column", "files"))
    assert (list(by_column["conditions"]), list(by_file["conditions"])) == (names, ["a/spines.csv", "b/spines.csv"])
    assert list(by_column["conditions"].values()) == list(by_file["conditions"].values())


def test_the_command_compares_runs(tmp_path, refusal, no_drawing):
    for name, power in (("plain", 1), ("squared", 2)):
        model = Classifier(load_config("shapes"))
        model.network.projections["pixels"].weight.pow_(power)
        model.learner.finished.fill_(True)
        checkpoint.save(model, tmp_path / name / "checkpoint.safetensors")
        (tmp_path / name / "config.yaml").write_text(to_yaml(model.config), encoding="utf-8")
    runs = [str(tmp_path / name) for name in ("plain", "squared")]
    assert "give each one's folder" in refusal("capacity", runs[0], "--compare", "turnover")
    assert main(["capacity", *runs, "--pair-by", "cell", "--out", str(tmp_path / "out")]) == 0
    plain, squared = stored(tmp_path / "out")["table"]
    assert (plain["condition"], squared["condition"]) == ("plain", "squared")
    assert squared["precision"] == pytest.approx(2 * plain["precision"], rel=0.03)
