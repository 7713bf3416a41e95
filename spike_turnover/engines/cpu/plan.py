"""The plan: all that the code of a trial depends on. It has no sizes or constants, so changing them compiles nothing.

A trial's memory is made of rows. A row holds one variable of 16 cells, one in each lane of a vector. A block is all the
rows of those 16 cells: first their "cell rows", and then the "branch rows" of their first branch, their second, and so
on. The blocks of a population follow each other.

A plan uses no names of the user's. In it, "c0" is the first population, and "p0" the first projection that needs code
of its own.
"""

from typing import Any, NamedTuple

from ...compiler import LANES, padded
from ...equations.program import Program
from ..shortcuts import Product

INPUTS = -1
# The shared scale starts anew after this many steps, for each of which a whole number has a bit.
WINDOW_STEPS = 64
# From this many synapses in a list, working them out in vectors pays.
LONG_LIST = 12
# In a large plan, fixed synapses are delivered so many at a time. The last turn reads beyond the end of its list.
ADDS_IN_A_TURN = 8
# The whole numbers in a node of the queue of delayed spikes.
QUEUE_NODE = 16


class PopulationPlan(NamedTuple):
    soma: Program
    branch: Program | None
    shares_leak: bool
    """Whether its branches leak by the one scale that `shortcuts.shared_leak` explains."""
    cell_rows: tuple[str, ...]
    branch_rows: tuple[str, ...]
    injected: tuple[tuple[str, str], ...]
    """The name of each current that the schedule injects into it, and its site."""
    sends_now: bool
    """Some of its spikes are felt within their own step."""
    sends_later: bool
    backgrounds: tuple[tuple[str, str], ...]
    """The name of each background onto it, and the row to which its spikes are added."""
    flat: tuple[tuple[str, str, str], ...]
    """The site, the kind and the name of each of its flat arrays, which layout.py describes."""
    is_tree: bool
    is_linear: bool
    """Whether `shortcuts.is_linear_in_current` holds for the branches of its tree."""

    def row(self, site: str, name: str) -> int:
        return self.cell_row(name) if site == "soma" else self.branch_row(name)

    def cell_row(self, name: str) -> int:
        """Where the row begins, counted from the start of a block."""
        return self.cell_rows.index(name) * LANES

    def branch_row(self, name: str) -> int:
        """Where the row begins, counted from the start of a branch's rows."""
        return self.branch_rows.index(name) * LANES

    @property
    def first_branch(self) -> int:
        return len(self.cell_rows) * LANES

    @property
    def branch_size(self) -> int:
        return len(self.branch_rows) * LANES

    def block_size(self, branches: int) -> int:
        return self.first_branch + branches * self.branch_size

    def size(self, cells: int, branches: int) -> int:
        """The slots of all its blocks."""
        return int(padded(cells)) // LANES * self.block_size(branches)


class ProductPlan(NamedTuple):
    """The code of a `shortcuts.Product`."""

    name: str
    end: str
    inlet: str
    of_source: Program
    of_target: Program


class ProjectionPlan(NamedTuple):
    name: str
    origin: int
    """The place of the population that it comes from, or INPUTS."""
    post: int
    site: str
    receptor: Program | None
    receptor_idles: bool
    """Whether `shortcuts.can_idle` holds for it."""
    synapse: Program | None
    """None where the synapses are fixed, and lie in the common table."""
    shared: tuple[tuple[str, Program], ...]
    """In a simulation, each side whose variables the synapses share, with the outputs that `synapse` then lacks."""
    columns: tuple[tuple[str, tuple[str, ...]], ...]
    """In a simulation, the columns of the lists of each side."""
    arrivals: tuple[str, ...]
    """The groups of outputs that apply when a spike arrives, or at some lag after that."""
    changing: tuple[str, ...]
    """The variables that change within a trial, so that each trial needs a copy."""
    anew: tuple[str, ...]
    """The variables that do not last from one trial to the next."""
    in_rows: bool
    """Whether its synapses are stepped after the trial, as `writing/rows.py` explains."""
    has_young: bool
    """Whether some synapses must ignore spikes from before they grew."""
    has_tries: bool
    """Whether births may lie ahead, or be put off for good, as live/tries.py explains."""
    has_late: bool
    """Whether some may get spikes that were fired before their delay changed."""
    only_passes_weight: bool
    """Whether its lists in a simulation hold all that a spike needs."""
    many_by_channel: bool
    """Whether a spike reaches so many of its synapses that they are worked out in vectors."""
    many_by_cell: bool
    """The same for the synapses on a cell that fires."""
    inlet: str | None
    ends: tuple[tuple[str, int, str], ...]
    coupling: Program | None
    """None also where `products` take its place."""
    coupled_inputs: tuple[tuple[str, str], ...]
    products: tuple[ProductPlan, ...]


class Plan(NamedTuple):
    populations: tuple[PopulationPlan, ...]
    projections: tuple[ProjectionPlan, ...]
    queued: bool
    """Some spikes wait for more than a step."""
    large: bool
    """Its fixed synapses do not fit in the core's caches."""
    slot_dtype: str
    """How the slots of its fixed synapses are stored. In a large plan, fewer bytes are quicker to fetch."""
    probes: tuple[str, ...]
    variables: tuple[str, ...]
    """A fault is reported by its place among these."""
    team: bool
    """Several threads share the trial."""
    careful: bool
    """Looks for values that are not finite at once, even where they would still be found at the trial's end."""
    live: bool
    """It runs a stretch of a simulation, as `writing/live.py` explains."""
    real: str
    """The dtype of its floats."""

    @property
    def scaled(self) -> bool:
        return any(each.shares_leak for each in self.populations)


class Planned(NamedTuple):
    """A plan, with the constants that its code reads and with what ties it to the network's names."""

    plan: Plan
    constants: dict[str, Any]
    names: dict[str, str]
    """The plan's name for each "name.part" of the network."""
    own: frozenset[str]
    """The projections that have a table of their own."""
    in_rows: frozenset[str]
    inlets: dict[str, tuple[str, float]]
    """For each projection, the row to which its spikes are added, and the factor on them."""
    products: dict[str, list[Product]]
    """For each projection whose coupling is made of those."""


class Needs(NamedTuple):
    """What a run asks of its code, beyond the network's models."""

    delayed: tuple[str, ...]
    """The projections that have delays."""
    fanning_out: tuple[str, ...]
    """The projections in which a spike reaches many synapses at once."""
    injected: tuple[str, ...]
    """The keys of the currents."""
    probes: tuple[str, ...]
    """The variables that are recorded."""
    wanted: tuple[str, ...]
    """The variables whose final values are needed."""
    careful: bool
    brief: bool
    """Whether the voltages of all branches in all steps would fit in memory."""
    team: bool
    live: bool
    young: tuple[str, ...]
    """The projections whose synapses' births are known."""
    tried: tuple[str, ...]
    """The projections that have `Tries`."""
    backgrounds: tuple[tuple[str, str | None], ...]
    """The population of each background, and the projection whose receptors it goes through, if any."""
