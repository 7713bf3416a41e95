"""A network's constants as arrays of records, which compiled code can read. No constant is compiled in."""

import numpy as np

from ..network import Dendrites, Network, Population, Somas, Synapses
from ..support.errors import InputError

SPIKING, SUBLINEAR, LINEAR = range(3)
_KINDS = {"spiking": SPIKING, "sublinear": SUBLINEAR, "linear": LINEAR}
_COPIED = (
    "sublinear_exponent",
    "branch_threshold_mv",
    "branch_spike_mv",
    "branch_spike_interval_ms",
    "branch_first_spike_ms",
    "coupling",
    "soma_threshold_mv",
    "soma_spike_interval_ms",
    "backprop_mv",
    "adaptation_step",
    "adaptation_reversal_mv",
    "excitable_above",
)
_EQUATIONS = ("forward", "calcium_influx", "resting_state")
_LEAKS = ("branch", "soma", "backprop", "adaptation", "excitable_adaptation")
# An engine fills `start`, `end` and `block_size` with the population's place in its own layout.
_WHOLE = ("start", "end", "block_size", "first_cell", "cells", "branches", "kind", "plastic")
POPULATION = np.dtype(
    [(name, np.int64) for name in _WHOLE]
    + [(name, np.float32) for name in (*_COPIED, *(f"{part}_leak" for part in _LEAKS))],
    align=True,
)


def population_constants(network: Network) -> np.ndarray:
    for name, module in network.named_modules():
        for built_in in (Network, Population, Dendrites, Somas, Synapses):
            if isinstance(module, built_in) and any(
                getattr(type(module), step, None) is not getattr(built_in, step, None) for step in _EQUATIONS
            ):
                raise InputError(
                    f"'{name or 'network'}' has its own equations, which no fused engine knows. Use the torch engine."
                )
    records = np.zeros(len(network.populations), dtype=POPULATION)
    for record, (name, population) in zip(records, network.populations.items(), strict=True):
        config = population.config
        record["first_cell"], record["cells"] = network.cell_slices[name].start, population.cells
        record["branches"], record["kind"] = config.branches, _KINDS[config.branch_kind]
        record["plastic"] = any(synapses.post == name for synapses in network.plastic.values())
        for constant in _COPIED:
            record[constant] = getattr(config, constant)
        for part in _LEAKS:
            record[f"{part}_leak"] = 1 / getattr(config, f"{part}_tau_ms")
    return records


def calcium_constants(network: Network) -> np.ndarray:
    """A row for each plastic projection: gain, the voltage to exceed, the half voltage, and 1/slope."""
    settings = [each.calcium for each in network.projections.values() if each.calcium is not None]
    rows = [(each.gain, each.above_mv, each.half_mv, 1 / each.slope_mv) for each in settings]
    return np.array(rows, dtype=np.float32).reshape(-1, 4)


def first_sources(network: Network) -> dict[str, int]:
    """Where each group starts when cells are numbered first, then the inputs."""
    first = {name: cells.start for name, cells in network.cell_slices.items()}
    return first | {name: network.total_cells + inputs.start for name, inputs in network.input_slices.items()}
