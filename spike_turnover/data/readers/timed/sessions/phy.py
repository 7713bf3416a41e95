"""A session from the folder that Kilosort writes and Phy curates, with a table of its trials."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from .....support.errors import InputError
from .....support.text import read_text
from ...archives import load_npy
from ...examples import Examples, Reading, listed
from ...tables.table import read_table
from ..columns import first_of, is_one_of, per_second
from .session import Session, sorted_session_examples
from .trial_tables import read_trial_table

_SPIKE_TIMES = "spike_times.npy"
# Phy writes the first of each pair; until it has, Kilosort's own is all there is.
_UNIT_FILES = ("spike_clusters.npy", "spike_templates.npy")
_VERDICT_FILES = ("cluster_group.tsv", "cluster_groups.csv")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_RATE = re.compile(r"^\s*sample_rate\s*=\s*(\d+\.?\d*(?:[eE]\+?\d+)?)\s*(?:#.*)?$", re.MULTILINE)
_MOST_PARAMS_BYTES = 10**6


def is_phy_folder(folder: Path) -> bool:
    return (folder / _SPIKE_TIMES).is_file()


def read_phy(folder: Path, reading: Reading) -> Examples:
    unit_file = next((folder / name for name in _UNIT_FILES if (folder / name).is_file()), None)
    if not unit_file:
        raise InputError(f"{folder} is a Kilosort or Phy folder with no {_UNIT_FILES[0]}. Copy that file into it.")
    trial_file = _trial_file(folder, reading)
    reading = replace(reading, sample_rate_hz=_sample_rate_hz(folder, reading))
    samples, ids = (load_npy(file).ravel() for file in (folder / _SPIKE_TIMES, unit_file))
    if len(samples) != len(ids) or samples.dtype.kind not in "iuf" or ids.dtype.kind not in "iuf":
        raise InputError(f"{_SPIKE_TIMES} and {unit_file.name} of {folder} do not match. Take both from one sorting.")
    if (samples % 1).any():
        raise InputError(f"{folder / _SPIKE_TIMES} holds fractions, and no samples. Give the file that Kilosort wrote.")
    notes = [f"Took {folder} as sorted spikes, at {reading.sample_rate_hz or 0:,g} samples a second."]
    ids = ids.astype(np.int64)
    if noise := np.intersect1d(_noise_ids(folder, reading), ids).tolist():
        notes.append(f"Left out {len(noise)} clusters that are marked as noise: {listed(list(map(str, noise)))}.")
    kept = ~np.isin(ids, noise)
    time_s = samples[kept] / per_second("samples", reading.sample_rate_hz, f"The spike times of {folder}")
    units, unit = np.unique(ids[kept], return_inverse=True)
    trials = read_trial_table(trial_file, time_s, reading)
    # Each sorting numbers its clusters anew, and the folder has no other name for its session.
    sorting = {"sorting": f"{len(samples):,} spikes up to sample {int(samples.max(initial=0)):,}"}
    session = Session(str(folder), tuple(map(str, units)), unit, time_s, trials, sources=sorting)
    examples = sorted_session_examples(session, reading)
    examples = replace(examples, notes=(*notes, *examples.notes))
    return examples.taking("time_unit", "sample_rate_hz").with_known_labels(reading)


def _trial_file(folder: Path, reading: Reading) -> Path:
    if reading.trial_table:
        return folder / reading.trial_table
    tables = [each for each in folder.iterdir() if each.suffix.lower() in _TABLE_SUFFIXES and each.name[0] != "."]
    tables = [each for each in tables if not each.name.startswith("cluster_") and "log" not in each.stem.lower()]
    named = [each for each in tables if "trial" in each.stem.lower()] or tables
    if len(named) != 1:
        raise InputError(
            f"{folder} is a Kilosort or Phy folder, which does not say when the trials were. Add --trial-table FILE, "
            "with a row for each trial and columns such as start_sample, stop_sample and label."
        )
    return named[0]


def _sample_rate_hz(folder: Path, reading: Reading) -> float | None:
    """params.py is a program, so it is searched and never run."""
    params = folder / "params.py"
    found = _RATE.search(read_text(params, max_bytes=_MOST_PARAMS_BYTES)) if params.is_file() else None
    if not found:
        return reading.sample_rate_hz
    if reading.sample_rate_hz not in (None, float(found[1])) and not reading.as_trained:
        raise InputError(f"{params} gives a rate of {found[1]}. Leave --sample-rate out, or correct that file.")
    return float(found[1])


def _noise_ids(folder: Path, reading: Reading) -> np.ndarray:
    for file in (folder / name for name in _VERDICT_FILES if (folder / name).is_file()):
        if len(read_text(file, max_bytes=100 * _MOST_PARAMS_BYTES).split()) <= 2:  # no cluster has been judged yet
            continue
        table = read_table(file, expected=["cluster_id", "group", "KSLabel"])
        if verdicts := first_of(table, ("group", "KSLabel")):
            is_ignored = is_one_of(verdicts, reading.ignore_columns)
            words = () if is_ignored else ("noise", "bad", "artifact") if reading.heeds_all else ("noise",)
            is_noise = np.isin(np.char.lower(table.cells(verdicts)), words)
            return table.numbers("cluster_id", whole=True)[is_noise].astype(int)
    return np.empty(0, int)
