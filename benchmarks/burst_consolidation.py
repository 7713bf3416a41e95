"""Times the burst circuit in process CPU time. With --halve, tests that half the step changes no conclusion.

Usage: burst_consolidation.py [--halve [DATA_DIR]]   (with DATA_DIR, two cycles of MNIST are compared too)
"""

import sys
import time
from collections.abc import Callable
from functools import cache

import torch

from spike_turnover.studies.burst_consolidation import BurstCircuit
from spike_turnover.studies.burst_consolidation.config import BurstConsolidationConfig
from spike_turnover.studies.burst_consolidation.study import STUDY
from spike_turnover.studies.config import load_study_config

TARGET_MS = 1


def cost_ms(inputs: int, outputs: int, engine: str, state_ms: float) -> float:
    """CPU time for each cell and simulated second, over a tonic and a burst state; the median of three."""
    late = BurstConsolidationConfig().mnist_2016.late
    circuit, seconds = BurstCircuit(inputs, outputs, late=late, engine=engine), []
    circuit.run("tonic", 1)
    rates_hz = [55 * (pixel % 4 == 0) for pixel in range(inputs)] + [40] + [0] * (outputs - 1)
    for _ in range(3):
        start = time.process_time()
        circuit.run("tonic", state_ms, circuit.pulses(rates_hz, state_ms))
        circuit.run("burst", state_ms)
        seconds.append(time.process_time() - start)
    return sorted(seconds)[1] * 1e6 / (2 * state_ms) / (inputs + outputs + 1)


def speed() -> bool:
    print("| inputs × outputs | compiled, ms a cell and second | definition | ratio |\n|-|-|-|-|")
    costs = []
    for inputs, outputs, state_ms in ((9, 1, 15_000), (16, 1, 15_000), (16, 2, 15_000), (484, 3, 2000)):
        fused, defined = cost_ms(inputs, outputs, "cpu", state_ms), cost_ms(inputs, outputs, "torch", 3)
        print(f"| {inputs} × {outputs} | {fused:.2f} | {defined:.0f} | {defined / fused:.0f} |")
        costs.append(fused)
    return max(costs) <= TARGET_MS


def measurer(step_ms: float, data_dir: str | None) -> Callable[..., float]:
    settings = {"circuit.step_ms": step_ms, "mnist_2016.cycles": 2, "mnist_2012.cycles": 2}
    config = load_study_config(BurstConsolidationConfig, settings, data_dir and {"data_dir": data_dir})
    given = STUDY.read_input(config, None) if data_dir else None
    metrics = cache(lambda task, variant: STUDY.run(config, {"task": task, "variant": variant}, 0, given)["metrics"])
    return lambda task, variant, measure: metrics(task, variant)[measure]


# Each conclusion is that a measure exceeds a number, or another measure.
CONCLUSIONS = {
    "the circuit bursts": (("switch", "plain", "inhibitory_spikes_per_burst"), 2),
    "bursts reset the early weights": (0.1, ("reset", "l = 0.05", "final_w_spread")),
    "a fast output potentiates a silent input": (("rates", "input 0 Hz, output 55 Hz", "final_w"), 0.5),
    "a silent output depresses": (0.5, ("rates", "input 55 Hz, output 0 Hz", "final_w")),
    "l = 0.4 transmits": (("transmission", "1 × l = 0.4", "output_hz"), 5),
    "unchecked, OFF pixels gain": (("square", "plain", "tonic_w_off"), 0.5),
    "the cap prevents that": (0.5, ("square", "cap", "tonic_w_off")),
    "so does homeostasis": (0.5, ("square", "homeostasis", "tonic_w_off")),
    "S1 keeps only the last bar": (("bars", "S1", "final_w_on"), ("bars", "S1", "final_w_off")),
    "S2 keeps nothing": (0.5, ("bars", "S2", "final_w_on")),
    "S3 keeps both bars": (("bars", "S3", "late_own"), ("bars", "S3", "late_unused")),
    "two classes separate": (("classes", "random", "late_own"), ("classes", "random", "late_other")),
    "shared pixels erode": (("overlap", "plain", "late_unused"), ("overlap", "plain", "late_shared")),
    "a lower rate eases that": (("overlap", "slower", "late_shared"), ("overlap", "plain", "late_shared")),
    "calcium reads spike order": (("correlation", "plain", "late_own"), ("correlation", "plain", "late_unused")),
    "so does pair STDP": (("correlation", "slower, pair", "tonic_w_on"), 0.5),
    "most of the bars are needed": (("recognition", "w = 0.55", "pixels_needed"), 4),
}
MNIST_CONCLUSIONS = {
    "the 2016 rule erodes more": (("mnist", "calcium-2016", "erosion"), ("mnist", "calcium-2012", "erosion")),
}


def halve(data_dir: str | None) -> bool:
    print("| conclusion | 0.01 ms | 0.005 ms |\n|-|-|-|")
    measurers, held = [measurer(step_ms, data_dir) for step_ms in (0.01, 0.005)], []
    for name, sides in (CONCLUSIONS | (MNIST_CONCLUSIONS if data_dir else {})).items():
        pairs = [[measure(*side) if isinstance(side, tuple) else side for side in sides] for measure in measurers]
        cells = [f"{high:.3g} > {low:.3g}{'' if high > low else ' **false**'}" for high, low in pairs]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
        held += [high > low for high, low in pairs]
    return all(held)


if __name__ == "__main__":
    torch.set_num_threads(1)
    passed = halve((sys.argv[2:] or [None])[0]) if sys.argv[1:2] == ["--halve"] else speed()
    sys.exit(0 if passed else "A target was missed.")
