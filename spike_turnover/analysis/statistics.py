"""Means, analysis of variance and t-tests over the runs of a sweep."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

CONFIDENCE = 0.95


def mean_intervals(runs: pd.DataFrame, factors: Sequence[str], measure: str) -> pd.DataFrame:
    """For each combination of the factors: runs, mean, SD and the t interval of the mean."""
    table = runs.groupby(list(factors), sort=False)[measure].agg(runs="count", mean="mean", sd="std").reset_index()
    half_width = stats.t.ppf((1 + CONFIDENCE) / 2, table["runs"] - 1) * table["sd"] / np.sqrt(table["runs"])
    return table.assign(ci_low=table["mean"] - half_width, ci_high=table["mean"] + half_width)


def anova(runs: pd.DataFrame, factors: Sequence[str], measure: str) -> pd.DataFrame:
    """Type II ANOVA on one or two factors, with their interaction.

    It is empty unless every cell has two runs or more and there is variance within cells.
    """
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    # A formula is evaluated as code, so users' names stay out of it.
    codes = {f"f{index}": name for index, name in enumerate(factors) if runs[name].nunique() > 1}
    coded = pd.DataFrame({code: pd.factorize(runs[name])[0] for code, name in codes.items()})
    coded["y"] = runs[measure].to_numpy(float)
    if not codes:
        return pd.DataFrame()
    cells = coded.groupby(list(codes))["y"]
    if len(cells) < coded[list(codes)].nunique().prod() or cells.size().min() < 2 or cells.nunique().max() < 2:
        return pd.DataFrame()
    table = anova_lm(ols("y ~ " + " * ".join(f"C({code})" for code in codes), coded).fit(), typ=2)
    residual, effects = table.loc["Residual"], table.drop("Residual")
    return pd.DataFrame(
        {
            "effect": [" × ".join(name for code, name in codes.items() if code in term) for term in effects.index],
            "df": effects["df"].astype(int),
            "df_residual": int(residual["df"]),
            "F": effects["F"],
            "p": effects["PR(>F)"],
            "partial_eta_squared": effects["sum_sq"] / (effects["sum_sq"] + residual["sum_sq"]),
        }
    ).reset_index(drop=True)


def t_tests(runs: pd.DataFrame, within: str, between: str, measure: str) -> pd.DataFrame:
    """Two-tailed unpaired t-tests between the levels of one factor, within each level of another.

    `p_bonferroni` corrects for all rows; the intervals are not corrected. Without variance there is no test.
    """
    from statsmodels.stats.meta_analysis import effectsize_smd
    from statsmodels.stats.weightstats import CompareMeans

    rows = []
    for level, group in runs.groupby(within, sort=False):
        samples = {name: values.to_numpy(float) for name, values in group.groupby(between, sort=False)[measure]}
        for (first, a), (second, b) in combinations(samples.items(), 2):
            row = {within: level, "comparison": f"{first} − {second}", "difference": a.mean() - b.mean()}
            if min(len(a), len(b)) > 1 and np.ptp(a) + np.ptp(b) > 0:
                means = CompareMeans.from_data(a, b)
                row["ci_low"], row["ci_high"] = means.tconfint_diff(1 - CONFIDENCE)
                row["hedges_g"] = effectsize_smd(a.mean(), a.std(ddof=1), len(a), b.mean(), b.std(ddof=1), len(b))[0]
                row["t"], row["p"], _ = means.ttest_ind()
            rows.append(row)
    table = pd.DataFrame(rows)
    if "p" in table:
        table["p_bonferroni"] = (table["p"] * len(table)).clip(upper=1)
    return table


def trend(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """Pearson's r between two lists of values, and its p value. Both are NaN for under 3 values, or equal ones."""
    if len(first) < 3 or not np.ptp(first) or not np.ptp(second):
        return np.nan, np.nan
    fit = stats.linregress(first, second)
    return fit.rvalue, fit.pvalue
