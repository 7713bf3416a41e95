"""A network's models as checked graphs. Every engine starts from this, so a bad model fails alike on all."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from ..equations import Clock
from ..equations.program import Equations
from ..models.tracing import arrival_groups, require_input, trace_branch, trace_receptor, trace_soma, trace_synapse
from ..network import Dendrites, Network, Population, Somas, Synapses
from ..support.errors import InputError
from ..support.subclasses import built_in_code, overrides

_OWN_EQUATIONS = {
    Network: ("forward", "resting_state"),
    Population: ("forward", "resting_state"),
    Dendrites: ("forward", "resting_state"),
    Somas: ("forward", "resting_state"),
    Synapses: ("forward", "calcium_influx"),
}


class Cells(NamedTuple):
    name: str
    cells: int
    branches: int
    soma: Equations
    branch: Equations | None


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


class Part(NamedTuple):
    """What has variables. `key` is "name.part", to which a variable's name is added."""

    key: str
    size: int
    equations: Equations


@dataclass(frozen=True)
class Description:
    """While a network's models and sizes stay the same, its descriptions are equal."""

    populations: tuple[Cells, ...]
    projections: tuple[Projection, ...]

    def parts(self) -> Iterator[Part]:
        for cells in self.populations:
            if cells.branch:
                yield Part(f"{cells.name}.branch", cells.cells * cells.branches, cells.branch)
            yield Part(f"{cells.name}.soma", cells.cells, cells.soma)
        for each in self.projections:
            if each.receptor:
                post = self.populations[each.post]
                targets = post.cells * (post.branches if each.site == "branch" else 1)
                yield Part(f"{each.name}.receptor", targets, each.receptor)
            yield Part(f"{each.name}.synapse", each.size, each.synapse)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """How many there are of each variable that can change within a trial."""
        sizes = {f"{part.key}.{name}": part.size for part in self.parts() for name in part.equations.initial}
        return sizes | {f"{each.name}.synapse.{name}": each.size for each in self.projections for name in each.learned}


class Describer:
    """Traces only the models that may have changed since it last did."""

    def __init__(self) -> None:
        self._traced: dict[tuple[Any, ...], Equations] = {}
        self._last: dict[bool, tuple[Any, Description]] = {}

    def _equations(
        self, place: str, models: Sequence[Any], trace: Callable[..., Equations], *arguments: Any
    ) -> Equations:
        code = tuple(built_in_code(type(model)) for model in models)
        if None not in code:
            return _traced_once(code, trace, *arguments)
        key, new = (place, trace, *arguments[1:]), trace(*arguments)
        if not new.same_as(self._traced.get(key)):
            self._traced[key] = new
        return self._traced[key]

    def __call__(self, network: Network, learning: bool, injected: Collection[str] = ()) -> Description:
        cells = [
            (name, each.cells, each.branches, each.soma, each.branch) for name, each in network.populations.items()
        ]
        synapses = [
            (
                name,
                each.pre,
                each.post,
                each.site,
                len(each),
                each.gain_mv is None,
                each.plastic,
                each.receptor,
                *each.models,
            )
            for name, each in network.projections.items()
        ]
        kinds = {type(model) for row in (*(x[3:] for x in cells), *(x[7:] for x in synapses)) for model in row if model}
        code = {kind: built_in_code(kind) for kind in kinds}
        basis, last = (cells, synapses, code, network.step_ms, list(injected)), self._last.get(learning)
        if last is None or None in code.values() or last[0] != basis:
            new = self._describe(network, learning, injected)
            self._last[learning] = basis, last[1] if last and last[1] == new else new
        return self._last[learning][1]

    def _describe(self, network: Network, learning: bool, injected: Collection[str]) -> Description:
        clock, order = Clock(0, network.step_ms, learning), list(network.populations)
        projections, arriving = [], {(name, "soma", "current_pa"): "the injected current" for name in injected}
        for name, each in network.projections.items():
            if each.post not in order:
                network.check()
            site, models, receptor = network.site_of(each), each.models, each.receptor
            arriving[each.post, site, "current_pa" if receptor else "input_mv"] = f"the projection '{name}'"
            if site == "branch":
                arriving[each.post, "soma", "branch_sum_mv"] = f"the projection '{name}'"
            each.check_settings()
            synapse = self._equations(name, models, trace_synapse, models, clock)
            if each.plasticity and learning:
                each.note_changes(synapse)
            projections.append(
                Projection(
                    name,
                    each.pre,
                    order.index(each.post),
                    site,
                    len(each),
                    synapse,
                    self._equations(name, [receptor], trace_receptor, receptor, clock) if receptor else None,
                    tuple((group, lag) for group, (lag, _) in arrival_groups(models, clock).items()),
                    ("weight", *each.lasting),
                    each.learned,
                    each.plastic,
                )
            )
        populations = []
        for name, population in network.populations.items():
            traced = {}
            for site, model, trace in (
                ("soma", population.soma, trace_soma),
                ("branch", population.branch, trace_branch),
            ):
                if model:
                    needed = tuple((what, why) for (*where, what), why in arriving.items() if where == [name, site])
                    absent = {"input_mv", "current_pa"} - dict(needed).keys()
                    absent |= set() if population.branch else {"branch_sum_mv"}
                    traced[site] = self._equations(
                        name, [model], _trace_cell, model, trace, clock, frozenset(absent), needed
                    )
            populations.append(Cells(name, population.cells, population.branches, traced["soma"], traced.get("branch")))
        return Description(tuple(populations), tuple(projections))


@lru_cache(256)
def _traced_once(code: Any, trace: Callable[..., Equations], *arguments: Any) -> Equations:
    return trace(*arguments)


def _trace_cell(
    model: Any, trace: Any, clock: Clock, absent: Collection[str], needed: Sequence[tuple[str, str]]
) -> Equations:
    equations: Equations = trace(model, clock, absent)
    for name, origin in needed:
        require_input(model, equations, name, origin)
    return equations


def refuse_own_equations(network: Network) -> None:
    """A compiled engine runs the models, and so would pass over a module's own `forward`."""
    for name, module in with_own_equations(network):
        raise InputError(
            f"'{name}' has its own equations in {type(module).__name__}, which cannot be compiled. "
            "Use the torch engine, or write them as a model."
        )


def with_own_equations(network: Network) -> list[tuple[str, Any]]:
    modules: list[tuple[str, Any, type]] = [("network", network, Network)]
    for name, population in network.populations.items():
        modules += [(name, population, Population), (name, population.somas, Somas)]
        modules += [(name, population.dendrites, Dendrites)] if population.dendrites else []
    modules += [(name, synapses, Synapses) for name, synapses in network.projections.items()]
    return [(name, module) for name, module, base in modules if overrides(module, base, *_OWN_EQUATIONS[base])]
