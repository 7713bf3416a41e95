"""A network's models as checked graphs. Every engine starts from this, so a bad model fails alike on all."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from ..equations import Clock
from ..equations.program import Equations
from ..models.tracing import arrival_groups, require_input, trace_branch, trace_receptor, trace_soma, trace_synapse
from ..network import Dendrites, Network, Population, Somas, Synapses
from ..support.errors import InputError
from ..support.subclasses import built_in_code, overrides

# The methods that compiled code stands in for.
_COMPILED_METHODS = {
    Network: ("forward", "resting_state"),
    Population: ("forward", "resting_state", "soma_before"),
    Dendrites: ("forward", "resting_state"),
    Somas: ("forward", "resting_state", "settled"),
    Synapses: ("forward", "summed", "calcium_influx"),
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

    def __call__(
        self, network: Network, learning: bool, injected: Collection[str] = (), jumping: Collection[str] = ()
    ) -> Description:
        """An unchanged network gives the very same object.

        `injected` names the populations that get a current, and `jumping` those whose voltage a background makes jump.
        """
        layout, models = _layout_of(network), _models_of(network)
        code = {kind: built_in_code(kind) for kind in {type(model) for each in models for model in each if model}}
        basis = (layout, models, code, network.step_ms, list(injected), list(jumping))
        last_basis, last = self._last.get(learning, (None, None))
        has_own_models = None in code.values()
        if has_own_models or basis != last_basis:
            new = self._describe(network, learning, injected, jumping)
            self._last[learning] = basis, last if last and last == new else new
        return self._last[learning][1]

    def _describe(
        self, network: Network, learning: bool, injected: Collection[str], jumping: Collection[str]
    ) -> Description:
        clock = Clock(0, network.step_ms, learning)
        projections = [self._projection(network, name, clock) for name in network.projections]
        populations = []
        for name, population in network.populations.items():
            soma_inputs, branch_inputs = _inputs_of(network, name, name in injected)
            if name in jumping:
                soma_inputs["input_mv"] = "the background"
            soma = self._cell_part(name, population, population.soma, trace_soma, clock, soma_inputs)
            branch = None
            if population.branch:
                branch = self._cell_part(name, population, population.branch, trace_branch, clock, branch_inputs)
            populations.append(Cells(name, population.cells, population.branches, soma, branch))
        return Description(tuple(populations), tuple(projections))

    def _projection(self, network: Network, name: str, clock: Clock) -> Projection:
        synapses = network.projections[name]
        if synapses.post not in network.populations:
            network.check()
        synapses.check_settings()
        models, receptor = synapses.models, synapses.receptor
        synapse = self._equations(name, models, trace_synapse, models, clock)
        if synapses.plasticity and clock.learning:
            synapses.note_changes(synapse)
        return Projection(
            name=name,
            pre=synapses.pre,
            post=list(network.populations).index(synapses.post),
            site=network.site_of(synapses),
            size=len(synapses),
            synapse=synapse,
            receptor=self._equations(name, [receptor], trace_receptor, receptor, clock) if receptor else None,
            lags=tuple((group, lag) for group, (lag, _) in arrival_groups(models, clock).items()),
            lasting=("weight", *synapses.lasting),
            learned=synapses.learned,
            plastic=synapses.plastic,
        )

    def _cell_part(
        self, name: str, population: Population, model: Any, trace: Any, clock: Clock, inputs: Mapping[str, str]
    ) -> Equations:
        """A soma's or a branch's equations, in which the inputs that nothing feeds are zero."""
        absent = {"input_mv", "current_pa"} - inputs.keys()
        if not population.branch:
            absent.add("branch_sum_mv")
        return self._equations(
            name, [model], _trace_cell, model, trace, clock, frozenset(absent), tuple(inputs.items())
        )


def _layout_of(network: Network) -> list[tuple[Any, ...]]:
    """All that a description depends on, apart from the models."""
    cells = [(name, each.cells, each.branches) for name, each in network.populations.items()]
    synapses = [
        (name, each.pre, each.post, each.site, len(each), each.gain_mv is None, each.plastic)
        for name, each in network.projections.items()
    ]
    return [*cells, *synapses]


def _models_of(network: Network) -> list[tuple[Any, ...]]:
    of_cells = [(each.soma, each.branch) for each in network.populations.values()]
    of_synapses = [(each.receptor, *each.models) for each in network.projections.values()]
    return [*of_cells, *of_synapses]


def _inputs_of(network: Network, population: str, injected: bool) -> tuple[dict[str, str], dict[str, str]]:
    """For its somas and for its branches: each input that the model must read, and what feeds it."""
    inputs: dict[str, dict[str, str]] = {"soma": {}, "branch": {}}
    if injected:
        inputs["soma"]["current_pa"] = "the injected current"
    for name, synapses in network.projections.items():
        if synapses.post == population:
            site, origin = network.site_of(synapses), f"the projection '{name}'"
            inputs[site]["current_pa" if synapses.receptor else "input_mv"] = origin
            if site == "branch":
                inputs["soma"]["branch_sum_mv"] = origin
    return inputs["soma"], inputs["branch"]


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
    """The modules, with their names, in which a user has replaced a method that compiled code stands in for."""
    modules: list[tuple[str, Any, type]] = [("network", network, Network)]
    for name, population in network.populations.items():
        modules += [(name, population, Population), (name, population.somas, Somas)]
        modules += [(name, population.dendrites, Dendrites)] if population.dendrites else []
    modules += [(name, synapses, Synapses) for name, synapses in network.projections.items()]
    return [(name, module) for name, module, base in modules if overrides(module, base, *_COMPILED_METHODS[base])]
