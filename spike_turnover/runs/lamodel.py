"""Networks saved by the authors' simulator: one `source, branch, weight` row for each synapse.

Sources are the cells, then the pixels, then the teachers. Branches are numbered through all cells.
"""

from itertools import accumulate
from pathlib import Path

import numpy as np
import torch

from ..classifier.circuit import PIXELS, TEACHERS
from ..data.readers.tables.table import read_table
from ..network import Network
from ..support.errors import InputError


def load_lamodel_synapses(network: Network, path: Path) -> None:
    """Replace every synapse of `network` by the file's. Within a projection they keep the file's order."""
    table = read_table(path, header=False)
    if len(table.columns) != 3:
        raise InputError(f"{path} has {len(table.columns)} columns. Give 'source, branch, weight' in each row.")
    source, branch = (table.numbers(name, minimum=0, maximum=2**31, whole=True).astype(np.int64) for name in "12")
    weight = table.numbers("3", minimum=0, maximum=1e6).astype(np.float32)

    sources = network.total_cells + network.total_inputs
    if source.max() + 1 != sources and network.projections[TEACHERS].weight.numel():
        pixels = source.max() + 1 - network.total_cells - network.inputs[TEACHERS]
        raise InputError(
            f"The sources in {path} imply {max(pixels, 0)} pixels, but the config has {network.inputs[PIXELS]}. "
            "Give a whole network file, with the --config of its task."
        )
    first_source = {name: sources.start for name, sources in network.source_slices.items()}
    branch_starts = accumulate((each.total_branches for each in network.populations.values()), initial=0)
    first_branch = dict(zip(network.populations, branch_starts, strict=False))

    rows_of = {}
    for name, synapses in network.projections.items():
        pre, post = source - first_source[synapses.pre], branch - first_branch[synapses.post]
        inside = (pre >= 0) & (pre < network.size_of(synapses.pre))
        inside &= (post >= 0) & (post < network.populations[synapses.post].total_branches)
        rows_of[name] = inside
    stray = np.flatnonzero(~np.any(list(rows_of.values()), axis=0))
    if len(stray):
        raise InputError(
            f"{table.where(int(stray[0]), '2')}: the model has no synapse from source {source[stray[0]]} to branch "
            f"{branch[stray[0]]}. Check the row, and that --config has the file's numbers of cells and branches."
        )
    if not rows_of[PIXELS].any():
        raise InputError(f"{path} has no synapse from a pixel. Give a whole network file.")
    for name, synapses in network.projections.items():
        rows = rows_of[name]
        synapses.source = torch.from_numpy(source[rows] - first_source[synapses.pre])
        synapses.branch = torch.from_numpy(branch[rows] - first_branch[synapses.post])
        synapses.weight = torch.from_numpy(weight[rows])
        if synapses.delay_ms is not None:
            raise InputError(f"{path} holds no delays. Set network.max_delay_ms to 0.")
        if synapses.calcium:
            synapses.tag = torch.zeros_like(synapses.weight)
