"""Measurements of the capacity analysis.

`speed` times it on a million synapses. `learning` measures bits before and after learning, and compares runs with
turnover and without. `tests` counts how often a comparison finds a difference in generated spines.
"""

import argparse
import tempfile
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd

import spike_turnover as st
from spike_turnover.cli import main as command
from spike_turnover.studies.capacity.comparison import CapacityComparison, compare_capacity, compare_samples
from spike_turnover.studies.capacity.measure import Capacity, Sample, capacity_of_table, measure
from spike_turnover.studies.capacity.sources import model_sample

SYNAPSES = 10**6
# Plastic synapses, and what a pair shares. The default 1,000 leave about two pairs on a branch.
NETWORKS = ((1000, "cell"), (4000, "branch"))
FOUND = "| compared | precision differs | sizes differ | sizes differ, as published |\n|-|-|-|-|"


def spines(rng: np.random.Generator, pairs: int, log_noise: float) -> pd.DataFrame:
    """Lognormal sizes, all in pairs. `log_noise` is the SD of a size's logarithm about its pair's."""
    pair = np.arange(2 * pairs) // 2
    return pd.DataFrame(
        {"volume": rng.lognormal(0, 0.8, pairs)[pair] * rng.lognormal(0, log_noise, 2 * pairs), "pair": pair}
    )


def speed() -> None:
    """Every synapse is in a pair, which is the slowest case."""
    table = spines(np.random.default_rng(0), SYNAPSES // 2, 0.18)
    table["axon"], table["dendrite"] = np.divmod(table.pop("pair"), 100)
    started = process_time()
    capacity_of_table(table, "volume", ["axon", "dendrite"])
    function_s = process_time() - started
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "spines.csv"
        table.to_csv(file, index=False)
        started = process_time()
        command(["capacity", str(file), "--size", "volume", "--pair-by", "axon", "dendrite", "--out", folder])
        command_s = process_time() - started
    print(f"CPU time of the function: {function_s:.1f} s; of the command, from CSV to report: {command_s:.1f} s")


def row(results: list[Capacity]) -> str:
    table = pd.DataFrame(
        (each.pairs, each.pinned_synapses, each.precision, each.entropy_bits, each.random_pairs.entropy_bits)
        for each in results
    )
    table[5] = table[3] - table[4]
    spreads = (f"{table[column].mean():.2f} ± {table[column].std():.2f}" for column in range(2, 6))
    return " | ".join([f"{table[0].mean():.0f}", f"{table[1].mean():.0f}", *spreads])


def found(results: list[CapacityComparison]) -> str:
    p_values = [(each.precision_p, each.bumps["p"].min(), each.bumps["p_as_published"].min()) for each in results]
    return " | ".join(f"{count} of {len(results)}" for count in np.sum(np.array(p_values, float) < 0.05, axis=0))


def trained(synapses: int, pair_by: str, turnover: str | None, seed: int) -> Sample:
    settings = {"difficulty": "hard", "synapses": synapses, "turnover": turnover or "none", "seed": seed}
    model = st.Classifier(st.load_config("shapes", settings), threads=1)
    if turnover:
        model.fit(st.load_dataset(model.config)[0])
    return model_sample(model, pair_by == "cell")


def learning(seeds: int) -> None:
    stages = {"before learning": None, "no turnover": "none", "turnover": "random"}
    for synapses, pair_by in NETWORKS:
        samples = {
            name: [trained(synapses, pair_by, how, seed) for seed in range(seeds)] for name, how in stages.items()
        }
        print(f"\n{synapses:,} synapses, paired by {pair_by}")
        print("| weights | pairs | pinned | precision | bits | random-pair bits | difference |\n|-|-|-|-|-|-|-|")
        for name, runs in samples.items():
            print(f"| {name} | {row(list(map(measure, runs)))} |")
        before, without, with_turnover = samples.values()
        comparisons = {
            "before and after learning": zip(before, with_turnover, strict=True),
            "without turnover and with": zip(without, with_turnover, strict=True),
            "two seeds with turnover": zip(with_turnover, with_turnover[1:] + with_turnover[:1], strict=True),
        }
        print(f"\n{FOUND}")
        for name, twos in comparisons.items():
            print(f"| {name} | {found([compare_samples({'a': a, 'b': b}) for a, b in twos])} |", flush=True)


def tests(repeats: int = 1000) -> None:
    rng = np.random.default_rng(0)
    print(FOUND)
    for pairs, other_log_noise in ((100, 0.2), (100, 0.1), (10, 0.2), (10, 0.1)):
        results = []
        for _ in range(repeats):
            table = pd.concat(
                [spines(rng, pairs, 0.2).assign(group=1), spines(rng, pairs, other_log_noise).assign(group=2)]
            )
            results.append(compare_capacity(table, "volume", "pair", "group", resamples=200))
        print(f"| {pairs} pairs each, noise 0.2 and {other_log_noise} | {found(results)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "learning", "tests"])
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    if options.part == "speed":
        speed()
    elif options.part == "tests":
        tests()
    else:
        learning(options.seeds)
