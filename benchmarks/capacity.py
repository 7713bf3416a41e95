"""`speed` times the capacity analysis of a million synapses. `learning` measures bits before and after learning."""

import argparse
import tempfile
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd

import spike_turnover as st
from spike_turnover.cli import main as command
from spike_turnover.studies.capacity.job import measure
from spike_turnover.studies.capacity.measure import Capacity, capacity_of_table
from spike_turnover.studies.capacity.sources import model_sample

SYNAPSES = 10**6
# Plastic synapses, and what a pair shares. The default 1,000 leave about two pairs on a branch.
NETWORKS = ((1000, "cell"), (4000, "branch"))


def speed() -> None:
    """Every synapse is in a pair, which is the slowest case."""
    rng, pair = np.random.default_rng(0), np.arange(SYNAPSES) // 2
    sizes = rng.lognormal(0, 0.8, SYNAPSES // 2)[pair] * rng.lognormal(0, 0.18, SYNAPSES)
    table = pd.DataFrame({"axon": pair // 100, "dendrite": pair % 100, "volume": sizes})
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


def learning(seeds: int) -> None:
    print("| synapses, pairs by | weights | pairs | pinned | precision | bits | random-pair bits | difference |")
    print("|-|-|-|-|-|-|-|-|")
    for synapses, pair_by in NETWORKS:
        for stage, turnover in (("before learning", None), ("no turnover", "none"), ("turnover", "random")):
            results = []
            for seed in range(seeds):
                settings = {"difficulty": "hard", "synapses": synapses, "turnover": turnover or "none", "seed": seed}
                model = st.Classifier(st.load_config("shapes", settings), threads=1)
                if turnover:
                    model.fit(st.load_dataset(model.config)[0])
                results.append(measure(model_sample(model, pair_by == "cell")))
            print(f"| {synapses:,}, {pair_by} | {stage} | {row(results)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "learning"])
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    if options.part == "speed":
        speed()
    else:
        learning(options.seeds)
