"""The CUBA network with 100,000 cells and 10 million synapses: time, threads and memory, beside Brian2."""

import resource
import runpy
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
from environments import FOLDER, prepare, run_script
from measurement import BenchmarkError, require_same_rate, seconds_of

SCALE, PROBABILITY, DURATION_MS, ROUNDS = 25, 0.001, 1000, 5


def peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def benchmark() -> None:
    prepare("brian2")
    build = runpy.run_path(str(FOLDER.parents[1] / "examples" / "benchmark_networks.py"))["build"]
    build("CUBA").run(0.1)  # so that the libraries are loaded

    def built(threads: int) -> Any:
        simulation = build("CUBA", scale=SCALE, probability=PROBABILITY, threads=threads)
        return simulation, simulation.state["cells.soma.voltage_mv"].clone(), simulation.run(0.1)

    def run(simulation: Any) -> None:
        simulation.run(DURATION_MS, progress=False)

    def run_side_by_side() -> None:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(run, (one, other)))

    before, started = peak_bytes(), perf_counter()
    one, start_mv, _ = built(1)
    build_s = perf_counter() - started
    run(one)
    counts = one.spike_counts["cells"]
    synapses, grown = sum(map(len, one.network.projections.values())), peak_bytes() - before
    two, other = built(2)[0], built(1)[0]
    run(two)
    assert two.spike_counts["cells"].equal(counts)
    jobs = [partial(run, one), partial(run, two), run_side_by_side]
    one_s, two_s, apart_s = np.min([list(map(seconds_of, jobs)) for _ in range(ROUNDS)], axis=0)

    cells = len(counts)
    given = {"v": start_mv, "ge": 0, "gi": 0, "duration_ms": DURATION_MS, "repeats": 1}
    given |= {"probability": PROBABILITY, "ge_sources": (0, cells * 4 // 5), "gi_sources": (cells * 4 // 5, cells)}
    with TemporaryDirectory() as folder:
        np.savez(Path(folder, "given.npz"), **given)
        run_script("brian2", "brian2_standard.py", "CUBA", Path(folder, "given.npz"), Path(folder, "found.npz"))
        found = dict(np.load(Path(folder, "found.npz")))
    print(f"{cells:,} cells and {synapses:,} synapses, for {DURATION_MS} ms")
    print("| simulator | build (s) | run (s) | peak bytes a synapse | rate (Hz) |\n|-|-:|-:|-:|-:|")
    for name, building_s, run_s, peak, spikes in (
        ("spike-turnover, one thread", build_s, one_s, grown, counts.numpy()),
        ("Brian2", found["whole_seconds"] - found["seconds"], found["seconds"], found["peak_bytes"], found["counts"]),
    ):
        rate_hz = spikes.mean() * 1000 / DURATION_MS
        print(f"| {name} | {building_s:.1f} | {run_s:.2f} | {peak / synapses:.0f} | {rate_hz:.2f} |")
    require_same_rate("Brian2", found["counts"].mean(), counts.numpy().mean())
    print(f"Two threads take {two_s:.2f} s, and are {one_s / two_s:.2f} times as fast as one.")
    print(f"With a simulation each, and so no waiting, they are {2 * one_s / apart_s:.2f} times as fast.")


if __name__ == "__main__":
    try:
        benchmark()
    except BenchmarkError as error:
        sys.exit(str(error))
