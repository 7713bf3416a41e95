"""Counting the operations, spikes and bytes of a network."""

from typing import NamedTuple

import numpy as np

from ..network import Network, Synapses

FLOAT_BYTES = 4


class _Counts(NamedTuple):
    synaptic_operations: float
    """Spikes times the synapses of nonzero weight that they cross. These are NeuroBench's effective accumulates."""
    input_spikes: float
    """The spikes of all inputs in a trial."""
    cell_spikes: float
    """The spikes of all somas in a trial."""
    neuron_updates: int
    """The updates of somas and branches in a trial, if each is updated in every step."""
    decision_ms: float
    """The simulated time until the class is decided, in ms. The readout waits for the whole trial."""
    model_bytes: int
    """The network's buffers as they are held. This is NeuroBench's footprint."""
    packed_bytes: int
    """Only the weights, and each synapse's source, branch and delay in the smallest integer type that fits."""


class Cost(_Counts):
    """What a network costs for one example, after NeuroBench (Yik et al. 2025). `Classifier.cost` gives one."""

    # Not a field of the tuple, which programs may unpack.
    store_bytes: int = 0
    """The examples that are kept for replay. They are needed to go on learning, and not to classify."""

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, store_bytes={self.store_bytes})"


def index_bytes(count: int) -> int:
    return np.min_scalar_type(max(count - 1, 0)).itemsize


def cost_of(network: Network, input_spikes: np.ndarray, cell_spikes: np.ndarray, steps: int) -> Cost:
    """From the mean spikes of each input and of each cell in a trial."""
    spikes = np.concatenate([cell_spikes, input_spikes])
    operations, packed_bytes = 0.0, 0
    for synapses in network.projections.values():
        effective_sources = synapses.source[synapses.weight != 0].cpu().numpy()
        operations += float(spikes[network.source_slices[synapses.pre]][effective_sources].sum())
        packed_bytes += len(synapses) * _bytes_per_synapse(network, synapses)
    somas = sum(each.cells for each in network.populations.values())
    branches = sum(each.total_branches for each in network.populations.values() if each.branch)
    return Cost(
        synaptic_operations=operations,
        input_spikes=float(input_spikes.sum()),
        cell_spikes=float(cell_spikes.sum()),
        neuron_updates=(somas + branches) * steps,
        decision_ms=steps * network.step_ms,
        model_bytes=sum(buffer.nbytes for buffer in network.buffers()),
        packed_bytes=packed_bytes,
    )


def _bytes_per_synapse(network: Network, synapses: Synapses) -> int:
    sources, branches = network.size_of(synapses.pre), network.populations[synapses.post].total_branches
    size = FLOAT_BYTES + index_bytes(sources) + index_bytes(branches)
    if synapses.delay_ms is not None and len(synapses):
        size += index_bytes(round(float(synapses.delay_ms.max()) / network.step_ms) + 1)
    return size
