"""Where each variable of a trial lives in the kernel's one state array.

Cells go in blocks of 16, one to a lane. A block is a run of 16-wide rows: the soma's, a voltage for each branch, then
an extra row for each branch. That holds when the branch may next spike or, if it is sublinear, its summed input.
"""

import numpy as np

from ...equations.lanes import LANES
from ...network import Network, Synapses
from ..constants import population_constants

SOMA_VOLTAGE, SOMA_INPUT, SOMA_READY, ADAPTATION, ADAPTATION_LEAK, BACKPROP = range(0, 6 * LANES, LANES)
BRANCH_SUM, HIGHEST_BRANCH, FIRST_BRANCH = range(6 * LANES, 9 * LANES, LANES)
# A scale that shrank faster would leave the range of float32 between two rescalings.
_LEAST_KEPT = 0.9
# Each population has a bit of a whole number to say that it has had input. Those past the last share it.
LAST_BIT = 62


class Layout:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.populations = records = population_constants(network)
        records["block_size"] = FIRST_BRANCH + 2 * LANES * records["branches"]
        sizes = -(-records["cells"] // LANES) * records["block_size"]
        records["end"] = np.cumsum(sizes)
        records["start"] = records["end"] - sizes
        self.size = int(sizes.sum())
        self._records = dict(zip(network.populations, records, strict=True))
        # The scale leaks as the first population's branches do. Any other rate needs a factor each step.
        kept = np.array([1 - 1 / each.config.branch_tau_ms for each in network.populations.values()])
        self.kept_per_step = max(float(kept[0]), _LEAST_KEPT)
        self.extra_leak = kept / self.kept_per_step

    def gain_mv(self, synapses: Synapses) -> np.float32:
        """A spike onto a population that has already stepped arrives a step later, when the scale is smaller."""
        order = list(self.network.populations)
        late = synapses.pre in order[order.index(synapses.post) :]
        return np.float32(synapses.gain_mv / (self.kept_per_step if late else 1))

    def bit(self, population: str) -> int:
        return 1 << min(list(self.network.populations).index(population), LAST_BIT)

    def cell_slots(self, population: str, cells: np.ndarray) -> np.ndarray:
        """Add a soma's row to these for its variable."""
        record = self._records[population]
        return record["start"] + cells // LANES * record["block_size"] + cells % LANES

    def branch_slots(self, population: str, branches: np.ndarray) -> np.ndarray:
        cells, within = np.divmod(branches, self.network.populations[population].config.branches)
        return self.cell_slots(population, cells) + FIRST_BRANCH + within * LANES

    def input_slots(self, population: str, branches: np.ndarray, site: str) -> np.ndarray:
        """Where a spike onto these branches is added."""
        config = self.network.populations[population].config
        if site == "soma":
            return self.cell_slots(population, branches // config.branches) + SOMA_INPUT
        return self.branch_slots(population, branches) + LANES * config.branches * (config.branch_kind == "sublinear")
