"""Getting spikes to their synapses, and the calcium that they let in."""

from typing import Any

import numpy as np

from ...equations.jit import inlined
from ...equations.lanes import LANES, fma, load, store, where
from ..constants import SUBLINEAR
from .cells import FORMULAS

_ONE = np.uint32(1)
_calcium_influx = FORMULAS.calcium_influx


@inlined
def sort_by_arrival(
    train_start: Any, spike_steps: Any, trains: Any, connected: Any, first_input: int, start: Any, sources: Any
) -> None:
    """A counting sort: afterwards the inputs that arrive at step t are `sources[start[t]:start[t + 1]]`."""
    start[:] = 0
    for placing in range(2):
        for index in connected:
            train = trains[index]
            for spike in range(train_start[train], train_start[train + _ONE]):
                step = np.uint64(spike_steps[spike])
                if placing:
                    sources[start[step + np.uint64(2)]] = first_input + index
                    start[step + np.uint64(2)] += _ONE
                else:
                    start[step + np.uint64(3)] += _ONE
        if not placing:
            total = 0
            for bucket in range(len(start)):
                total += start[bucket]
                start[bucket] = total


@inlined
def deliver(
    fixed: Any, plastic: Any, source: Any, state: Any, per_scale: Any, learning: bool, waiting: Any, count: int
) -> int:
    """Add one spike to its targets. In learning, its plastic synapses join the `count` that are `waiting`."""
    following = source + _ONE
    for entry in range(plastic.start[source], plastic.start[following]):
        state[plastic.slot[entry]] += plastic.psp_mv[entry] * per_scale
        if learning:
            waiting[np.uint64(count)] = entry
            count += 1
    for entry in range(fixed.start[source], fixed.start[following]):
        state[fixed.slot[entry]] += fixed.psp_mv[entry] * per_scale
    for entry in range(fixed.vector_start[source], fixed.vector_start[following]):
        slot = fixed.vector_slot[entry]
        store(state, slot, fma(load(fixed.vector_psp_mv, np.int64(entry) * LANES), per_scale, load(state, slot)))
    return count


@inlined
def note_arrivals(population: Any, plastic: Any, work: Any, scale: Any, waiting: int, noted: int) -> tuple[int, int]:
    """Note d + b for the waiting synapses on this population. Returns the new counts of waiting and noted."""
    kept = 0
    back = population.branches * LANES * (population.kind == SUBLINEAR)
    for index in range(waiting):
        entry = work.waiting[index]
        slot = plastic.slot[entry]
        if population.start <= slot < population.end:
            work.noted_synapse[np.uint64(noted)] = plastic.synapse[entry]
            work.noted_mv[np.uint64(noted)] = (
                work.state[np.uint64(slot - back)] * scale + work.backprops_mv[plastic.cell[entry]]
            )
            noted += 1
        else:
            work.waiting[np.uint64(kept)] = entry
            kept += 1
    return kept, noted


@inlined
def add_calcium(plastic: Any, work: Any, noted: int, calcium: Any) -> None:
    """Calcium acts on nothing within a trial, so its sigmoids can wait and be taken many at a time."""
    first = 0
    for projection in range(len(plastic.projection_end)):
        constants, end = plastic.calcium_constants[projection], plastic.projection_end[projection]
        gain, above_mv, half_mv, per_mv = constants[0], constants[1], constants[2], constants[3]
        for index in range(0, noted, LANES):
            local_mv = load(work.noted_mv, index)
            store(
                work.influx,
                index,
                where(local_mv > above_mv, _calcium_influx(local_mv, gain, half_mv, per_mv), 0.0),
            )
        for index in range(noted):
            synapse = work.noted_synapse[index]
            if first <= synapse < end:
                calcium[synapse] += work.influx[index]
        first = end
