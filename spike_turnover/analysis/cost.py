"""What a network costs for one example, after NeuroBench (Yik et al. 2025)."""

from typing import NamedTuple

import numpy as np

from ..network import Network

FLOAT_BYTES = 4


class Cost(NamedTuple):
    synaptic_operations: float
    """Spikes times the synapses of nonzero weight that they cross: NeuroBench's effective accumulates."""
    input_spikes: float
    cell_spikes: float
    neuron_updates: int
    """Of somas and branches, if each is updated in every step."""
    decision_ms: float
    """The readout waits for the whole trial."""
    model_bytes: int
    """The network's buffers as they are held: NeuroBench's footprint."""
    packed_bytes: int
    """Only the weights, and each synapse's source, branch and delay in the smallest integer type that fits."""


def index_bytes(count: int) -> int:
    return np.min_scalar_type(max(count - 1, 0)).itemsize


def cost_of(network: Network, input_spikes: np.ndarray, cell_spikes: np.ndarray, steps: int) -> Cost:
    """From the mean spikes of each input and of each cell in a trial."""
    spikes, operations, packed = np.concatenate([cell_spikes, input_spikes]), 0.0, 0
    for each in network.projections.values():
        operations += float(spikes[network.source_slices[each.pre]][each.source[each.weight != 0].cpu().numpy()].sum())
        counts = [network.size_of(each.pre), network.populations[each.post].total_branches]
        counts += (
            [] if each.delay_ms is None or not len(each) else [round(float(each.delay_ms.max()) / network.step_ms) + 1]
        )
        packed += len(each) * (FLOAT_BYTES + sum(map(index_bytes, counts)))
    units = sum(each.cells + each.total_branches * bool(each.dendrites) for each in network.populations.values())
    held = sum(buffer.nbytes for buffer in network.buffers())
    totals = float(input_spikes.sum()), float(cell_spikes.sum())
    return Cost(operations, *totals, units * steps, steps * network.step_ms, held, packed)
