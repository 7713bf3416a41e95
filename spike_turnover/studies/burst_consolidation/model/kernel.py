"""A whole state of the circuit, compiled, 16 cells or synapses at a time.

Everything is float32. A step changes a weight by less than its last digit, so each weight carries its rounding
error along (Kahan summation). `fused` lays out the arrays, and names the constants in `k`.
"""

from typing import Any

import numpy as np

from ....equations.jit import inlined, kernel
from ....equations.lanes import LANES, absolute, bits, clip, fma, load, lowest_lane, rarely, splat, store, where
from .drive import DIVERGED_MV
from .synapses import SMALLEST_DIVISOR

# Rows of `cells`. The six gates come first, in the order of their curves.
M, H, N, P, Q, R, VOLTAGE, CALCIUM, AMPA, RELEASED, EXCITATION, EXCITATORY, PULSE_LEFT, SPIKED = range(14)
NUMBER, IS_INPUT, PRE_TRACE, POST_TRACE, TRIPLET_TRACE, CELL_ROWS = range(14, 20)
# Rows of `curves` after the steady values.
_FIRST_TAU, _H_FACTOR, _RELEASE = 6, 12, 13
# Planes of `weights`.
EARLY, EARLY_ERROR, LATE, LATE_ERROR, WEIGHT_PLANES = range(5)
# A decaying value ends up denormal, which some processors handle a hundred times slower.
_NEGLIGIBLE = 1e-15
# Exponents are divided by this, and end at ±24, where a product of three denominators still fits a float32.
EXPONENT_SCALE = 32
_SATURATED = 24 / EXPONENT_SCALE
_ALL_LANES = 2**LANES - 1


@inlined
def _get(rows: Any, row: int, column: int) -> Any:
    return load(rows, row * rows.shape[1] + column)


@inlined
def _put(rows: Any, row: int, column: int, values: Any) -> None:
    store(rows, row * rows.shape[1] + column, values)


@inlined
def _inverse_sigmoid(curves: Any, row: int, voltage_mv: Any) -> Any:
    """1/S(a, b), from a row of (base, span, a/32b, 1/32b).

    e^x is a short series in x/32, squared five times. That gives S to about 1e-6, with half the work of `lanes.exp`.
    """
    x = clip(fma(voltage_mv, curves[row, 3], curves[row, 2]), -_SATURATED, _SATURATED)
    power = fma(fma(fma(fma(x, 1 / 24, 1 / 6), x, 1 / 2), x, 1.0), x, 1.0)
    for _ in range(4):
        power = power * power
    return fma(power, power, 1.0)


@inlined
def _fraction(curves: Any, row: int, voltage_mv: Any) -> Any:
    """base + span·S(a, b) as a numerator and a denominator, so that a gate needs only one division."""
    inverse = _inverse_sigmoid(curves, row, voltage_mv)
    return fma(inverse, curves[row, 0], curves[row, 1]), inverse


@inlined
def _relax(cells: Any, gate: int, at: int, step_ms: float, inverse_steady: Any, tau: Any) -> None:
    x = _get(cells, gate, at)
    rate = (1.0 - x * inverse_steady) * tau[1] / (inverse_steady * tau[0])
    _put(cells, gate, at, fma(rate, step_ms, x))


@inlined
def _step_cells(k: Any, curves: Any, cells: Any, at: int, noise_ua: Any, gaba_a: float, gaba_b: float) -> Any:
    """Returns the new voltages, and the lanes that spike."""
    v, calcium, pulse_left = _get(cells, VOLTAGE, at), _get(cells, CALCIUM, at), _get(cells, PULSE_LEFT, at)
    m, n, p = _get(cells, M, at), _get(cells, N, at), _get(cells, P, at)
    t_current_ua = k.calcium_msiemens * _get(cells, Q, at) * p * (p * p) * (v - k.calcium_mv)
    opened = calcium / (calcium + k.calcium_half)
    potassium = fma(n * n * (n * n), k.potassium_msiemens, opened * opened * k.calcium_potassium_msiemens)
    outward_ua = fma(k.sodium_msiemens * _get(cells, H, at) * m * (m * m), v - k.sodium_mv, t_current_ua)
    outward_ua = fma(potassium, v - k.potassium_mv, fma(v - k.leak_mv, k.leak_msiemens, outward_ua))
    outward_ua = fma(k.h_current_msiemens * _get(cells, R, at), v - k.h_current_mv, outward_ua)
    applied_ua = where(pulse_left > 0.0, noise_ua + k.pulse_ua, noise_ua)
    applied_ua = fma(k.gaba_a_mv - v, k.gaba_a_msiemens * gaba_a, applied_ua)
    applied_ua = fma(k.gaba_b_mv - v, k.gaba_b_msiemens * gaba_b, applied_ua)
    applied_ua = fma(k.ampa_mv - v, _get(cells, EXCITATION, at), applied_ua)
    new_mv = fma(where(_get(cells, EXCITATORY, at) > 0.0, applied_ua, k.inhibitory_ua) - outward_ua, k.step_ms, v)
    _put(cells, VOLTAGE, at, new_mv)
    _put(cells, PULSE_LEFT, at, pulse_left - 1.0)
    loss = fma(t_current_ua, k.calcium_influx, calcium * k.calcium_removal_per_ms)
    _put(cells, CALCIUM, at, fma(loss, -k.step_ms, calcium))

    released, ampa = 1.0 / _inverse_sigmoid(curves, _RELEASE, v), _get(cells, AMPA, at)
    _put(cells, RELEASED, at, released)
    opening = fma(released, k.ampa_opening_per_ms * (1.0 - ampa), ampa * -k.ampa_closing_per_ms)
    _put(cells, AMPA, at, fma(opening, k.step_ms, ampa))
    for gate in (M, N, P, Q, R):
        _relax(cells, gate, at, k.step_ms, _inverse_sigmoid(curves, gate, v), _fraction(curves, _FIRST_TAU + gate, v))
    tau, factor = _fraction(curves, _FIRST_TAU + H, v), _fraction(curves, _H_FACTOR, v)
    _relax(cells, H, at, k.step_ms, _inverse_sigmoid(curves, H, v), (tau[0] * factor[0], tau[1] * factor[1]))

    trace = _get(cells, PRE_TRACE, at)
    _put(cells, PRE_TRACE, at, where(trace > _NEGLIGIBLE, fma(trace, -k.pre_leak, trace), 0.0))
    spiked = (v < k.spike_mv) & (new_mv >= k.spike_mv)
    _put(cells, SPIKED, at, where(spiked, 1.0, 0.0))
    return new_mv, bits(spiked)


@inlined
def _add_exactly(weights: Any, plane: int, at: int, change: Any) -> Any:
    """The new value, for the caller to store. The next plane keeps what rounding added to it."""
    old, corrected = _get(weights, plane, at), change - _get(weights, plane + 1, at)
    new = old + corrected
    _put(weights, plane + 1, at, (new - old) - corrected)
    return new


@inlined
def _change(k: Any, cells: Any, at: int, cell: int, w: Any) -> Any:
    """One step's change of the early weights from the inputs at `at` to the output `cell`."""
    pre_trace, post_trace = _get(cells, PRE_TRACE, at), cells[POST_TRACE, cell]
    if k.timing:
        gain = cells[SPIKED, cell] * (k.pair_potentiation + k.triplet_potentiation * cells[TRIPLET_TRACE, cell])
        return pre_trace * gain * (1.0 - w) - _get(cells, SPIKED, at) * (k.depression * post_trace) * w
    calcium = pre_trace + post_trace
    change = w * (1.0 - w) * (w - k.unstable_weight) * k.bistability
    change = where(calcium >= k.depression_threshold, fma(w, -k.depression, change), change)
    return where(calcium >= k.potentiation_threshold, change + fma(w, -k.high_loss, k.high_gain), change)


@inlined
def _total(scratch: Any, values: Any) -> Any:
    store(scratch, 0, values)
    total = np.float32(0)
    for lane in range(0, LANES, 4):
        total += (scratch[lane] + scratch[lane + 1]) + (scratch[lane + 2] + scratch[lane + 3])
    return total


@inlined
def _step_output(k: Any, cells: Any, weights: Any, scratch: Any, inputs: int, output: int, divisor: float) -> None:
    """Change an output's synapses, and set its conductance for the next step."""
    cell, first = inputs + output, output * cells.shape[1]
    for row, leak in ((POST_TRACE, k.post_leak), (TRIPLET_TRACE, k.triplet_leak)):
        trace = cells[row, cell]
        cells[row, cell] = trace - trace * leak if trace > _NEGLIGIBLE else np.float32(0)
    if not k.timing:
        cells[POST_TRACE, cell] += k.post_jump * cells[SPIKED, cell]
    conductance, late_sum = splat(0.0), splat(0.0)
    for at in range(0, inputs, LANES):
        early, late = _get(weights, EARLY, first + at), _get(weights, LATE, first + at)
        if k.learning:
            change = _change(k, cells, at, cell, early) * _get(cells, IS_INPUT, at)
            early = _add_exactly(weights, EARLY, first + at, change)
            _put(weights, EARLY, first + at, early)
            if k.consolidation:
                late = clip(_add_exactly(weights, LATE, first + at, change * -k.consolidation), 0.0, k.cap)
                _put(weights, LATE, first + at, late)
        conductance, late_sum = fma(early * late, _get(cells, AMPA, at), conductance), late_sum + late
    if k.balanced_late_sum:
        divisor = max(_total(scratch, late_sum) / k.balanced_late_sum, SMALLEST_DIVISOR)
    # Storing one lane alone would stall the next step's load of the whole vector.
    at, total = cell & -LANES, _total(scratch, conductance) / divisor
    _put(cells, EXCITATION, at, where(_get(cells, NUMBER, at) != cell, _get(cells, EXCITATION, at), total))
    if k.timing:
        cells[POST_TRACE, cell] += cells[SPIKED, cell]
        cells[TRIPLET_TRACE, cell] += cells[SPIKED, cell]


@kernel
def run_state(
    constants: Any,
    curves: Any,
    cells: Any,
    weights: Any,
    gaba: Any,
    sizes: tuple[int, int, int, int, int],
    drive: tuple[Any, Any, Any, Any],
    spikes: Any,
    count: int,
    samples: Any,
    scratch: Any,
) -> int:
    """Appends (step, cell) to the `count` rows of `spikes`. Returns their new count, or -1 if the run diverged.

    The list of spikes is the delay line too: its first rows are input spikes that have yet to arrive.
    """
    k = constants[0]
    inputs, outputs, pulse_steps, delay_steps, every = sizes
    noise_ua, noise_places, onset_steps, onset_cells = drive
    inhibitory, onset, arrived, sample = inputs + outputs, 0, 0, 0
    gaba_a, gaba_b = gaba[0], gaba[1]
    for step in range(len(noise_places)):
        while onset < len(onset_steps) and onset_steps[onset] == step:
            cells[PULSE_LEFT, onset_cells[onset]] = pulse_steps
            onset += 1
        for at in range(0, inhibitory + 1, LANES):
            noise = load(noise_ua, noise_places[step] + at)
            voltage_mv, firing = _step_cells(k, curves, cells, at, noise, gaba_a, gaba_b)
            if rarely(bits(absolute(voltage_mv) < DIVERGED_MV) != _ALL_LANES):
                return -1
            while rarely(firing != 0):
                cell = at + lowest_lane(firing)
                firing &= firing - 1
                if count == len(spikes):
                    return -1
                if cell <= inhibitory:
                    spikes[count, 0], spikes[count, 1] = step, cell
                    count += 1
        released = cells[RELEASED, inhibitory]
        gaba_a += k.step_ms * (k.gaba_a_opening_per_ms * released * (1 - gaba_a) - k.gaba_a_closing_per_ms * gaba_a)
        gaba_b += k.step_ms * (k.gaba_b_opening_per_ms * released * (1 - gaba_b) - k.gaba_b_closing_per_ms * gaba_b)

        # Calcium jumps before the weights read it, and a timing trace after.
        if not k.timing:
            arrived = _deliver(cells, spikes, arrived, count, step - delay_steps, k.pre_jump)
        for output in range(outputs):
            _step_output(k, cells, weights, scratch, inputs, output, k.divisor + k.divisor_growth * (step + 1))
        if k.timing:
            arrived = _deliver(cells, spikes, arrived, count, step, k.pre_jump)
        if step + 1 == (sample + 1) * every:
            for cell in range(inhibitory + 1):
                samples[sample, cell] = cells[VOLTAGE, cell]
            sample += 1
    gaba[0], gaba[1] = gaba_a, gaba_b
    return count


@inlined
def _deliver(cells: Any, spikes: Any, arrived: int, count: int, until_step: int, jump: float) -> int:
    while arrived < count and spikes[arrived, 0] <= until_step:
        cells[PRE_TRACE, spikes[arrived, 1]] += jump
        arrived += 1
    return arrived
