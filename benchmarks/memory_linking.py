"""Times a two-memory run, and sets a finished study beside the authors' simulator (a mean of 3 seeds).

Usage: memory_linking.py [STUDY_DIR]
"""

import sys
import timeit
from pathlib import Path

import pandas as pd
import torch

from spike_turnover.studies.memory_linking.config import MemoryLinkingConfig
from spike_turnover.studies.memory_linking.study import STUDY

MODES = ("both", "somatic", "local")
RECORDED = [
    ("strong", 180, "intact", "coding_share_first", (0.31, 0.26, 0.24)),
    ("strong", 180, "intact", "sparseness_first", (0.22, 0.31, 0.16)),
    ("weak", 180, "intact", "coding_share_first", (0.10, 0.05, 0.09)),
    ("strong-strong", 60, "intact", "overlap", (0.34, 0.38, 0.19)),
    ("strong-strong", 300, "intact", "overlap", (0.21, 0.22, 0.11)),
    ("strong-strong", 1440, "intact", "overlap", (0.07, 0.07, 0.03)),
    ("strong-strong", 300, "no excitability change", "overlap", (0.12,)),
    ("strong-weak", 60, "intact", "coding_share_second", (0.24, 0.21, 0.13)),
    ("strong-weak", 60, "intact", "overlap", (0.31, 0.37, 0.15)),
    ("strong-weak", 1440, "intact", "coding_share_second", (0.07, 0.06, 0.04)),
    ("strong-weak", 1440, "intact", "overlap", (0.02, 0.02, 0.01)),
]


def compare(folder: Path) -> None:
    means = pd.read_csv(folder / "results.csv").groupby(["protocol", "interval_min", "variant", "protein"])
    print("| protocol | minutes | measure | both | somatic | local |\n|-|-|-|-|-|-|")
    for protocol, minutes, variant, measure, recorded in RECORDED:
        cells = []
        for mode, expected in zip(MODES, recorded, strict=False):
            ours = means[measure].mean()[protocol, minutes, variant, mode]
            missed = abs(ours - expected) > (0.08 if measure.startswith("coding") else 0.06)
            cells.append(f"{ours:.2f} ({expected:.2f}){' **missed**' if missed else ''}")
        name = protocol if variant == "intact" else f"{protocol}, {variant}"
        print(f"| {name} | {minutes} | {measure.replace('_', ' ')} | {' | '.join(cells)} |")


if __name__ == "__main__":
    torch.set_num_threads(1)
    longest = {"experiment": "pairs", "protocol": "strong-strong", "protein": "both", "interval_min": 1440}
    condition, config = longest | {"variant": "intact"}, MemoryLinkingConfig()
    seconds = min(timeit.repeat(lambda: STUDY.run(config, condition, 0, None), number=1, repeat=6))
    print(f"Two memories 24 h apart, from wiring to recall: {seconds:.2f} s on one core")
    for name in sys.argv[1:]:
        compare(Path(name))
