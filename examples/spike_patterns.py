"""
Patterns in time
================

This writes `spike_patterns.csv`, a table with a row for each spike. Its four classes differ only in the order in which
20 units fire. That pattern may come at any time in a trial, among random spikes. Every unit fires as often in every
class, on average, so counting spikes tells nothing.

To train on the table, run `python train.py --dataset spike_patterns.csv`.
"""

import matplotlib.pyplot as plt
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

# %%
# Two trials of each of two classes. The pattern is coloured here, but nothing marks it in the table.

figure, panels = plt.subplots(2, 2, figsize=(8, 4.8), sharex=True, sharey=True, layout="constrained")
for panel, trial in zip(panels.flat, [0, 1, len(CLASSES), len(CLASSES) + 1], strict=True):
    pattern, noise = trials[trial][:UNITS], trials[trial][UNITS:]
    panel.plot(noise["time_ms"], noise["unit"], "|", color="darkgrey")
    panel.plot(pattern["time_ms"], pattern["unit"], "o", markersize=4, color=f"C{trial % len(CLASSES)}")
    panel.set(title=f"Trial {trial}: class {pattern['label'].iloc[0]}", yticks=range(0, UNITS, 5))
figure.supxlabel("time (ms)")
figure.supylabel("unit")
figure.savefig("spike_patterns.png")
