"""Against sums worked by hand."""

import pandas as pd
import pytest

from spike_turnover.analysis.statistics import anova, mean_intervals, t_tests

# Cell means 2, 4, 6 and 12, each with a variance of 2.
RUNS = pd.DataFrame({"the task": list("aaaabbbb"), "x.y": list("ppqqppqq"), "score": [1, 3, 3, 5, 5, 7, 11, 13]})


def test_two_way_anova():
    table = anova(RUNS, ["the task", "x.y"], "score")
    assert table["effect"].tolist() == ["the task", "x.y", "the task × x.y"]
    assert table["F"].tolist() == pytest.approx([72 / 2, 32 / 2, 8 / 2])
    assert table["partial_eta_squared"].tolist() == pytest.approx([0.9, 0.8, 0.5])


def test_t_tests_with_bonferroni():
    row = t_tests(RUNS, "the task", "x.y", "score").iloc[1]
    t = -6 / 2**0.5
    p = 1 - abs(t) / (2 + t**2) ** 0.5  # closed form for two degrees of freedom
    assert [row["t"], row["p"], row["p_bonferroni"]] == pytest.approx([t, p, 2 * p])
    assert row["hedges_g"] == pytest.approx(t * (1 - 3 / 7))
    assert row["ci_high"] == pytest.approx(-6 + 4.30265273 * 2**0.5)


def test_confidence_interval_of_a_mean():
    assert mean_intervals(RUNS, ["the task", "x.y"], "score")["ci_low"][0] == pytest.approx(2 - 12.706205)


def test_no_variance_gives_no_test():
    flat = RUNS.assign(score=1.0)
    assert anova(flat, ["the task", "x.y"], "score").empty
    assert "p" not in t_tests(flat, "the task", "x.y", "score")
