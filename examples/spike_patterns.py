"""Writes spike_patterns.csv: classes that differ only in the order in which 20 units fire, at any time in a trial.

Every unit fires as often in every class, so rates tell nothing. Then: python train.py --dataset spike_patterns.csv
"""

import numpy as np
import pandas as pd

UNITS, TRIALS, CLASSES = 20, 400, "abcd"
TRIAL_MS, PATTERN_MS, JITTER_MS, NOISE_SPIKES = 400, 120, 3, 60

rng = np.random.default_rng(0)
patterns_ms = {label: rng.uniform(0, PATTERN_MS, UNITS) for label in CLASSES}
trials = []
for trial in range(TRIALS):
    label = CLASSES[trial % len(CLASSES)]
    pattern_ms = rng.uniform(10, TRIAL_MS - PATTERN_MS - 10) + rng.normal(patterns_ms[label], JITTER_MS)
    time_ms = np.append(pattern_ms, rng.uniform(0, TRIAL_MS, NOISE_SPIKES)).round(1)
    unit = np.append(np.arange(UNITS), rng.integers(UNITS, size=NOISE_SPIKES))
    trials.append(pd.DataFrame({"trial": trial, "unit": unit, "time_ms": time_ms, "label": label}))

spikes = pd.concat(trials).sort_values(["trial", "time_ms"])
spikes.to_csv("spike_patterns.csv", index=False)
