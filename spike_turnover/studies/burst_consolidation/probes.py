"""Short experiments on the circuit, with no cycles."""

from typing import Any

import numpy as np
import torch

from ...models.calcium_rules import CalciumSynapse
from ...support.seeding import generator
from .config import BurstConsolidationConfig, RuleName, Timing
from .model.circuit import BurstCircuit
from .model.drive import within
from .patterns import PATTERNS

_SAMPLE_MS = 0.1
_TRACE_BEFORE_MS, _TRACE_AFTER_MS = 400, 1200
# Intervals are below 30 ms within a burst, and above 150 ms between two.
_BURST_GAP_MS = 80
# The circuit takes about this long to leave its initial state.
_SETTLING_MS = 1000
_CALCIUM_MS, _CALCIUM_SAMPLE_MS = 500, 0.5
_WEIGHT_SAMPLES = 100


def _circuit(config: BurstConsolidationConfig, seed: int, inputs: int, late: float | None = None) -> BurstCircuit:
    circuit = BurstCircuit(inputs, 1, config.circuit, config.square.late, seed)
    if late is not None:
        circuit.synapses.late.fill_(late)
    return circuit


def switch(config: BurstConsolidationConfig, seed: int) -> dict[str, Any]:
    """Firing on each side of the switch, and the voltages across it."""
    inputs, duration_ms = config.probes.inputs, config.probes.switch_ms
    circuit = _circuit(config, seed, inputs)
    rates_hz = [config.square.on_hz] + [config.off_hz] * (inputs - 1) + [config.square.output_hz]
    tonic = circuit.run("tonic", duration_ms, circuit.pulses(rates_hz, duration_ms), "none", _SAMPLE_MS)
    burst = circuit.run("burst", duration_ms, None, "none", _SAMPLE_MS)
    cells = {"inhibitory": inputs + 1, "input": 0, "output": inputs}
    metrics: dict[str, float | None] = {
        "inhibitory_hz": float((tonic.spikes_ms(inputs + 1) > duration_ms / 2).sum() * 2000 / duration_ms)
    }
    for name, cell in cells.items():
        spikes_ms = burst.spikes_ms(cell)
        firsts = np.flatnonzero((np.diff(spikes_ms, prepend=0) > _BURST_GAP_MS) & (spikes_ms > duration_ms / 2))
        metrics[f"{name}_spikes_per_burst"] = float(np.diff(firsts).mean()) if len(firsts) > 1 else None
        if name == "inhibitory":
            metrics["burst_period_ms"] = float(np.diff(spikes_ms[firsts]).mean()) if len(firsts) > 1 else None
    sample_ms = duration_ms / len(tonic.voltage_mv)
    before, after = round(_TRACE_BEFORE_MS / sample_ms), round(_TRACE_AFTER_MS / sample_ms)
    voltage_mv = np.concatenate([tonic.voltage_mv[-before:], burst.voltage_mv[:after]]).astype(float).round(1)
    traces = {name: voltage_mv[:, cell].tolist() for name, cell in cells.items()}
    return {"metrics": metrics, "voltage_mv": traces, "span_ms": [-_TRACE_BEFORE_MS, _TRACE_AFTER_MS]}


def reset(config: BurstConsolidationConfig, seed: int, late: float) -> dict[str, Any]:
    """One burst state, from early weights spread over 0 to 1. They are recorded 30 times."""
    circuit = _circuit(config, seed, config.probes.inputs, late)
    early = circuit.synapses.early[0].copy_(torch.linspace(0, 1, circuit.inputs))
    course, parts = [early.tolist()], 30
    for _ in range(parts):
        circuit.run("burst", config.burst_ms / parts, plastic="early")
        course.append(early.tolist())
    metrics = {"final_w": float(early.mean()), "final_w_spread": float(early.max() - early.min())}
    return {"metrics": metrics, "early": course}


def rates(config: BurstConsolidationConfig, seed: int, input_hz: float, output_hz: float) -> dict[str, Any]:
    """One tonic state of a synapse, and of a silent one beside it: their weights, and their calcium near the end."""
    circuit = _circuit(config, seed, 2)
    circuit.run("tonic", _SETTLING_MS, plastic="none")
    variables = ["weight", "synaptic_calcium"] if isinstance(circuit.rule, CalciumSynapse) else ["weight"]
    pulses_ms = circuit.pulses([input_hz, 0, output_hz], config.tonic_ms)
    sampled = circuit.run("tonic", config.tonic_ms, pulses_ms, "both", _CALCIUM_SAMPLE_MS, variables).synapses
    courses = {name: values[:, 0].T.astype(float).round(4) for name, values in sampled.items()}
    samples = courses["weight"].shape[1]
    result = {
        "metrics": {"final_w": float(circuit.synapses.early[0, 0])},
        "early": courses["weight"][:, np.linspace(0, samples - 1, _WEIGHT_SAMPLES, dtype=int)].tolist(),
    }
    if "synaptic_calcium" in courses:
        last = courses["synaptic_calcium"][:, -round(_CALCIUM_MS / _CALCIUM_SAMPLE_MS) :]
        return result | {"calcium": last.tolist(), "calcium_ms": config.tonic_ms * last.shape[1] / samples}
    return result


def rate_map(config: BurstConsolidationConfig, seed: int, rule: RuleName) -> dict[str, Any]:
    """The change of the early weight for each pair of rates, as [output rates, input rates].

    One circuit has an input and an output for each rate. Its late weights are 0, so no input adds to an output's rate.
    """
    rates_hz, duration_ms = sorted(set(config.probes.map_rates_hz)), config.probes.map_ms
    model = config.circuit.model_copy(update={"rule": rule})
    circuit = BurstCircuit(len(rates_hz), len(rates_hz), model, config.square.late, seed)
    circuit.synapses.late.zero_()
    circuit.run("tonic", _SETTLING_MS, plastic="none")
    circuit.run("tonic", duration_ms, circuit.pulses(rates_hz * 2, duration_ms))
    change = circuit.synapses.early.numpy().astype(float) - model.initial_weight
    return {"metrics": {}, "rates_hz": rates_hz, "change": change.round(5).tolist()}


def transmission(
    config: BurstConsolidationConfig, seed: int, inputs: int, late: float, timing: Timing
) -> dict[str, Any]:
    """The rate of an output that gets no pulses, when its inputs all fire at one rate."""
    circuit, duration_ms = _circuit(config, seed, inputs, late), config.probes.transmission_ms
    circuit.run("tonic", _SETTLING_MS, plastic="none")
    (train_ms,) = circuit.pulses([config.square.on_hz], duration_ms)
    if timing == "random":
        periods = np.arange(len(train_ms)) + generator(seed, "random timing").random((inputs, len(train_ms)))
        trains_ms = periods * duration_ms / max(len(train_ms), 1)
    else:
        lag_ms = config.probes.delay_ms if timing == "delayed" else 0
        trains_ms = train_ms + lag_ms * np.arange(inputs)[:, None]
    pulses_ms = [*(within(each, duration_ms) for each in trains_ms), np.empty(0)]
    return {"metrics": {"output_hz": float(circuit.run("tonic", duration_ms, pulses_ms, "none").rates_hz[inputs])}}


def recognition(config: BurstConsolidationConfig, seed: int, early: float) -> dict[str, Any]:
    """The test of a circuit whose weights are set, not learned."""
    bars, late = torch.from_numpy(PATTERNS["recognition"][0].any(axis=0).ravel()), config.recognition.late
    circuit = _circuit(config, seed, len(bars), late.initial)
    circuit.synapses.early.fill_(early)
    circuit.synapses.late[0, bars] = late.cap or late.initial
    return recognise(config, circuit)


def recognise(config: BurstConsolidationConfig, circuit: BurstCircuit) -> dict[str, Any]:
    """With frozen weights and no pulses to the output, show ever more of the bars, and one bar ever faster."""
    test, on_hz = config.test, config.recognition.on_hz
    bars = [np.flatnonzero(bar) for bar in PATTERNS["recognition"][0]]
    pixels = np.concatenate(bars)

    def answer_hz(shown: np.ndarray, rate_hz: float) -> float:
        pulses_ms = circuit.pulses(rate_hz * np.isin(range(circuit.inputs + 1), shown), test.pattern_ms)
        return float(circuit.run("tonic", test.pattern_ms, pulses_ms, "none").rates_hz[circuit.inputs])

    def least(answers: list[tuple[Any, float]]) -> float | None:
        return min((needed for needed, output_hz in answers if output_hz > test.above_hz), default=None)

    circuit.run("tonic", _SETTLING_MS, plastic="none")
    by_pixels = [(count, answer_hz(pixels[:count], on_hz)) for count in range(1, len(pixels) + 1)]
    by_rate = [(rate_hz, answer_hz(bars[0], rate_hz)) for rate_hz in sorted(test.rates_hz)]
    metrics = {
        "pixels_needed": least(by_pixels),
        "bar_needs_hz": least(by_rate),
        "bar_best_output_hz": max(output_hz for _, output_hz in by_rate),
        "untrained_output_hz": answer_hz(np.setdiff1d(range(circuit.inputs), pixels), on_hz),
    }
    return {"metrics": metrics, "by_pixels": by_pixels, "by_rate": by_rate}
