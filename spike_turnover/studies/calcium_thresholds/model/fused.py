"""The rule and the neuron compiled, on the modules' own buffers. Their `forward` is the definition."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ....equations.jit import inlined, kernel

if TYPE_CHECKING:
    from .neuron import SpineNeuron
    from .rule import ThresholdRule


class _Rule(NamedTuple):
    weight: np.ndarray
    ltp_steps: np.ndarray
    ltd_steps: np.ndarray
    ltp_wait: int
    ltd_wait: int
    step_s: float
    ltp_threshold_um: float
    ltd_threshold_um: float
    ltp_gain_per_um_s: float
    ltd_gain_per_um_s: float
    max_rate_per_s: float
    weight_max: float


class _Neuron(NamedTuple):
    branch: np.ndarray
    position_um: np.ndarray
    branch_mv: np.ndarray
    armed: np.ndarray
    spine_trace: np.ndarray
    excess_calcium_um: np.ndarray
    soma_mv: np.ndarray
    backpropagation_mv: np.ndarray


class _Constants(NamedTuple):
    branch_decay: float
    backpropagation_decay: float
    soma_decay: float
    spine_decay: float
    calcium_decay: float
    coupling_um: float
    branch_threshold_mv: float
    conserve_charge: float
    branches: float
    synapse_mv: float
    branch_spike_mv: float
    soma_gain: float
    soma_threshold_mv: float
    backpropagation_mv: float
    spine_mv: float
    calcium_rest_um: float
    calcium_jump_um: float
    unblock_half_mv: float
    unblock_slope_mv: float


def can_run(module: nn.Module, kind: type[nn.Module]) -> bool:
    """A subclass may change any part, so only the very type is compiled."""
    return type(module) is kind and all(
        each.is_cpu and (each.dtype == torch.float64 or not each.is_floating_point()) for each in module.buffers()
    )


def run_rule(rule: "ThresholdRule", calcium_um: Tensor) -> Tensor:
    return torch.from_numpy(_run_rule(_rule_of(rule), calcium_um.contiguous().numpy()))


def run_neuron(neuron: "SpineNeuron", rule: "ThresholdRule", spikes: np.ndarray, steps: int) -> Tensor:
    config = neuron.config
    values = dict(config)
    values |= {key.replace("tau_ms", "decay"): neuron.decay(ms) for key, ms in config if key.endswith("_tau_ms")}
    values["coupling_um"] = config.coupling_um or np.inf
    values["branch_threshold_mv"] = config.branch_threshold_mv if config.dendritic_spikes else np.inf
    constants = _Constants(*(float(values[name]) for name in _Constants._fields))
    state = _Neuron(*(neuron.get_buffer(name).view(-1).numpy() for name in _Neuron._fields))
    return torch.from_numpy(
        _run_neuron(state, constants, neuron.branch_synapses.numpy(), _rule_of(rule), spikes, steps)
    )


def _rule_of(rule: "ThresholdRule") -> _Rule:
    values: dict[str, Any] = dict(zip(("ltp_wait", "ltd_wait"), rule.waits, strict=True), step_s=rule.step_ms / 1000)
    values |= {name: float(value) for name, value in rule.config}
    values |= {name: buffer.numpy() for name, buffer in rule.named_buffers()}
    return _Rule._make(values[name] for name in _Rule._fields)


@inlined
def _learn(rule: _Rule, calcium_um: np.ndarray) -> None:
    # Timers and bounds have loops of their own, which vectorise.
    for k in range(len(calcium_um)):
        high = calcium_um[k] >= rule.ltp_threshold_um
        rule.ltp_steps[k] = (rule.ltp_steps[k] + 1) * high
        rule.ltd_steps[k] = (rule.ltd_steps[k] + 1) * ((calcium_um[k] >= rule.ltd_threshold_um) ^ high)
    for k in range(len(calcium_um)):
        if rule.ltp_steps[k] > rule.ltp_wait:
            rise = min(rule.ltp_gain_per_um_s * (calcium_um[k] - rule.ltp_threshold_um), rule.max_rate_per_s)
            rule.weight[k] += rule.step_s * rise * np.sqrt(min(max(1 - rule.weight[k] / rule.weight_max, 0.0), 1.0))
        elif rule.ltd_steps[k] > rule.ltd_wait:
            fall = min(rule.ltd_gain_per_um_s * (calcium_um[k] - rule.ltd_threshold_um), rule.max_rate_per_s)
            rule.weight[k] -= rule.step_s * fall * np.sqrt(min(max(rule.weight[k] / rule.weight_max, 0.0), 1.0))
    for k in range(len(calcium_um)):
        rule.weight[k] = min(max(rule.weight[k], 0.0), rule.weight_max)


@kernel
def _run_rule(rule: _Rule, calcium_um: np.ndarray) -> np.ndarray:
    weights = np.empty_like(calcium_um)
    for step in range(len(calcium_um)):
        _learn(rule, calcium_um[step])
        for k in range(len(rule.weight)):
            weights[step, k] = rule.weight[k]
    return weights


@inlined
def _coupling(neuron: _Neuron, constants: _Constants, source: int, target: int) -> float:
    if neuron.branch[source] != neuron.branch[target]:
        return 0.0
    return np.exp(-abs(neuron.position_um[source] - neuron.position_um[target]) / constants.coupling_um)


@inlined
def _deliver(neuron: _Neuron, constants: _Constants, source: int, input_mv: float, branch_synapses: int) -> None:
    if constants.conserve_charge:
        total = 0.0
        for k in range(len(neuron.branch)):
            total += _coupling(neuron, constants, source, k)
        input_mv *= branch_synapses / total
    for k in range(len(neuron.branch)):
        neuron.branch_mv[k] += input_mv * _coupling(neuron, constants, source, k)


@kernel
def _run_neuron(
    neuron: _Neuron, constants: _Constants, branch_synapses: np.ndarray, rule: _Rule, spikes: np.ndarray, steps: int
) -> np.ndarray:
    synapses, branch_mv, soma_mv = len(neuron.branch), neuron.branch_mv, neuron.soma_mv
    calcium_um, silence = np.empty((steps, synapses)), np.zeros(synapses, spikes.dtype)
    for step in range(steps):
        arriving = spikes[step] if step < len(spikes) else silence
        neuron.backpropagation_mv[0] *= constants.backpropagation_decay
        for k in range(synapses):
            branch_mv[k] *= constants.branch_decay
        for k in range(synapses):
            if arriving[k]:
                _deliver(neuron, constants, k, constants.synapse_mv * rule.weight[k] * arriving[k], branch_synapses[k])

        total_mv = 0.0
        for k in range(synapses):
            above = branch_mv[k] > constants.branch_threshold_mv
            if above and neuron.armed[k]:
                branch_mv[k] = constants.branch_spike_mv
            neuron.armed[k] = not above
            total_mv += branch_mv[k] / branch_synapses[k]
        soma_mv[0] += (1 - constants.soma_decay) * (constants.soma_gain * total_mv / constants.branches - soma_mv[0])
        if soma_mv[0] > constants.soma_threshold_mv:
            soma_mv[0], neuron.backpropagation_mv[0] = 0.0, constants.backpropagation_mv

        for k in range(synapses):
            neuron.spine_trace[k] *= constants.spine_decay
            neuron.excess_calcium_um[k] *= constants.calcium_decay
        for k in range(synapses):
            for _ in range(arriving[k]):
                neuron.spine_trace[k] += 1
                spine_mv = branch_mv[k] + neuron.backpropagation_mv[0] + constants.spine_mv * neuron.spine_trace[k]
                block = np.exp((constants.unblock_half_mv - spine_mv) / constants.unblock_slope_mv)
                neuron.excess_calcium_um[k] += constants.calcium_jump_um / (1 + block)
        for k in range(synapses):
            calcium_um[step, k] = constants.calcium_rest_um + neuron.excess_calcium_um[k]
        _learn(rule, calcium_um[step])
    return calcium_um
