"""The CUBA network with 100,000 cells and 10 million synapses: time, threads and memory, beside Brian2."""

import resource
import runpy
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from environments import FOLDER, prepare, run_script
from measurement import BenchmarkError, require_same_rate, seconds_of

SCALE, PROBABILITY, DURATION_MS, ROUNDS = 25, 0.001, 1000, 5


def peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def benchmark() -> None:
    from spike_turnover import Schedule

    prepare("brian2")
    build = runpy.run_path(str(FOLDER.parents[1] / "examples" / "benchmark_networks.py"))["build"]
    schedule, one_step = (Schedule.from_times([], each_ms, 0.1) for each_ms in (DURATION_MS, 0.1))
    small, start, _ = build("CUBA")
    small.run(one_step, start=start)  # so that the libraries are loaded

    before, started = peak_bytes(), perf_counter()
    engine, start, _ = build("CUBA", scale=SCALE, probability=PROBABILITY)
    engine.threads = 1
    engine.run(one_step, start=start)
    build_s, counts = perf_counter() - started, engine.run(schedule, start=start).spike_counts
    synapses, grown = sum(map(len, engine.network.projections.values())), peak_bytes() - before
    two = type(engine)(engine.network, threads=2)
    assert two.run(schedule, start=start).spike_counts.equal(counts)
    apart, both = type(engine)(engine.network, threads=2), schedule.playing(np.zeros((2, 0)))
    jobs = [partial(e.run, s, start=start) for e, s in ((engine, schedule), (two, schedule), (apart, both))]
    one_s, two_s, apart_s = np.min([list(map(seconds_of, jobs)) for _ in range(ROUNDS)], axis=0)

    cells = counts.shape[1]
    given = {"v": start["cells.soma.voltage_mv"][0], "ge": 0, "gi": 0, "duration_ms": DURATION_MS, "repeats": 1}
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
    print(f"With a trial each, and so no waiting, they are {2 * one_s / apart_s:.2f} times as fast.")


if __name__ == "__main__":
    try:
        benchmark()
    except BenchmarkError as error:
        sys.exit(str(error))
