"""The networks of Brunel and of Vogels et al. beside Brian2's C++, and on two threads. Usage: recurrent.py [NAME ...]

Brian2 gets the same wiring. Runs take turns, since a machine's speed may drift, and the quickest of each kind counts.
"""

import runpy
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import torch
from environments import FOLDER, prepare, run_script
from limits import limits_s, show_limits
from measurement import BenchmarkError, require_same_rate, seconds_of, seconds_of_program

import spike_turnover as st

ROUNDS, LEAST_SPEED_UP, LEAST_FROM_THREADS = 5, 4, 1.5
# Each one's example, the function that builds it, the ms that it runs before and with learning, and Brian2's ways.
NETWORKS = {
    "brunel": ("balanced_network", "balanced_network", (1000, 0), ["brunel"]),
    "vogels": ("inhibitory_plasticity", "plastic_network", (1000, 9000), ["vogels", "vogels-shared"]),
}


def run_ours(name: str, threads: int, each_100_ms: Callable | None = None) -> dict:
    file, builder, (fixed_ms, learning_ms), _ = NETWORKS[name]
    example = runpy.run_path(str(FOLDER.parents[1] / "examples" / f"{file}.py"))
    started = perf_counter()
    simulation = st.Simulation(example[builder](), threads=threads)
    run = partial(simulation.run, inputs=example["INPUTS"], progress=False)
    run(0.1, learning=False)
    found = {"build_seconds": perf_counter() - started, "simulation": simulation}
    if each_100_ms:
        simulation.every(100, each_100_ms)
    found["seconds"] = seconds_of(lambda: (run(fixed_ms - 0.1, learning=False), run(learning_ms)))
    return found | {"counts": torch.cat(list(simulation.spike_counts.values())).numpy()}


def wiring_of(network: st.Network) -> dict:
    wiring, cells = {}, network.cell_slices
    for name, synapses in network.projections.items():
        wiring[f"{name}_source"] = synapses.source.numpy() + cells[synapses.pre].start
        wiring[f"{name}_target"] = synapses.branch.numpy() + cells[synapses.post].start
    return wiring


def compare(name: str, folder: Path) -> bool:
    *_, parts_ms, ways = NETWORKS[name]
    jobs = {"one thread": partial(run_ours, name, 1), "two threads": partial(run_ours, name, 2)}
    results = {key: job() for key, job in jobs.items()}
    ours, simulated_s = results["one thread"], sum(parts_ms) / 1000
    np.savez(folder / "given.npz", **wiring_of(ours["simulation"].network), duration_ms=sum(parts_ms))
    for way in ways:
        run_script("brian2", "brian2_recurrent.py", way, folder / "given.npz", folder / f"{way}.npz")
        results[f"Brian2: {way}"] = dict(np.load(folder / f"{way}.npz"))
    for _ in range(ROUNDS - 1):
        seconds = {key: job()["seconds"] for key, job in jobs.items()}
        seconds |= {f"Brian2: {way}": seconds_of_program(folder / f"{way}.build") for way in ways}
        for key, each in seconds.items():
            results[key]["seconds"] = min(results[key]["seconds"], each)

    ratios = {key: found["seconds"] / ours["seconds"] for key, found in results.items()}
    for key, found in results.items():
        print(
            f"| {name} | {key} | {found['seconds'] / simulated_s:.3f} | {ratios[key]:.2f} "
            f"| {found['build_seconds']:.1f} | {found['counts'].mean() / simulated_s:.2f} |",
            flush=True,
        )
    simulation = ours["simulation"]
    show_limits("One thread", ours["seconds"], limits_s(simulation, simulation.spike_counts, sum(parts_ms)))
    for way in ways:
        require_same_rate("Brian2", results[f"Brian2: {way}"]["counts"].mean(), ours["counts"].mean())
    if not np.array_equal(results["two threads"]["counts"], ours["counts"]):
        raise BenchmarkError("Two threads gave other spikes than one.")
    is_quick = min(ratios[f"Brian2: {way}"] for way in ways) >= LEAST_SPEED_UP
    return is_quick and 1 / ratios["two threads"] >= LEAST_FROM_THREADS


def benchmark(names: list[str]) -> bool:
    if unknown := set(names) - NETWORKS.keys():
        raise BenchmarkError(f"There is no network {unknown.pop()!r}. Choose from: {', '.join(NETWORKS)}.")
    prepare("brian2")
    torch.set_num_threads(1)
    print("| network | run by | s for a simulated second | times as long | s to build | rate (Hz) |\n|-|-|-:|-:|-:|-:|")
    with TemporaryDirectory() as folder:
        met = [compare(name, Path(folder)) for name in names or NETWORKS]
    return all(met)


if __name__ == "__main__":
    try:
        sys.exit(0 if benchmark(sys.argv[1:]) else "A target was missed.")
    except BenchmarkError as error:
        sys.exit(str(error))
