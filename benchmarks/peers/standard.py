"""The examples' CUBA, COBA and STDP networks beside Brian2 and NEST: the same wiring, start and inputs, on one core."""

import runpy
import sys
import timeit
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from environments import FOLDER, prepare, run_script
from measurement import BenchmarkError, require_same_rate, seconds_of
from scipy.stats import ks_2samp

EXAMPLES = FOLDER.parents[1] / "examples"
LEAST_SPEED_UP = 3


def recurrent(name: str) -> tuple[dict, dict]:
    build, seconds = runpy.run_path(str(EXAMPLES / "benchmark_networks.py"))["build"], []
    simulation = build(name)
    start = simulation.state
    given = {"v": start["cells.soma.voltage_mv"], "duration_ms": 1000, "repeats": 9}
    for variable, (kind, synapses) in zip(("ge", "gi"), simulation.network.projections.items(), strict=True):
        given[variable] = next(start[key] for key in start if key.startswith(f"{kind}.receptor"))
        given |= {f"{variable}_source": synapses.source, f"{variable}_target": synapses.branch}
    for _ in range(given["repeats"]):
        simulation = build(name, threads=1)
        simulation.run(0.1)  # which builds the tables
        seconds.append(seconds_of(partial(simulation.run, given["duration_ms"] - 0.1)))
    return given, {"seconds": min(seconds), "counts": simulation.spike_counts["cells"].numpy(), "weights": []}


def stdp(_: str) -> tuple[dict, dict]:
    engine, schedule = runpy.run_path(str(EXAMPLES / "competitive_stdp.py"))["build"]()
    order, train = schedule.spike_steps.argsort(kind="stable"), np.repeat(range(1200), np.diff(schedule.train_start))
    given = {"input": train[order], "input_step": schedule.spike_steps[order], "repeats": 2}
    given["duration_ms"] = schedule.steps * schedule.step_ms
    activity = engine.run(schedule, learning=True)
    seconds = min(timeit.repeat(lambda: engine.run(schedule, learning=True), number=1, repeat=2))
    weights = activity.synapses["excitatory"]["weight"][0].numpy()
    return given, {"seconds": seconds, "counts": activity.spike_counts[0].numpy(), "weights": weights}


def benchmark() -> bool:
    prepare("brian2")
    peers, met = ["brian2", "nest"], []
    try:
        prepare("nest")
    except BenchmarkError as error:
        print(f"NEST is left out. {error}", file=sys.stderr)
        peers.pop()
    print("| network | simulator | ms a simulated second | times slower | rate (Hz) | weights |\n|-|-|-:|-:|-:|-|")
    for name, measure in (("CUBA", recurrent), ("COBA", recurrent), ("STDP", stdp)):
        given, ours = measure(name)
        results = {"spike-turnover": ours}
        with TemporaryDirectory() as folder:
            np.savez(Path(folder, "given.npz"), **given)
            for peer in peers[: 1 if name == "STDP" else None]:
                run_script(peer, f"{peer}_standard.py", name, Path(folder, "given.npz"), Path(folder, f"{peer}.npz"))
                results[peer] = dict(np.load(Path(folder, f"{peer}.npz")))
        for simulator, found in results.items():
            per_second, weights = 1000 / given["duration_ms"], np.asarray(found["weights"])
            figures = (
                found["seconds"] * 1000 * per_second,
                found["seconds"] / ours["seconds"],
                found["counts"].mean() * per_second,
            )
            spread = ""
            if len(weights):
                spread = f"{np.mean(weights < 0.1):.0%} weak, {np.mean(weights > 0.9):.0%} strong, KS p = "
                spread += f"{ks_2samp(weights, ours['weights']).pvalue:.2f}"
            print(f"| {name} | {simulator} | {' | '.join(f'{x:.2f}' for x in figures)} | {spread} |", flush=True)
            require_same_rate(simulator, found["counts"].mean(), ours["counts"].mean())
        met.append(results["brian2"]["seconds"] >= LEAST_SPEED_UP * ours["seconds"])
    return all(met)


if __name__ == "__main__":
    try:
        sys.exit(0 if benchmark() else "A target was missed.")
    except BenchmarkError as error:
        sys.exit(str(error))
