"""Published values and those of a separate scalar implementation (the reference), beside the measured ones.

Usage: burst_targets.py STUDY_DIR

Two of the 87 miss: one input at l = 0.9 gives 42 Hz (45 there, as here for the first second), and recognition at
w = 0.55 takes 7.7 pixels (7 there; 7 give 21 ± 4 Hz over 20 seeds, and the threshold is 20 Hz).
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# Early and late weights have the tolerances of the reference's first cycles. Rates vary by seed by about 2 Hz.
_EARLY, _LATE, _HZ = 0.01, 0.002, 2


class Target(NamedTuple):
    """Met if the mean over seeds is within `tolerance` of the reference, which may be a range."""

    task: str
    variant: str
    cycle: int | None
    measure: str
    published: str
    reference: float | tuple[float, float]
    tolerance: float


_SQUARE_MEASURES = {
    "output_hz": _HZ,
    "tonic_w_on": _EARLY,
    "tonic_w_off": _EARLY,
    "final_w": _EARLY,
    "late_own": _LATE,
    "late_unused": _LATE,
}
# Table 5.1 of Kellens (2023), and the reference, for those measures.
_SQUARE: dict[int, tuple[tuple[float, ...], tuple[Any, ...]]] = {
    1: ((40, 0.77, 0.48, 0.51, 0.067, 0.048), (40, 0.773, 0.476, 0.510, 0.0675, 0.0480)),
    2: ((40, 0.77, 0.48, 0.53, 0.084, 0.045), (40, 0.773, 0.476, 0.531, 0.0837, 0.0445)),
    3: ((40, 0.77, 0.48, 0.54, 0.100, 0.041), (40.5, 0.772, 0.474, 0.542, 0.099, 0.040)),
    4: ((43, 0.78, 0.54, 0.55, 0.114, 0.040), ((41, 44), (0.77, 0.78), (0.48, 0.55), 0.547, 0.114, (0.035, 0.040))),
    5: ((45, 0.79, 0.62, 0.55, 0.130, 0.046), ((43, 47), (0.78, 0.79), (0.53, 0.60), 0.552, 0.130, (0.035, 0.040))),
    8: ((58, 0.80, 0.72, 0.55, 0.180, 0.067), ((57, 58), 0.805, (0.69, 0.72), 0.551, 0.179, (0.056, 0.059))),
}
_OTHERS: list[tuple[Any, ...]] = [
    ("switch", "plain", None, "inhibitory_hz", "tonic", 46, _HZ),
    ("switch", "plain", None, "burst_period_ms", "bursts", 265, 5),
    ("switch", "plain", None, "inhibitory_spikes_per_burst", "bursts", 4, 0),
    ("switch", "plain", None, "input_spikes_per_burst", "bursts", 3, 0),
    ("switch", "plain", None, "output_spikes_per_burst", "bursts", (4, 5), 0),
    ("reset", "l = 0.02", None, "final_w", "0.51–0.55", (0.45, 0.47), _EARLY),
    ("reset", "l = 0.05", None, "final_w", "0.51–0.55", (0.49, 0.51), _EARLY),
    ("reset", "l = 0.1", None, "final_w", "0.51–0.55", 0.55, _EARLY),
    ("rates", "input 0 Hz, output 40 Hz", None, "final_w", "no gain", 0.475, _EARLY),
    ("rates", "input 0 Hz, output 45 Hz", None, "final_w", "gain begins", 0.538, _EARLY),
    ("rates", "input 0 Hz, output 55 Hz", None, "final_w", "gain", 0.663, _EARLY),
    ("rates", "input 55 Hz, output 0 Hz", None, "final_w", "loss", 0.07, _EARLY),
    ("rates", "input 35 Hz, output 0 Hz", None, "final_w", "loss", 0.31, _EARLY),
    *(
        ("transmission", f"{inputs} × l = {total / inputs:g}", None, "output_hz", *expected)
        for total, *expected in [(0.3, "silent", (0, 1), 0), (0.4, "onset", (12, 13), _HZ), (1.6, "55", 55, _HZ)]
        for inputs in (1, 2, 4)
    ),
    ("transmission", "1 × l = 0.9", None, "output_hz", "55", 45, _HZ),
    ("square", "cap", 8, "output_hz", "40", 40, _HZ),
    ("square", "cap", 8, "late_own", "0.08", 0.080, _LATE),
    ("square", "cap", 8, "late_unused", "low", 0.032, _LATE),
    ("square", "homeostasis", 10, "output_hz", "40", 40, _HZ),
    ("square", "homeostasis", 10, "scaled_late_own", "tends to 0.0675", 0.055, _LATE),
    ("bars", "S1", 2, "final_w_on", "last bar only", 0.74, _EARLY),
    ("bars", "S1", 2, "final_w_off", "last bar only", 0.45, _EARLY),
    ("bars", "S2", 2, "final_w_on", "nothing kept", 0.49, _EARLY),
    ("bars", "S2", 2, "final_w_off", "nothing kept", 0.49, _EARLY),
    ("bars", "S3", 10, "late_own", "both bars, below the cap", 0.045, _LATE),
    ("bars", "S3", 10, "late_unused", "low", 0.016, _LATE),
    ("classes", "in order", 8, "late_own", "0.0240", 0.0240, 0.0002),
    ("classes", "in order", 8, "late_other", "0.0172", 0.0172, 0.0002),
    ("overlap", "plain", 4, "late_shared", "below unused", 0.018, _LATE),
    ("overlap", "plain", 4, "late_unused", "", 0.020, _LATE),
    ("overlap", "slower", 4, "late_shared", "eased", 0.021, _LATE),
    ("overlap", "slower", 4, "late_unused", "", 0.020, _LATE),
    ("overlap", "calcium-2012", 4, "final_w", "", 0.599, _EARLY),
    ("correlation", "slower", 1, "tonic_w_on", "no gain", 0.50, _EARLY),
    ("correlation", "slower", 1, "tonic_w_off", "collapses", 0.22, _EARLY),
    ("correlation", "plain", 1, "tonic_w_on", "gain", 0.53, _EARLY),
    ("correlation", "plain", 1, "tonic_w_off", "collapses", 0.13, _EARLY),
    ("correlation", "slower, pair", 1, "tonic_w_on", "gain", 0.74, _EARLY),
    ("correlation", "slower, pair", 1, "tonic_w_off", "loss", 0.27, _EARLY),
    ("recognition", "w = 0.55", None, "pixels_needed", "6", 7, 0.5),
    ("recognition", "w = 0.55", None, "bar_best_output_hz", "above 20", (0, 20), 0),
    ("recognition", "w = 0.77", None, "pixels_needed", "6", 5, 0.5),
    ("recognition", "w = 0.77", None, "bar_needs_hz", "about 90", (70, 90), 0),
]


def targets() -> Iterator[Target]:
    for cycle, rows in _SQUARE.items():
        for (measure, tolerance), published, reference in zip(_SQUARE_MEASURES.items(), *rows, strict=True):
            yield Target("square", "plain", cycle, measure, f"{published:g}", reference, tolerance)
    yield from (Target(*row) for row in _OTHERS)


def compare(results: pd.DataFrame, details: list[dict[str, Any]]) -> pd.DataFrame:
    """A row for each target that these runs measured."""
    runs, rows = results.groupby(["task", "variant"]).indices, []
    for target in targets():
        values = []
        for row in runs.get((target.task, target.variant), ()):
            found = details[row]["cycles"][target.cycle - 1 :] if target.cycle else [details[row]["metrics"]]
            values += [each[target.measure] for each in found[:1] if target.measure in each]
        if values:
            # None means that something never happened, which misses its target.
            seeds = np.array([np.inf if value is None else value for value in values])
            low, high, mean = np.min(target.reference), np.max(target.reference), seeds.mean()
            rows.append(
                target._asdict()
                | {
                    "cycle": str(target.cycle or ""),
                    "reference": _span(low, high),
                    "tolerance": f"{target.tolerance:g}",
                    "measured": _span(mean, mean),
                    "over seeds": _span(seeds.min(), seeds.max()),
                    "verdict": "met" if low - target.tolerance <= mean <= high + target.tolerance else "MISSED",
                }
            )
    return pd.DataFrame(rows)


def _span(low: float, high: float) -> str:
    return "–".join(dict.fromkeys(f"{value:.3g}" if np.isfinite(value) else "never" for value in (low, high)))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    runs = [json.loads(file.read_text(encoding="utf-8")) for file in sorted(folder.glob("runs/*.json"))]
    table = compare(pd.read_csv(folder / "results.csv"), runs).sort_values("verdict", kind="stable")
    print(table.to_string(index=False))
    print(f"{(table['verdict'] == 'met').sum()} of {len(table)} values are within tolerance")
