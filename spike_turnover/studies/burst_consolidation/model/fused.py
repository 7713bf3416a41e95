"""Moves a circuit's buffers into the kernel's arrays and back."""

from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from ....equations.lanes import LANES, aligned_zeros
from ....support.errors import InputError
from . import kernel
from .cells import GATES, ConductanceCells, gate_curves
from .drive import Drive, diverged
from .rules import BistableCalcium, CalciumRule, SoftBoundCalcium, SpikeTiming
from .synapses import EarlyLateSynapses

if TYPE_CHECKING:
    from .circuit import BurstCircuit, Plastic

# Room for spikes. No cell reaches this rate unless it oscillates numerically.
_MOST_SPIKES_PER_MS = 2
_RULE_CONSTANTS = (
    *("timing", "pre_leak", "post_leak", "triplet_leak", "pre_jump", "post_jump", "depression", "pair_potentiation"),
    *("triplet_potentiation", "depression_threshold", "potentiation_threshold", "high_gain", "high_loss"),
    *("bistability", "unstable_weight"),
)


def run_fused(
    circuit: "BurstCircuit", drive: Drive, bursting: bool, plastic: "Plastic", samples: np.ndarray, every: int
) -> np.ndarray:
    """Fills `samples` with voltages, and returns (step, cell) rows. A run that diverges changes no buffer."""
    _check_parts(circuit)
    inputs, outputs, rule, synapses = circuit.inputs, circuit.outputs, circuit.rule, circuit.synapses
    cells, weights, places = _lay_out(circuit)
    gaba = np.array([float(circuit.gaba_a), float(circuit.gaba_b)])
    duration_ms = drive.steps * circuit.config.step_ms

    delay_steps, waiting = 0, np.empty((0, 2), dtype=np.int64)
    if isinstance(rule, CalciumRule):
        delay_steps = len(rule.in_transit)
        waiting = rule.in_transit.roll(-int(rule.next_row), 0).nonzero().numpy() - [delay_steps, 0]
    spikes = np.empty((len(waiting) + cells.shape[1] * int(_MOST_SPIKES_PER_MS * duration_ms + 1), 2), dtype=np.int64)
    spikes[: len(waiting)] = waiting

    curves = np.array([*gate_curves(circuit.cells.config), (0, 1, *circuit.config.receptors.release)])
    curves[:, 3] = 1 / (kernel.EXPONENT_SCALE * curves[:, 3])
    curves[:, 2] *= curves[:, 3]
    count = kernel.run_state(
        _constants(circuit, drive, bursting, plastic),
        curves.astype(np.float32),
        cells,
        weights,
        gaba,
        (inputs, outputs, drive.pulse_steps, delay_steps, every),
        (drive.noise_ua, drive.noise_places, drive.onset_steps, drive.onset_cells),
        spikes,
        len(waiting),
        samples,
        aligned_zeros(LANES),
    )
    if count < 0:
        raise diverged(circuit.config.step_ms)

    for buffer, place in places:
        buffer.copy_(torch.from_numpy(place))
    circuit.gaba_a.fill_(gaba[0])
    circuit.gaba_b.fill_(gaba[1])
    planes = torch.from_numpy(weights.reshape(-1, outputs, cells.shape[1])[:, :, :inputs]).double()
    if plastic != "none":
        synapses.early.copy_(planes[kernel.EARLY] - planes[kernel.EARLY_ERROR])
        synapses.learning_ms.add_(duration_ms)
    if bursting and plastic == "both":
        synapses.late.copy_(planes[kernel.LATE] - planes[kernel.LATE_ERROR]).clamp_(0, synapses.config.cap)
    if isinstance(rule, CalciumRule):
        steps, senders = spikes[:count].T
        late = (steps >= drive.steps - delay_steps) & (senders < inputs)
        rule.in_transit.zero_().numpy()[(steps[late] + int(rule.next_row)) % delay_steps, senders[late]] = True
        rule.next_row.add_(drive.steps).remainder_(delay_steps)
    return spikes[len(waiting) : count].copy()


def _check_parts(circuit: "BurstCircuit") -> None:
    # A subclass may change any formula, so only these very types are compiled.
    known = (ConductanceCells, EarlyLateSynapses, SoftBoundCalcium, BistableCalcium, SpikeTiming)
    for part in circuit.children():
        if type(part) not in known:
            raise InputError(f"The cpu engine has no compiled form of {type(part).__name__}. Use engine='torch'.")
    if circuit.ampa.device.type != "cpu":
        raise InputError(f"The cpu engine cannot run a circuit on {circuit.ampa.device}. Use engine='torch'.")


def _lay_out(circuit: "BurstCircuit") -> tuple[np.ndarray, np.ndarray, list[tuple[Tensor, np.ndarray]]]:
    """The kernel's cells and weights, and the place of each buffer among the cells."""
    inputs, outputs, count = slice(circuit.inputs), slice(circuit.inputs, -1), len(circuit.cells.voltage_mv)
    width = -(-count // LANES) * LANES
    cells = aligned_zeros(kernel.CELL_ROWS * width).reshape(-1, width)
    real, rule = cells[:, :count], dict(circuit.rule.named_buffers())
    places = [
        (circuit.cells.gates, real[: len(GATES)]),
        (circuit.cells.voltage_mv, real[kernel.VOLTAGE]),
        (circuit.cells.calcium, real[kernel.CALCIUM]),
        (circuit.ampa, real[kernel.AMPA, inputs]),
        (rule["pre_trace"], real[kernel.PRE_TRACE, inputs]),
        (rule["post_trace"], real[kernel.POST_TRACE, outputs]),
    ]
    if "triplet_trace" in rule:
        places.append((rule["triplet_trace"], real[kernel.TRIPLET_TRACE, outputs]))
    for buffer, place in places:
        place[:] = buffer.numpy()
    # Spare lanes are copies of the inhibitory cell, so they diverge only if it does.
    cells[:, count:] = real[:, -1:]
    cells[kernel.NUMBER] = range(width)
    real[kernel.EXCITATORY, :-1] = real[kernel.IS_INPUT, inputs] = 1
    real[kernel.EXCITATION, outputs] = circuit.synapses(circuit.ampa).numpy()

    planes = aligned_zeros(kernel.WEIGHT_PLANES * circuit.outputs * width).reshape(-1, circuit.outputs, width)
    planes[kernel.EARLY, :, inputs] = circuit.synapses.early.numpy()
    planes[kernel.LATE, :, inputs] = circuit.synapses.late.numpy()
    return cells, planes.reshape(kernel.WEIGHT_PLANES, -1), places


def _constants(circuit: "BurstCircuit", drive: Drive, bursting: bool, plastic: "Plastic") -> np.ndarray:
    """One float32 record, whose fields are the same for every circuit so that the kernel compiles once."""
    config, synapses, late = circuit.config, circuit.synapses, circuit.synapses.config
    settings = circuit.cells.config.model_dump() | config.receptors.model_dump()
    values = {name: value for name, value in settings.items() if not isinstance(value, tuple)}
    values |= dict.fromkeys(_RULE_CONSTANTS, 0) | _rule_constants(circuit.rule, bursting)
    values |= {
        "step_ms": config.step_ms,
        "pulse_ua": config.drive.pulse_ua,
        "inhibitory_ua": drive.inhibitory_ua,
        "learning": plastic != "none",
        "consolidation": (bursting and plastic == "both") / late.tau,
        "cap": late.cap or np.inf,
        "balanced_late_sum": (late.homeostasis == "mean") * late.initial * circuit.inputs,
        "divisor": float(synapses.divisor()[0]),
        "divisor_growth": (plastic != "none") * synapses.growth_per_ms * config.step_ms,
    }
    return np.array([tuple(values.values())], dtype=np.dtype([(name, np.float32) for name in values], align=True))


def _rule_constants(rule: Any, bursting: bool) -> dict[str, float]:
    """Both calcium rules in one form: from θ_p up, a step adds high_gain − high_loss·w to the depression."""
    config, step_ms = rule.config, rule.step_ms
    if isinstance(rule, SpikeTiming):
        leaks = {f"{name}_leak": step_ms / getattr(config, f"{name}_tau_ms") for name in ("pre", "post", "triplet")}
        return config.model_dump(include=set(_RULE_CONSTANTS)) | leaks | {"timing": 1, "pre_jump": 1}
    share, leak = step_ms / config.weight_tau_ms, step_ms / config.tau_ms
    if isinstance(rule, SoftBoundCalcium):
        gain, loss = (
            rule.target(bursting) * (config.potentiation_rate + config.depression_rate),
            config.potentiation_rate,
        )
    else:
        gain = loss = rule.potentiation_rate(bursting)
    return config.model_dump(include=set(_RULE_CONSTANTS)) | {
        "pre_leak": leak,
        "post_leak": leak,
        "depression": config.depression_rate * share,
        "high_gain": gain * share,
        "high_loss": loss * share,
        "bistability": isinstance(rule, BistableCalcium) * share,
    }
