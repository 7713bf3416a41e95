"""Made-up recordings, and their split before any check."""

from dataclasses import replace

import numpy as np
import pandas as pd

import spike_turnover as st
from spike_turnover.data.encoders.preparation import reading_for
from spike_turnover.data.readers.arrays import from_arrays
from spike_turnover.data.splits.split import split_of


def configured(**data):
    return st.load_config(None, {"dataset": "own", "rule": "error-gated"} | {f"data.{k}": x for k, x in data.items()})


def split_up(data, labels=None, **settings):
    config = configured(**settings)
    reading = replace(reading_for(config), group_by=config.data.group_by)
    return split_of(from_arrays(data, labels, reading=reading), None, config.data), config


def spike_table(rates_hz, labels, rng):
    """From [trials, units]."""
    trial, unit = np.nonzero(np.ones_like(rates_hz))
    counts = rng.poisson(rates_hz).ravel()
    trial, unit = np.repeat(trial, counts), np.repeat(unit, counts)
    return pd.DataFrame({"trial": trial, "unit": unit, "time_s": rng.random(len(unit)), "label": labels[trial]})


def sound_data(kind, rng, count=120):
    """Independent examples of three classes, sorted by class."""
    labels = np.arange(count) * 3 // count
    if kind == "spikes":
        return spike_table(3.0 + 9 * (np.arange(9) % 3 == labels[:, None]), labels, rng), None
    if kind == "series":
        waves = np.sin(np.arange(50) * (labels[:, None, None] + 1) / 5 + 6 * rng.random((count, 2, 1)))
        return waves * rng.lognormal(0, 0.3, (count, 1, 1)) + rng.normal(0, 0.2, waves.shape), labels
    skewed, rare = rng.lognormal(0, 1.5, (count, 4)), rng.random((count, 3)) < 0.05
    return np.hstack([rng.normal(labels[:, None], 1, (count, 3)), skewed, rare]), labels


def drifting(block, rng):
    labels = np.arange(120) // block % 2
    return spike_table(np.linspace([3] * 4 + [15] * 4, [15] * 4 + [3] * 4, 120), labels, rng)
