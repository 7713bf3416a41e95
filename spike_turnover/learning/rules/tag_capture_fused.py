"""Training trials with `TagAndCapture` and `StrongShareStopping`, many to a call, on the cpu engine."""

from typing import Any, NamedTuple

import numpy as np

from ...config.learning import StoppingConfig, TagCaptureConfig
from ...data.schedule import Schedule
from ...engines.cpu.engine import CpuEngine
from ...engines.cpu.trial import Workspace, run_trials
from ...equations.jit import inlined, kernel
from ...equations.lanes import LANES, absolute, bits, clip, load, sigmoid, store, where
from .proteins import transient
from .tag_capture import TagAndCapture

# A tag this small moves no weight that float32 can hold.
_NEGLIGIBLE_TAG = 1e-14


class _Constants(NamedTuple):
    potentiation_gain: float
    potentiation_slope: float
    potentiation_offset: float
    depression_gain: float
    depression_slope: float
    depression_offset: float
    retag_below: float
    tag_tau_min: float
    capture_above: float
    capture_rate_per_min: float
    learning_rate_min: float
    learning_rate_max: float
    learning_rate_midpoint: float
    learning_rate_slope: float
    protein_calcium: float
    interval_min: float
    excitability_min: float
    weight_max: float


def constants_of(config: TagCaptureConfig) -> _Constants:
    return _Constants(*(float(getattr(config, name)) for name in _Constants._fields))


@inlined
def captured(rule: Any, weight: Any, tag: Any, protein: Any) -> Any:
    """w + k·η(w)·g·P."""
    weakness = sigmoid((rule.learning_rate_midpoint - weight) * rule.learning_rate_slope)
    rate = rule.learning_rate_min + (rule.learning_rate_max - rule.learning_rate_min) * weakness
    return weight + rule.capture_rate_per_min * protein * rate * tag


@inlined
def _tag_and_capture(rule: Any, protein: Any, calcium: Any, supplied: Any, tag: Any, weight: Any) -> None:
    for row in range(0, len(weight), LANES):
        rising = sigmoid(rule.potentiation_slope * load(calcium, row) - rule.potentiation_offset)
        falling = sigmoid(rule.depression_slope * load(calcium, row) - rule.depression_offset)
        new_tag = rule.potentiation_gain * rising - rule.depression_gain * falling
        store(tag, row, where(absolute(load(tag, row)) < rule.retag_below, new_tag, load(tag, row)))
    tag_leak = 1 / rule.tag_tau_min
    for level in protein:
        for row in range(0, len(weight), LANES):
            g, w = load(tag, row), load(weight, row)
            g -= g * tag_leak
            store(tag, row, g)
            captures = (load(supplied, row) > 0.0) & (absolute(g) > _NEGLIGIBLE_TAG)
            if level > rule.capture_above and bits(captures):
                store(weight, row, where(captures, clip(captured(rule, w, g, level), 0.0, rule.weight_max), w))


@kernel
def _train(
    circuit: Any, excitability: Any, work: Any, trains: Any, rule: Any, protein: Any, synapses: Any, stop: Any
) -> int:
    steps, train_start, spike_steps, train_of_input = trains
    gain_mv, tag, weight = synapses
    strong_weight, strong_share = stop
    cells, table, learning = len(excitability), circuit.plastic, len(weight) > 0
    for trial in range(len(train_of_input)):
        counts, calcium = np.zeros((1, cells), np.int32), np.zeros((1, len(weight)), np.float32)
        one = (steps, train_start, spike_steps, train_of_input[trial : trial + 1])
        run_trials(circuit, excitability, work, one, learning, counts, calcium, np.zeros((1, 0, cells), np.bool_), None)
        cell_calcium, supplied = np.zeros(cells), np.zeros(len(weight), np.float32)
        for entry, cell in enumerate(table.cell):
            cell_calcium[cell] += calcium[0, table.synapse[entry]]
        for entry, cell in enumerate(table.cell):
            supplied[table.synapse[entry]] = cell_calcium[cell] > rule.protein_calcium
        for index in range(cells):
            level = np.float32(1) if cell_calcium[index] > rule.protein_calcium else excitability[index]
            excitability[index] = max(level - np.float32(rule.interval_min / rule.excitability_min), 0)
        _tag_and_capture(rule, protein, calcium[0], supplied, tag, weight)
        strong = 0
        for entry, synapse in enumerate(table.synapse):
            table.psp_mv[entry] = gain_mv[synapse] * weight[synapse]
            strong += abs(weight[synapse]) > strong_weight
        if strong / len(table.synapse) >= strong_share:
            return trial + 1
    return len(train_of_input)


def train_fused(engine: CpuEngine, schedule: Schedule, rule: TagAndCapture, stopping: StoppingConfig) -> int:
    """Learn from the trials in order, until enough synapses are strong. Returns how many were run."""
    circuit, excitability, network = engine.circuit(), engine.excitability(), engine.network
    count = len(circuit.plastic.slot)
    gain_mv, tag, weight = np.zeros((3, -(-count // LANES) * LANES), np.float32)
    parts = [(network.projections[name], part) for name, part in network.plastic_slices.items()]
    for synapses, part in parts:
        gain_mv[part], tag[part], weight[part] = (
            engine.layout.gain_mv(synapses),
            synapses.tag.numpy(),
            synapses.weight.numpy(),
        )
    trials: int = _train(
        circuit,
        excitability,
        Workspace.sized(circuit),
        schedule.arrays(),
        constants_of(rule.config),
        transient(np.arange(rule.config.interval_min), rule.config.protein_delay_min, rule.config.protein_peak_min),
        (gain_mv, tag, weight),
        (np.float32(stopping.strong_weight), float(stopping.strong_share)),
    )
    for synapses, part in parts:
        synapses.tag.numpy()[:], synapses.weight.numpy()[:] = tag[part], weight[part]
    for name, population in network.populations.items():
        population.somas.excitability.numpy()[:] = excitability[network.cell_slices[name]]
    return trials
