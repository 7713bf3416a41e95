"""Each finding with its spread over wirings, for the terminal and the report."""

import pandas as pd

from ..tables import rows_of, source
from .config import VARIATIONS, CellStudyConfig, Variation

VARIED_BY = {"jitter": "jitter", "moved": "moved spikes"}
_SINGLE_TRIALS = {
    "neighbour_r": "r of Δw with the neighbours' rate",
    "distant_r": "the same with distant spines",
    "neighbour_r_within": "neighbours, each wiring's means removed",
    "distant_r_within": "distant spines, each wiring's means removed",
}


def introduction(results: pd.DataFrame) -> str:
    run = results.iloc[0]
    cell = "a generated one, not a reconstruction" if run["cell"] == "generated" else "the --morphology file"
    size = f"{run['compartments']:.0f} compartments, {run['dendrite_um']:,.0f} µm of dendrite"
    text = f"Cell: {cell} ({size}), with a striatal neuron's channels.\n{source(results)}"
    if "somatic_spikes" in results and results["somatic_spikes"].astype(float).max() == 0:
        text += "\nThe soma never fired, so expect little LTP. Give it more input: more trains, or more wiring.spines."
    return text


def runs_of(results: pd.DataFrame, experiment: str) -> pd.DataFrame:
    """Its rows, without the measures that only the other experiments with repeats have."""
    others = "|".join(f"_{kind}_[rp]$" for name, kind in VARIATIONS.items() if name != experiment)
    return rows_of(results, experiment).drop(columns=results.filter(regex=others).columns)


def _spread(values: pd.Series) -> str:
    defined = values.astype(float).dropna()
    if defined.empty:
        return "-"
    digits = 0 if abs(defined.mean()) >= 10 else 2
    text = f"{defined.mean():z.{digits}f}"
    if len(defined) > 1:
        text += f" ± {defined.std():.{digits}f}"
    if len(defined) < len(values):
        text += f" (of {len(defined)})"
    return text


def findings(config: CellStudyConfig, runs: pd.DataFrame, kind: Variation = "jitter") -> pd.DataFrame:
    """The published figures are for the paper's cell, input and one wiring."""
    levels, is_jitter = config.level_names(kind), kind == "jitter"
    least, most = levels[0], levels[-1]
    rows = [
        ("spines", "stimulated spines", "164"),
        ("somatic_spikes", "somatic spikes in a trial", ""),
        ("depressed", f"depressed, summed over the levels ({len(levels)})", "121 over 4" if is_jitter else ""),
        ("potentiated", "potentiated, likewise", "148 over 4" if is_jitter else ""),
    ]
    for name in runs.filter(regex="^change_"):
        spikes = name.removeprefix("change_").replace("_to_", "-").replace("_up", "+").replace("_", " ")
        rows.append((name, f"Δw at {spikes}, {least}", ""))
    rows += [
        ("same_sign_share", f"same sign at {most}", "most"),
        ("same_sign_moved", "same sign with all spikes moved", ""),  # only a stored run of an earlier release has it
        ("ltd_jitter_r", "R of weight with jitter, depressed", "0.306"),
        ("ltp_jitter_r", "R of weight with jitter, potentiated", "0.054"),
        ("ltd_moved_r", "R of weight with the share moved, depressed", "positive"),
        ("ltp_moved_r", "R of weight with the share moved, potentiated", "none"),
        ("least_varied_distance_r", f"R of weight with distance, {least}", "some" if is_jitter else ""),
    ]
    if len(levels) > 1:
        rows.append(("most_varied_distance_r", f"R of weight with distance, {most}", "none" if is_jitter else ""))
    for name, height, time in (("ltp", "high", "late"), ("ltd", "moderate", "earlier")):
        rows += [
            (f"strong_{name}_peak_hz", f"strong {name.upper()}: rate peak (Hz)", height),
            (f"strong_{name}_peak_s", f"strong {name.upper()}: its time (s)", time),
            (f"{name}_early_calcium_um", f"strong {name.upper()}: calcium, first half (µM)", ""),
            (f"{name}_late_calcium_um", f"strong {name.upper()}: calcium, second half (µM)", ""),
        ]
    for split, words in (("r2_random_split", "forest R²"), ("r2_split_by_train", "forest R² on unseen trains")):
        rows += [(f"{split}, {label}", f"{words}, {label}", "") for label in config.forest.variants()]
    rows += [(name, _SINGLE_TRIALS[name], "") for name in ("neighbour_r", "distant_r")]
    rows += [
        ("strong_ltd_neighbour_r", "strong LTD: r over time with neighbours", "negative"),
        ("strong_ltd_distant_r", "the same with distant spines", ""),
    ]
    table = [(words, published, _spread(runs[name])) for name, words, published in rows if name in runs]
    return pd.DataFrame(table, columns=["finding", "published", f"mean ± SD over wirings ({len(runs)})"])


def single_trials(runs: pd.DataFrame) -> pd.DataFrame:
    columns = {name: [_spread(group[key]) for key in _SINGLE_TRIALS] for name, group in runs.groupby("variant")}
    return pd.DataFrame({"mean ± SD over sets": list(_SINGLE_TRIALS.values())} | columns)


def summary(config: CellStudyConfig, results: pd.DataFrame) -> str:
    parts = [introduction(results)]
    for experiment, kind in VARIATIONS.items():
        if len(runs := runs_of(results, experiment)):
            table = findings(config, runs, kind)
            shown = table[~table["finding"].str.contains("forest|calcium")].to_string(index=False)
            parts.append(f"Repeated trials, with {VARIED_BY[kind]}:\n{shown}")
    if len(runs := rows_of(results, "single trials")):
        parts.append(f"Single trials, pooled over wirings:\n{single_trials(runs).to_string(index=False)}")
    return "\n\n".join(parts) + "\n"
