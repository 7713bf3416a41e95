"""A network's synapses, sorted by source for the kernel. Cells are numbered first, then the inputs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...equations.lanes import LANES, aligned_zeros
from ...network import Network, Synapses
from ..constants import calcium_constants, first_sources
from .layout import Layout

# From this many contacts of one source within a row of the state, one vector add beats single adds.
_CONTACTS_FOR_VECTOR = 2


class FixedTable(NamedTuple):
    """Source s makes the single adds `start[s]:start[s + 1]`, and likewise its vector adds."""

    start: np.ndarray
    slot: np.ndarray
    psp_mv: np.ndarray
    vector_start: np.ndarray
    vector_slot: np.ndarray
    vector_psp_mv: np.ndarray


class PlasticTable(NamedTuple):
    """`synapse` is each entry's place among the plastic synapses in the network's order."""

    start: np.ndarray
    slot: np.ndarray
    psp_mv: np.ndarray
    synapse: np.ndarray
    cell: np.ndarray
    projection_end: np.ndarray
    calcium_constants: np.ndarray


def _joined(arrays: Iterable[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype, casting="unsafe")


def psps_mv(layout: Layout, projections: list[Synapses]) -> np.ndarray:
    return _joined((layout.gain_mv(each) * each.weight.numpy() for each in projections), np.float32)


def _sources(network: Network, projections: list[Synapses]) -> np.ndarray:
    first = first_sources(network)
    return _joined((first[each.pre] + each.source.numpy() for each in projections), np.int64)


def _slots(layout: Layout, projections: list[Synapses]) -> np.ndarray:
    return _joined((layout.input_slots(each.post, each.branch.numpy(), each.site) for each in projections), np.uint32)


def _target_cells(network: Network, projections: list[Synapses]) -> np.ndarray:
    cells = (
        network.cell_slices[each.post].start + each.branch.numpy() // network.populations[each.post].config.branches
        for each in projections
    )
    return _joined(cells, np.uint32)


def _starts(network: Network, sources: np.ndarray) -> np.ndarray:
    counts = np.bincount(sources + 1, minlength=network.total_cells + network.total_inputs + 1)
    return np.cumsum(counts, dtype=np.uint32)


def fixed_table(layout: Layout, projections: list[Synapses]) -> FixedTable:
    network, rows = layout.network, layout.size // LANES
    source, slot, psp_mv = _sources(network, projections), _slots(layout, projections), psps_mv(layout, projections)
    pairs, pair_of, contacts = np.unique(source * rows + slot // LANES, return_inverse=True, return_counts=True)
    crowded = contacts >= _CONTACTS_FOR_VECTOR
    in_vector = crowded[pair_of]
    vector_psp_mv = aligned_zeros(int(crowded.sum()) * LANES)
    places = (np.cumsum(crowded) - 1)[pair_of] * LANES + slot % LANES
    np.add.at(vector_psp_mv, places[in_vector], psp_mv[in_vector])
    single = np.flatnonzero(~in_vector)
    single = single[np.argsort(pair_of[single])]
    return FixedTable(
        _starts(network, source[single]),
        slot[single],
        psp_mv[single],
        _starts(network, pairs[crowded] // rows),
        (pairs[crowded] % rows * LANES).astype(np.uint32),
        vector_psp_mv,
    )


def plastic_table(layout: Layout, projections: list[Synapses]) -> PlasticTable:
    source = _sources(layout.network, projections)
    order = np.argsort(source, kind="stable")
    return PlasticTable(
        _starts(layout.network, source),
        _slots(layout, projections)[order],
        psps_mv(layout, projections)[order],
        order.astype(np.uint32),
        _target_cells(layout.network, projections)[order],
        np.cumsum([len(each) for each in projections], dtype=np.uint32),
        calcium_constants(layout.network),
    )


def reached_populations(layout: Layout, projections: list[Synapses]) -> np.ndarray:
    """For each source, the bits of the populations that it has synapses on."""
    network = layout.network
    reach, first = np.zeros(network.total_cells + network.total_inputs, np.int64), first_sources(network)
    for synapses in projections:
        reach[first[synapses.pre] + synapses.source.numpy()] |= layout.bit(synapses.post)
    return reach
