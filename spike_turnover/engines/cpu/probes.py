"""Voltage traces of chosen cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...equations.jit import inlined
from .layout import BRANCH_SUM, SOMA_VOLTAGE, Layout


def probes_for(layout: Layout, cells: Sequence[int]) -> np.ndarray:
    """A row for each cell's soma and then each of its branches: the slot, and whether it is a soma's."""
    rows = []
    for cell in cells:
        name, index = layout.network.locate(cell)
        branches = layout.network.populations[name].config.branches
        rows.append((int(layout.cell_slots(name, np.array(index))), 1))
        rows += [(slot, 0) for slot in layout.branch_slots(name, index * branches + np.arange(branches)).tolist()]
    return np.array(rows, np.int64).reshape(-1, 2)


@inlined
def read_probes(population: Any, state: Any, probes: Any, stepped: bool, scale: Any, voltages_mv: Any) -> None:
    """A soma's voltage is never stored. It is what it brings into the step, plus what its branches then give."""
    for probe in range(len(probes)):
        slot, is_soma = probes[probe, 0], probes[probe, 1]
        if population.start <= slot < population.end:
            if not is_soma:
                voltages_mv[probe] = state[slot] * scale
            elif stepped:
                voltages_mv[probe] += state[slot + BRANCH_SUM] * population.coupling * scale
            else:
                voltages_mv[probe] = state[slot + SOMA_VOLTAGE]
