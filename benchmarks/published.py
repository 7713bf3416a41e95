"""Times two networks of the gallery beside Brian2's C++, on one core and in float32. Usage: published.py [NAME ...]

Brian2 gets the same wiring and the same spikes of the inputs. Its environment is made on first use.
"""

import runpy
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import torch

import spike_turnover as st
from spike_turnover.models.receptors import jump_for_unit_peak

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "benchmarks" / "peers"))
import environments  # noqa: E402
from measurement import seconds_of_program  # noqa: E402

REPEATS, LEAST_RATIO = 9, 3
# Each one's example, the function there that builds it, and the time that it runs.
NETWORKS = {
    "decisions": ("decisions", "decision_network", 3000),
    "dendrites": ("dendritic_network", "dendritic_network", 2000),
}


def for_brian2(name: str, example: dict, network: st.Network, spikes: dict) -> dict:
    given = {"strong": example["STRONG"], "weak": example["WEAK"]} if name == "decisions" else {}
    for group, size in network.inputs.items():
        given |= {
            f"{group}_size": size,
            f"{group}_cell": spikes[group]["cell"],
            f"{group}_ms": spikes[group]["time_ms"],
        }
    for key, synapses in (
        {"eye": network.projections["stimulus"]}.items() if name == "decisions" else network.projections.items()
    ):
        receptor = synapses.receptor
        jump = jump_for_unit_peak(receptor.rise_ms, receptor.tau_ms) if isinstance(receptor, st.NMDAReceptor) else 1
        given[f"{key}_ns"] = float(synapses.weight[0]) * receptor.peak_ns * jump
        given |= {
            f"{key}_source": synapses.source,
            f"{key}_target": synapses.branch // network.populations[synapses.post].branches,
        }
    return given


def run_ours(network: st.Network, inputs: dict, duration_ms: float, seed: int) -> tuple[float, float, dict]:
    """The seconds, the first population's rate, and the inputs' spikes. The first step builds, and is not timed."""
    simulation = st.Simulation(network, seed=seed, threads=1)
    simulation.run(network.step_ms, inputs)
    started, record = time.process_time(), [f"{group}.spikes" for group in network.inputs]
    result = simulation.run(duration_ms - network.step_ms, inputs, record=record, progress=False)
    seconds, counts = time.process_time() - started, next(iter(simulation.spike_counts.values()))
    return seconds, float(counts.double().mean()) * 1000 / duration_ms, result.spikes


def compare(name: str) -> float:
    file, builder, duration_ms = NETWORKS[name]
    example = runpy.run_path(str(ROOT / "examples" / f"{file}.py"))
    started = time.process_time()
    network = example[builder]()
    seconds, _, spikes = run_ours(network, example["INPUTS"], duration_ms, seed=0)
    build_s = time.process_time() - started - seconds
    with tempfile.TemporaryDirectory() as folder:
        given, out = Path(folder) / "given.npz", Path(folder) / "result.npz"
        np.savez(given, **for_brian2(name, example, network, spikes), duration_ms=duration_ms)
        environments.run_script("brian2", "brian2_published.py", name, given, out)
        theirs = dict(np.load(out))
        # In turns, since a machine's speed may drift.
        rounds = [
            (
                *run_ours(network, example["INPUTS"], duration_ms, seed)[:2],
                seconds_of_program(out.with_suffix(".build")),
            )
            for seed in range(REPEATS)
        ]
    our_seconds, rates_hz, their_seconds = np.transpose(rounds)
    ours_s, theirs_s = (np.median(each) * 1000 / duration_ms for each in (our_seconds, their_seconds))
    their_hz = theirs["counts"].mean() * 1000 / duration_ms
    print(
        f"| {name} | {ours_s:.3f} | {theirs_s:.3f} | {theirs_s / ours_s:.1f} | {np.mean(rates_hz):.2f}; {their_hz:.2f} "
        f"| {build_s:.1f}; {theirs['build_seconds']:.1f} |",
        flush=True,
    )
    return theirs_s / ours_s


if __name__ == "__main__":
    torch.set_num_threads(1)
    environments.prepare("brian2")
    print("| network | s for a simulated second | Brian2's | ratio | rate in Hz; Brian2's | s to build; Brian2's |")
    print("|-|-|-|-|-|-|")
    ratios = [compare(name) for name in sys.argv[1:] or NETWORKS]
    sys.exit(0 if min(ratios) >= LEAST_RATIO else f"A network is less than {LEAST_RATIO} times as fast as in Brian2.")
