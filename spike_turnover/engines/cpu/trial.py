"""Whole trials in compiled code."""

from typing import Any, NamedTuple, Self

import numpy as np

from ...equations.jit import inlined, kernel
from ...equations.lanes import LANES, aligned_zeros, rarely
from .cells import copy_backprops, rescale, rest, step_cells, summarise
from .layout import LAST_BIT
from .probes import read_probes
from .spikes import add_calcium, deliver, note_arrivals, sort_by_arrival
from .tables import FixedTable, PlasticTable

_RESCALE_EVERY_STEPS = 64
_ALL_POPULATIONS = -1
_CALCIUM_BATCH = 1024


class Circuit(NamedTuple):
    """A network as the kernels read it."""

    populations: np.ndarray
    fixed: FixedTable
    plastic: PlasticTable
    reach: np.ndarray
    """For each source, the bits of the populations that it contacts."""
    connected_inputs: np.ndarray
    """The inputs that have a synapse. The others cost a trial nothing, however they fire."""
    kept_per_step: float
    extra_leak: np.ndarray


class Workspace(NamedTuple):
    """One thread's memory for a trial."""

    state: np.ndarray
    backprops_mv: np.ndarray
    fired: np.ndarray
    waiting: np.ndarray
    noted_synapse: np.ndarray
    noted_mv: np.ndarray
    influx: np.ndarray

    @classmethod
    def sized(cls, circuit: Circuit) -> Self:
        state_size, cells = circuit.populations["end"][-1], circuit.populations["cells"].sum()
        plastic_synapses = len(circuit.plastic.slot)
        noted = plastic_synapses + _CALCIUM_BATCH
        return cls(
            aligned_zeros(state_size),
            aligned_zeros(cells + LANES),
            np.empty(cells, np.uint32),
            np.empty(plastic_synapses, np.uint32),
            np.empty(noted, np.uint32),
            aligned_zeros(noted),
            aligned_zeros(noted),
        )


@inlined
def _run_steps(
    circuit: Any,
    work: Any,
    events: Any,
    trial: int,
    learning: bool,
    counts: Any,
    calcium: Any,
    raster: Any,
    probes: Any,
) -> None:
    populations, fixed, plastic, reach, _, kept_per_step, extra_leak = circuit
    start, sources, recovering = events
    state, steps = work.state, len(recovering)
    waiting = noted = first_step = 0
    # A network at rest stays there until its first input.
    while first_step < steps and start[first_step + 1] == 0:
        first_step += 1
    stale, exact_scale, exact_per_scale = _ALL_POPULATIONS, 1.0, 1.0
    for step in range(first_step, steps):
        scale, per_scale = np.float32(exact_scale), np.float32(exact_per_scale)
        stale |= recovering[step]
        for event in range(start[step], start[step + 1]):
            stale |= reach[sources[event]]
            waiting = deliver(fixed, plastic, sources[event], state, per_scale, learning, work.waiting, waiting)
        for index in range(len(populations)):
            population, bit = populations[index], 1 << min(index, LAST_BIT)
            watch = waiting > 0 and population.plastic != 0
            if rarely(stale & bit != 0):
                stale &= ~bit | 1 << LAST_BIT
                summarise(population, state, step, scale)
                if watch:
                    copy_backprops(population, state, work.backprops_mv)
            if probes is not None:
                read_probes(population, state, probes[0], False, scale, probes[1][trial, step])
            fired, branch_spiked = step_cells(population, state, step, scale, per_scale, work.fired)
            if probes is not None:
                read_probes(population, state, probes[0], True, scale, probes[1][trial, step])
            if rarely(branch_spiked) and step + population.branch_spike_interval_ms < steps:
                recovering[step + int(population.branch_spike_interval_ms)] |= bit
            if rarely(watch):
                waiting, noted = note_arrivals(population, plastic, work, scale, waiting, noted)
                if noted >= _CALCIUM_BATCH:
                    add_calcium(plastic, work, noted, calcium)
                    noted = 0
            if rarely(extra_leak[index] != 1):
                rescale(population, state, extra_leak[index], 1.0)
                stale |= bit
            for place in range(fired):
                cell = work.fired[place]
                counts[cell] += 1
                if len(raster):
                    raster[step, cell] = True
                stale |= reach[cell]
                waiting = deliver(fixed, plastic, cell, state, per_scale, learning, work.waiting, waiting)
        exact_scale, exact_per_scale = exact_scale * kept_per_step, exact_per_scale * (1 / kept_per_step)
        if rarely((step - first_step) % _RESCALE_EVERY_STEPS == _RESCALE_EVERY_STEPS - 1):
            for population in populations:
                rescale(population, state, exact_scale, exact_scale)
            stale, exact_scale, exact_per_scale = _ALL_POPULATIONS, 1.0, 1.0
    add_calcium(plastic, work, noted, calcium)


@kernel
def run_trials(
    circuit: Any,
    excitability: Any,
    work: Any,
    trains: Any,
    learning: bool,
    counts: Any,
    calcium: Any,
    raster: Any,
    probes: Any,
) -> None:
    """Outputs start as zeros, with a row for each trial.

    `probes` is the probes and their traces, or None. That is compiled apart, so it slows only a recording.
    """
    connected = circuit.connected_inputs
    steps, train_start, spike_steps, train_of_input = trains
    start, recovering = np.empty(steps + 3, np.uint32), np.empty(steps, np.int64)
    for trial in range(len(train_of_input)):
        chosen, events = train_of_input[trial], 0
        for index in connected:
            events += train_start[chosen[index] + 1] - train_start[chosen[index]]
        sources = np.empty(events, np.uint32)
        sort_by_arrival(train_start, spike_steps, chosen, connected, len(excitability), start, sources)
        recovering[:] = 0
        for population in circuit.populations:
            rest(population, excitability, learning, work.state)
            if population.branch_first_spike_ms < steps:
                recovering[int(population.branch_first_spike_ms)] = _ALL_POPULATIONS
        arrivals = (start, sources, recovering)
        _run_steps(circuit, work, arrivals, trial, learning, counts[trial], calcium[trial], raster[trial], probes)
