"""Training trials with `ErrorGatedRule`, many to a call, on the cpu engine."""

from typing import Any, NamedTuple

import numpy as np

from ...data.schedule import Schedule
from ...engines.cpu.engine import CpuEngine
from ...engines.cpu.trial import Workspace, run_trials
from ...equations.jit import inlined, kernel
from ...support.errors import InputError
from .error_gated import ErrorGatedRule


class _Constants(NamedTuple):
    margin_spikes: np.float32
    softmax_spikes: np.float32
    ignore_error: np.float32
    gate_width: np.float32
    weight_min: np.float32
    activity_per_spike: np.float32
    thresholds_per_drive: np.float32
    gain_mv: np.float32
    gated: bool


@inlined
def _set_errors(rule: Any, spike_counts: Any, label: int, errors: Any) -> bool:
    """Returns whether any class has an error."""
    cells = len(spike_counts) // len(errors)
    errors[:] = 0
    for cell in range(len(spike_counts)):
        errors[cell // cells] += spike_counts[cell]
    errors[label] -= rule.margin_spikes * cells
    most, total, wrong = -np.inf, 0.0, False
    for spikes in errors:
        most = max(most, spikes)
    for group in range(len(errors)):
        errors[group] = np.exp((errors[group] - most) / (cells * rule.softmax_spikes))
        total += errors[group]
    for group in range(len(errors)):
        error = (group == label) - errors[group] / total
        errors[group] = error if abs(error) > rule.ignore_error else 0
        wrong |= errors[group] != 0
    return wrong


@inlined
def _update(
    rule: Any, table: Any, first_input: int, counts: Any, errors: Any, rate: Any, synapses: Any, by_branch: Any
) -> None:
    branch, weight = synapses
    one = np.float32(1)
    by_branch[:] = 0
    for source in range(len(counts)):
        if counts[source]:
            activity = counts[source] * rule.activity_per_spike
            for entry in range(table.start[first_input + source], table.start[first_input + source + 1]):
                by_branch[branch[entry]] += weight[entry] * activity
    size = len(by_branch) // len(errors)
    for group in range(len(errors)):
        change, own = np.float32(rate * errors[group]), by_branch[group * size : (group + 1) * size]
        for index in range(size):
            distance = (own[index] * rule.thresholds_per_drive - one) / rule.gate_width
            bell = one / (one + distance * distance)
            own[index] = change * (bell * bell if rule.gated else one)
    for source in range(len(counts)):
        if counts[source]:
            activity = counts[source] * rule.activity_per_spike
            for entry in range(table.start[first_input + source], table.start[first_input + source + 1]):
                changed = min(max(weight[entry] + by_branch[branch[entry]] * activity, rule.weight_min), one)
                weight[entry], table.psp_mv[entry] = changed, rule.gain_mv * changed


@kernel
def _train(
    circuit: Any,
    excitability: Any,
    work: Any,
    trains: Any,
    labels: Any,
    rates: Any,
    rule: Any,
    synapses: Any,
    target: Any,
) -> None:
    steps, train_start, spike_steps, train_of_input = trains
    first_cell, last_cell, branches, classes = target
    cells, learning = len(excitability), classes < 0  # false, but not a literal, which would compile anew
    counts, calcium, raster = (
        np.zeros((1, cells), np.int32),
        np.zeros((1, 0), np.float32),
        np.zeros((1, 0, cells), np.bool_),
    )
    errors, by_branch, fired = (
        np.zeros(classes),
        np.zeros(branches, np.float32),
        np.zeros(train_of_input.shape[1], np.float32),
    )
    for trial in range(len(train_of_input)):
        counts[:] = 0
        one = (steps, train_start, spike_steps, train_of_input[trial : trial + 1])
        run_trials(circuit, excitability, work, one, learning, counts, calcium, raster, None)
        if _set_errors(rule, counts[0, first_cell:last_cell], labels[trial], errors):
            for source, train in enumerate(train_of_input[trial]):
                fired[source] = train_start[train + 1] - train_start[train]
            _update(rule, circuit.plastic, cells, fired, errors, rates[trial], synapses, by_branch)


def train_fused(
    engine: CpuEngine, schedule: Schedule, labels: np.ndarray, rule: ErrorGatedRule, rates: np.ndarray
) -> None:
    circuit, network = engine.circuit(), engine.network
    if list(network.plastic) != [rule.projection]:
        raise InputError(f"The error-gated rule needs '{rule.projection}' to be the only plastic projection.")
    synapses, order = network.projections[rule.projection], circuit.plastic.synapse
    population, cells = network.populations[synapses.post], network.cell_slices[synapses.post]
    numbers = [getattr(rule.config, name) for name in _Constants._fields if hasattr(rule.config, name)]
    numbers += [
        1 / rule.most_spikes,
        rule.drive_mv / population.config.branch_threshold_mv,
        engine.layout.gain_mv(synapses),
    ]
    weight = synapses.weight.numpy()[order]
    _train(
        circuit,
        engine.excitability(),
        Workspace.sized(circuit),
        schedule.arrays(),
        np.ascontiguousarray(labels, np.int64),
        rates,
        _Constants._make([*map(np.float32, numbers), population.config.branch_kind == "spiking"]),
        (synapses.branch.numpy()[order].astype(np.uint32), weight),
        (cells.start, cells.stop, population.total_branches, rule.classes),
    )
    synapses.weight.numpy()[order] = weight
