"""One step of a population, 16 cells at a time.

Branches are not leaked one by one. Their stored values stay put while one `scale` for the whole network
shrinks, and a voltage is the product of the two. So each cell's branch sum and highest branch stay valid until
input arrives or a branch recovers, and a step with neither touches only the somas.
"""

from typing import Any

import numpy as np

from ...equations.jit import inlined
from ...equations.lanes import (
    LANES,
    absolute,
    bits,
    fma,
    load,
    lowest_lane,
    maximum,
    minimum,
    rarely,
    sigmoid,
    splat,
    store,
    where,
)
from ..constants import SPIKING, SUBLINEAR
from ..formulas import compile_formulas
from .layout import (
    ADAPTATION,
    ADAPTATION_LEAK,
    BACKPROP,
    BRANCH_SUM,
    FIRST_BRANCH,
    HIGHEST_BRANCH,
    SOMA_INPUT,
    SOMA_READY,
    SOMA_VOLTAGE,
)

_leaked, _soma_leaked, _spikes, _ = FORMULAS = compile_formulas(inlined, fma, sigmoid)
# Branches count time in units so large that "now − ready" is above any voltage, or below all. Its minimum with
# the voltage then hides a refractory branch, with no comparison.
_STEP_MV = np.float32(2**50)
# A decaying value ends up denormal, which some processors handle a hundred times slower.
_NEGLIGIBLE = 1e-15


@inlined
def rest(population: Any, excitability: Any, learning: bool, state: Any) -> None:
    """Put the population at rest for a new trial."""
    for row in range(population.start, population.end, LANES):
        store(state, row, 0.0)
    for index in range(population.cells):
        block = population.start + index // LANES * population.block_size
        excitable = learning and excitability[population.first_cell + index] > population.excitable_above
        leak = population.excitable_adaptation_leak if excitable else population.adaptation_leak
        state[block + ADAPTATION_LEAK + index % LANES] = leak
        if population.kind == SPIKING and index % LANES == 0:
            for row in range(block + FIRST_BRANCH + population.branches * LANES, block + population.block_size, LANES):
                store(state, row, population.branch_first_spike_ms * _STEP_MV)


@inlined
def _shrink(state: Any, row: int, factor: Any) -> None:
    values = load(state, row) * factor
    store(state, row, where(absolute(values) < _NEGLIGIBLE, 0.0, values))


@inlined
def rescale(population: Any, state: Any, branch_factor: Any, input_factor: Any) -> None:
    """Multiply the stored branches, and the input that waits. The summaries must be taken anew afterwards."""
    extra = population.branches * LANES
    for block in range(population.start, population.end, population.block_size):
        for row in range(block + FIRST_BRANCH, block + FIRST_BRANCH + extra, LANES):
            _shrink(state, row, branch_factor)
            if population.kind == SUBLINEAR:
                _shrink(state, row + extra, input_factor)
        _shrink(state, block + SOMA_INPUT, input_factor)
        for row in (SOMA_VOLTAGE, ADAPTATION, BACKPROP):
            _shrink(state, block + row, 1.0)


@inlined
def _add_sublinear_input(state: Any, first: int, extra: int, exponent: float, scale: float) -> None:
    for row in range(first, first + extra, LANES):
        touched = bits(load(state, row + extra) != 0.0)
        while touched:
            slot = row + lowest_lane(touched)
            input_mv = np.float64(state[slot + extra]) * scale
            state[slot] += np.float32(np.sign(input_mv) * abs(input_mv) ** np.float64(exponent) / scale)
            state[slot + extra] = 0
            touched &= touched - 1


@inlined
def summarise(population: Any, state: Any, step: int, scale: Any) -> None:
    """Take in the input, and find each cell's branch sum and its highest branch that may spike."""
    clock_mv, extra = (splat(step) + 0.5) * _STEP_MV, population.branches * LANES
    kind, block, end, block_size = population.kind, population.start, population.end, population.block_size
    while block < end:
        row = first = block + FIRST_BRANCH
        total, highest = splat(0.0), splat(-np.inf)
        if kind == SUBLINEAR:
            _add_sublinear_input(state, first, extra, population.sublinear_exponent, scale)
        while row < first + extra:
            stored = load(state, row)
            highest = maximum(highest, minimum(stored, clock_mv - load(state, row + extra)))
            total += stored
            row += LANES
        store(state, block + BRANCH_SUM, total)
        store(state, block + HIGHEST_BRANCH, highest if kind == SPIKING else splat(-np.inf))
        store(
            state, block + SOMA_VOLTAGE, fma(load(state, block + SOMA_INPUT), scale, load(state, block + SOMA_VOLTAGE))
        )
        store(state, block + SOMA_INPUT, 0.0)
        block += block_size


@inlined
def _spike_branches(population: Any, state: Any, block: int, now: Any, margin: Any, per_scale: Any) -> None:
    spike, extra = splat(population.branch_spike_mv * per_scale), population.branches * LANES
    ready_again = (now + population.branch_spike_interval_ms) * _STEP_MV
    total, highest = splat(0.0), splat(-np.inf)
    row = first = block + FIRST_BRANCH
    while row < first + extra:
        stored, ready = load(state, row), load(state, row + extra)
        spikes = _spikes(stored, margin, ready, now * _STEP_MV)
        stored, ready = where(spikes, spike, stored), where(spikes, ready_again, ready)
        store(state, row, stored)
        store(state, row + extra, ready)
        highest = maximum(highest, minimum(stored, (now + 0.5) * _STEP_MV - ready))
        total += stored
        row += LANES
    store(state, block + BRANCH_SUM, total)
    store(state, block + HIGHEST_BRANCH, highest)


@inlined
def step_cells(population: Any, state: Any, step: int, scale: Any, per_scale: Any, fired: Any) -> tuple[int, bool]:
    """Lists the cells that fire in `fired`. Returns how many, and whether any branch spiked.

    A soma is stored after its reset and the next step's leak, since nothing reads it in between.
    """
    now, coupling = splat(step), population.coupling * scale
    block, end, cell, count, branch_spiked = population.start, population.end, population.first_cell, 0, False
    while block < end:
        backprop_mv = load(state, block + BACKPROP)
        margin = (population.branch_threshold_mv - backprop_mv) * per_scale
        if rarely(bits(load(state, block + HIGHEST_BRANCH) > margin) != 0):
            _spike_branches(population, state, block, now, margin, per_scale)
            branch_spiked = True
        voltage_mv = fma(load(state, block + BRANCH_SUM), coupling, load(state, block + SOMA_VOLTAGE))
        adaptation, ready = load(state, block + ADAPTATION), load(state, block + SOMA_READY)
        adaptation -= adaptation * load(state, block + ADAPTATION_LEAK)
        spikes = _spikes(voltage_mv, population.soma_threshold_mv, ready, now)
        if rarely(bits(spikes) != 0):
            voltage_mv = where(spikes, 0.0, voltage_mv)
            adaptation = where(spikes, adaptation + population.adaptation_step, adaptation)
            backprop_mv = where(spikes, population.backprop_mv, backprop_mv)
            store(state, block + SOMA_READY, where(spikes, now + population.soma_spike_interval_ms, ready))
            firing = bits(spikes)
            while firing:
                fired[np.uint64(count)] = cell + lowest_lane(firing)
                count += 1
                firing &= firing - 1
        store(state, block + SOMA_VOLTAGE, _soma_leaked(voltage_mv, adaptation, population))
        store(state, block + ADAPTATION, adaptation)
        store(state, block + BACKPROP, _leaked(backprop_mv, population.backprop_leak))
        block, cell = block + population.block_size, cell + LANES
    return count, branch_spiked


@inlined
def copy_backprops(population: Any, state: Any, backprops_mv: Any) -> None:
    block, cell = population.start, population.first_cell
    while block < population.end:
        store(backprops_mv, cell, load(state, block + BACKPROP))
        block, cell = block + population.block_size, cell + LANES
