"""The cortical microcircuit of the gallery: its time, memory and rates, on one thread and two, beside NEST."""

import argparse
import json
import resource
import runpy
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import torch
from environments import FOLDER, prepare, run_script
from limits import limits_s, show_limits
from measurement import BenchmarkError, require_same_rate, seconds_of

SETTLING_MS, TIMED_MS, PARTS = 500, 1000, 4
OURS = "spike-turnover, one thread", "spike-turnover, two threads"


def example() -> dict:
    return runpy.run_path(str(FOLDER.parents[1] / "examples" / "microcircuit.py"))


def measure_ours(share: float) -> tuple[dict, dict]:
    """Our figures on one thread and on two, and the numbers from which NEST builds."""
    torch.set_num_threads(1)
    model, started = example(), perf_counter()
    network, results, runs = model["microcircuit"](share), {}, {}
    wiring_s = perf_counter() - started
    for threads, name in enumerate(OURS, 1):
        started = perf_counter()
        simulation = model["started"](network, threads=threads)
        run = partial(simulation.run, inputs=model["INPUTS"], progress=False)
        run(0.1)
        found = {"wiring_s": wiring_s, "build_s": perf_counter() - started, "parts_s": []}
        found["step_call_s"] = np.median([seconds_of(partial(run, 0.1)) for _ in range(49)])
        run(SETTLING_MS - 5)
        if threads == 1:  # later, there are two tables
            found["peak_bytes"] = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        results[name], runs[name] = found, (simulation, run, simulation.spike_counts)
    for _, name in product(range(PARTS), OURS):  # in turns, since a machine's speed may drift
        results[name]["parts_s"].append(seconds_of(partial(runs[name][1], TIMED_MS / PARTS)))
    for name, (simulation, _, before) in runs.items():
        counts = {layer: after - before[layer] for layer, after in simulation.spike_counts.items()}
        rates_hz = {layer: float(each.double().mean()) * 1000 / TIMED_MS for layer, each in counts.items()}
        results[name] |= {"second_s": sum(results[name]["parts_s"]) * 1000 / TIMED_MS, "rates_hz": rates_hz}
    results[OURS[0]]["limits_s"] = limits_s(simulation, counts, TIMED_MS)
    layers = {x: (network.size_of(x), model["INPUTS"][x].current_pa, *y[2:]) for x, y in model["LAYERS"].items()}
    projections = [(x.pre, x.post, len(x), *model["means"](x.pre, x.post)) for x in network.projections.values()]
    return results, {"layers": layers, "projections": projections, "settling_ms": SETTLING_MS, "timed_ms": TIMED_MS}


def measure_nest(given: dict) -> dict:
    prepare("nest")
    with TemporaryDirectory() as folder:
        Path(folder, "given.json").write_text(json.dumps(given), encoding="utf-8")
        run_script("nest", "nest_microcircuit.py", Path(folder, "given.json"), Path(folder, "found.json"))
        return json.loads(Path(folder, "found.json").read_text(encoding="utf-8"))


def show(name: str, found: dict) -> None:
    step_call = f"{found['step_call_s'] * 1000:.1f}" if "step_call_s" in found else ""
    peak = f"{found['peak_bytes'] / 1e9:.1f}" if "peak_bytes" in found else ""
    figures = " | ".join(f"{found[key]:.2f}" for key in ("wiring_s", "build_s", "second_s"))
    rates = ", ".join(f"{rate_hz:.2f}" for rate_hz in found["rates_hz"].values())
    print(f"| {name} | {figures} | {step_call} | {peak} | {rates} |", flush=True)


def benchmark(share: float, with_nest: bool) -> None:
    with ProcessPoolExecutor(1) as pool:  # so that its memory is free again for NEST
        results, given = pool.submit(measure_ours, share).result()
    print("| simulator | s to wire | s from there to the first step | s for a simulated second ", end="")
    print("| ms for a call of one step | peak GB | rates in Hz |\n|-|-:|-:|-:|-:|-:|-|")
    for name, found in results.items():
        show(name, found)
    one, two = (results[name] for name in OURS)
    if one["rates_hz"] != two["rates_hz"]:
        raise BenchmarkError("Two threads gave other spikes than one.")
    if with_nest:
        show("NEST, one thread", found := measure_nest(given))
    show_limits("One thread", sum(one["parts_s"]), one["limits_s"])
    print(
        f"Two threads are {np.median(np.divide(one['parts_s'], two['parts_s'])):.2f} times as fast, in the median turn."
    )
    if with_nest and share == 1:  # A part of it fires in volleys, whose number differs much from wiring to wiring.
        cells = [layer[0] for layer in given["layers"].values()]
        require_same_rate("NEST", *(np.average(list(x["rates_hz"].values()), weights=cells) for x in (found, one)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=0.1, help="the share of the cells (default: %(default)s)")
    parser.add_argument("--no-nest", action="store_true", help="leave NEST out")
    options = parser.parse_args()
    try:
        benchmark(options.share, not options.no_nest)
    except BenchmarkError as error:
        sys.exit(str(error))
