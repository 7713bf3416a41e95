"""A network's models as checked graphs. Every engine starts from this, so a bad model fails alike on all."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..equations.precision import REMAINDER
from ..equations.program import Equations
from ..equations.shapes import filled
from ..network import Tree


class Cells(NamedTuple):
    name: str
    cells: int
    branches: int
    soma: Equations
    branch: Equations | None
    tree: Tree | None

    def shape(self, site: str) -> tuple[int, ...]:
        return (self.cells, self.branches) if site == "branch" else (self.cells,)


class Projection(NamedTuple):
    name: str
    pre: str
    post: int
    """The population's place in the network's order."""
    site: str
    size: int
    synapse: Equations
    receptor: Equations | None
    lags: tuple[tuple[str, int], ...]
    """The steps by which each of the synapse's arrival groups follows transmission."""
    lasting: tuple[str, ...]
    learned: tuple[str, ...]
    plastic: bool
    inlet: str | None
    """The input of the branches or somas that its spikes reach, perhaps through its receptor. None if there is none."""
    coupling: Equations | None
    ends: tuple[tuple[str, int, str], ...]
    """For each end that its synapses have: the end's name, its population's place, and "soma" or "branch"."""
    has_late: bool = False
    """Whether a simulation has changed its delays while spikes were on their way."""

    def end(self, name: str) -> tuple[int, str]:
        """The population and the site of an end."""
        return next((population, site) for end, population, site in self.ends if end == name)

    def end_variables(self) -> list[tuple[str, str]]:
        """Each end and variable that its models read."""
        keys = [*self.synapse.inputs, *(self.coupling.inputs if self.coupling else ())]
        parts = [key.split(".") for key in dict.fromkeys(keys) if key.startswith("site.")]
        return [(each[1], each[2]) for each in parts if len(each) == 3]

    def coupled_inputs(self) -> list[tuple[str, str]]:
        """Each end and input that its coupling adds to."""
        ends = {"site": "branch" if self.site == "branch" else "cell", "third": "third"}
        keys = [key.partition(".") for key in (self.coupling.outputs if self.coupling else ())]
        return [(ends[end], name) for end, _, name in keys]


class Part(NamedTuple):
    """What has variables. `key` is "name.part", to which a variable's name is added."""

    key: str
    shape: tuple[int, ...]
    equations: Equations

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[-1] if len(self.shape) == 2 else self.shape[0]

    def initial(self, name: str) -> np.ndarray:
        """A variable's starting value in each member."""
        return filled(self.equations.initial[name], self.shape)


@dataclass(frozen=True)
class Description:
    """While a network's models and sizes stay the same, its descriptions are equal."""

    populations: tuple[Cells, ...]
    projections: tuple[Projection, ...]
    dtype: type
    """NumPy's type for its floats."""

    def with_sizes(self, sizes: Iterable[int]) -> "Description":
        """With other numbers of synapses."""
        projections = (each._replace(size=size) for each, size in zip(self.projections, sizes, strict=True))
        resized = Description(self.populations, tuple(projections), self.dtype)
        known = ("models", "drawing", "reads_ends", "is_plain")
        vars(resized).update({name: getattr(self, name) for name in known})
        return resized

    @cached_property
    def models(self) -> object:
        """The same object in two descriptions shows that they differ only in their numbers of synapses."""
        return object()

    def parts(self) -> Iterator[Part]:
        for cells in self.populations:
            if cells.branch:
                yield Part(f"{cells.name}.branch", cells.shape("branch"), cells.branch)
            yield Part(f"{cells.name}.soma", cells.shape("soma"), cells.soma)
        for each in self.projections:
            if each.receptor:
                yield Part(f"{each.name}.receptor", self.populations[each.post].shape(each.site), each.receptor)
            yield Part(f"{each.name}.synapse", (each.size,), each.synapse)

    def all_parts(self) -> Iterator[Part]:
        """The parts, and each coupling under the key of its synapses."""
        yield from self.parts()
        yield from (Part(f"{x.name}.synapse", (x.size,), x.coupling) for x in self.projections if x.coupling)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """How many there are of each variable that can change within a trial."""
        sizes = {f"{part.key}.{name}": part.size for part in self.parts() for name in part.equations.initial}
        return sizes | {f"{each.name}.synapse.{name}": each.size for each in self.projections for name in each.learned}

    @cached_property
    def drawing(self) -> list[str]:
        """The keys of the parts that draw random numbers."""
        return [part.key for part in self.all_parts() if part.equations.draws]

    @cached_property
    def reads_ends(self) -> bool:
        return any(each.coupling or each.end_variables() for each in self.projections)

    @cached_property
    def is_plain(self) -> bool:
        """Whether it has only what the shortcuts for classifiers know of."""
        is_precise = self.dtype is np.float64 or any(key.endswith(REMAINDER) for key in self.sizes)
        varies = any(part.equations.varies for part in self.all_parts())
        has_trees = any(each.tree for each in self.populations)
        has_named_input = any(x.inlet != ("current_pa" if x.receptor else "input_mv") for x in self.projections)
        return not (is_precise or varies or has_trees or has_named_input or self.drawing or self.reads_ends)
