"""Cycles of a tonic state that shows one pattern, and a burst state or rest."""

from typing import Any

import numpy as np

from ...models.settings.bursts import LateWeightConfig
from ...support.seeding import generator
from ...support.settings.keys import changed
from .conditions import Training
from .config import BurstConsolidationConfig
from .model.circuit import BurstCircuit
from .model.drive import within


def train(
    config: BurstConsolidationConfig, task: str, variant: Training, classes: list[np.ndarray], seed: int
) -> tuple[BurstCircuit, dict[str, Any]]:
    """The trained circuit, and a result with measures, the pattern and each output's w·l for every cycle."""
    settings, shape = variant.settings, classes[0].shape[1:]
    model = changed(config.circuit, {"rule": variant.rule or config.circuit.rule} | variant.circuit)
    circuit = BurstCircuit(classes[0][0].size, len(classes), model, settings.late, seed)
    chance, cycles, shown, fields = generator(seed, "patterns"), [], [], []
    for cycle in range(min(settings.cycles, config.most_cycles or settings.cycles)):
        turn, label = divmod(cycle, len(classes))
        choices = classes[label]
        on = choices[turn % len(choices) if variant.in_order else chance.integers(len(choices))].ravel()
        _, late_before = _weights(circuit)
        tonic = circuit.run("tonic", config.tonic_ms, _pulses(config, task, variant, circuit, on, label))
        early, _ = _weights(circuit)
        measures = {
            "output_hz": tonic.rates_hz[circuit.inputs + label],
            "tonic_w_on": _mean(early[label, on]),
            "tonic_w_off": _mean(early[label, ~on]),
        }
        if variant.scenario == "S1":
            rates_hz = [config.rest_hz] * (circuit.inputs + circuit.outputs)
            circuit.run("tonic", config.burst_ms, circuit.pulses(rates_hz, config.burst_ms))
        else:
            circuit.run("burst", config.burst_ms, plastic="both" if variant.scenario == "S3" else "early")
        early, late = _weights(circuit)
        measures |= {
            "final_w": early.mean(),
            "final_w_on": _mean(early[label, on]),
            "final_w_off": _mean(early[label, ~on]),
            "erosion": _mean(np.delete(late_before - late, label, axis=0)[:, on] / settings.late.initial),
        }
        measures |= (
            _likeness(early * late, classes) if task == "mnist" else _late_by_role(circuit, settings.late, classes)
        )
        cycles.append({name: float(value) for name, value in measures.items() if value is not None})
        shown.append({"label": label, "on": on.reshape(shape).astype(int).tolist()})
        fields.append((early * late).reshape(-1, *shape).round(7).tolist())
    return circuit, {"metrics": dict(cycles[-1]), "cycles": cycles, "shown": shown, "fields": fields}


def _pulses(
    config: BurstConsolidationConfig, task: str, variant: Training, circuit: BurstCircuit, on: np.ndarray, label: int
) -> list[np.ndarray]:
    input_hz = np.where(on, variant.settings.on_hz, config.off_hz)
    output_hz = np.where(np.arange(circuit.outputs) == label, variant.settings.output_hz, config.off_hz)
    pulses_ms = circuit.pulses(np.concatenate([input_hz, output_hz]), config.tonic_ms)
    if task == "correlation":
        teacher_ms = pulses_ms[circuit.inputs + label]
        lags_ms = np.where(on, -config.lag_ms, config.lag_ms)
        pulses_ms[: circuit.inputs] = [within(teacher_ms + lag_ms, config.tonic_ms) for lag_ms in lags_ms]
    return pulses_ms


def _weights(circuit: BurstCircuit) -> list[np.ndarray]:
    """Copies of the early and the late weights."""
    return [weights.numpy().astype(float) for weights in circuit.synapses]


def _mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if values.size else None


def _late_by_role(
    circuit: BurstCircuit, config: LateWeightConfig, classes: list[np.ndarray]
) -> dict[str, float | None]:
    """Mean late weights from pixels of the output's own class alone, another class alone, both, and none."""
    _, late = _weights(circuit)
    own = np.array([patterns.any(axis=0).ravel() for patterns in classes])
    other = own.sum(axis=0) > own
    roles = {"own": own & ~other, "other": other & ~own, "shared": own & other, "unused": ~own & ~other}
    measures = {f"late_{role}": _mean(late[where]) for role, where in roles.items()}
    if config.homeostasis != "none":
        measures["scaled_late_own"] = _mean((late / circuit.divisors().numpy()[:, None])[roles["own"]])
    return measures


def _likeness(fields: np.ndarray, classes: list[np.ndarray]) -> dict[str, float | None]:
    """The mean correlation of a receptive field with its class's mean image, if every field has a contrast."""
    means = np.array([patterns.mean(axis=0).ravel() for patterns in classes])
    if not (np.ptp(fields, axis=1).all() and np.ptp(means, axis=1).all()):
        return {}
    return {"field_correlation": np.corrcoef(fields, means).diagonal(len(classes)).mean()}
