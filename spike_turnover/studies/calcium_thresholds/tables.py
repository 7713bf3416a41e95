"""What the terminal and the reports say of any results."""

import pandas as pd


def source(results: pd.DataFrame) -> str:
    run = results.iloc[0]
    size = f"{run['trains']:.0f} trains, {run['spikes']:.0f} spikes"
    if run["input"] == "synthetic":
        return f"Input: synthetic trains, not a recording ({size}). Give recorded ones with --spikes FILE."
    return f"Input: the --spikes file ({size})."


def rows_of(results: pd.DataFrame, *experiments: str) -> pd.DataFrame:
    return results[results["experiment"].isin(experiments)]
